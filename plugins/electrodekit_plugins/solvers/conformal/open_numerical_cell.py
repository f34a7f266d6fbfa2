"""An open cell solved by conformal maps, in numbers."""

import functools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

import electrodekit as ek
from electrodekit.symbolic import Program
from electrodekit_plugins.array_types import FloatArray, PhasorArray
from electrodekit_plugins.solvers.conformal import kernels
from electrodekit_plugins.solvers.conformal.numerical_cell import ConformalCell
from electrodekit_plugins.solvers.conformal.open_display_forms import OpenMaps
from electrodekit_plugins.solvers.conformal.open_frames import OpenFrame
from electrodekit_plugins.solvers.conformal.rectangles import CORNERS, Length, Place, Rectangle, places_of
from electrodekit_plugins.solvers.conformal.stable_forms import OFFSETS, WIDTH, Layout, X, Y

_FAR = 1e50  # m: stands for infinity in a quarter or half plane
_DEAD_LENGTH = 520  # widths of a channel, in which the slowest mode falls below every double


class OpenCell(ConformalCell):
    """The tall frame has X across the cell and Y along it.

    In a channel X starts from the wall that is nearer to the coordinate 0, so that no digits of a point are lost.
    """

    fusable = True
    _degree = 0  # there is no theta series

    def __init__(self, cell: ek.Cell) -> None:
        ek.CellSolution.__init__(self, cell)
        self._open_frame = frame = OpenFrame.of(cell)
        self._standard = self._tall = frame.rectangle(cell, cell.vertices)
        self._mirrored, self._kernels = False, {}
        if frame.on_lid is not None:
            floor, lid = (frame.turned(*cell.vertices[vertex])[1] for vertex in (frame.on_floor, frame.on_lid))
            self._mirrored = bool(np.abs(floor) <= np.abs(lid))
            points = [self._across_and_along(x, y, cell.vertices) for x, y in cell.vertices]
            self._tall = Rectangle.with_places(cell, self._standard.width, math.inf, points, places_of(points))

    def _across_and_along(
        self, x: Length, y: Length, vertices: Sequence[tuple[Length, Length]]
    ) -> tuple[Length, Length]:
        frame = self._open_frame
        along, across = frame.standard(x, y, vertices)
        if frame.on_lid is not None and not self._mirrored:
            across = frame.turned(*vertices[frame.on_lid])[1] - frame.turned(x, y)[1]
        return across, along

    @cached_property
    def _plain_vertices(self) -> list[tuple[FloatArray, FloatArray]]:
        """As arrays that are not columns, to compute with points."""
        return [(np.asarray(x), np.asarray(y)) for x, y in self.cell.vertices]

    def _to_tall_frame(self, x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        return cast(tuple[FloatArray, FloatArray], self._across_and_along(x, y, self._plain_vertices))

    @cached_property
    def _heading(self) -> complex:
        return 1j ** (self._open_frame.turns - (self._open_frame.on_lid is not None and not self._mirrored))

    @cached_property
    def _layout(self) -> Layout:
        self._refuse_short_sides()
        tall, frame = self._tall, self._open_frame
        places = tuple(tall.places[end] for end in tall.ends)
        on_walls = [k for k in range(4) if places[k].on_wall and frame.on_lid is not None]
        rising = sorted(on_walls, key=lambda k: tall.offset(tall.ends[k]))
        return Layout(places, tall.driven, tuple(rising), 0, False, frame.on_wall is not None, frame.on_lid is not None)

    def _partners(self) -> tuple[int, ...]:
        """Unless the cell is a half-strip, the corners take the ends in the order of their distances along it."""
        if self._layout.floor and self._layout.left_wall:
            return super()._partners()
        tall = self._tall
        corners = [place for place in CORNERS if place not in self._layout.places]
        offsets = [tall.offset(end) for end in tall.ends if tall.places[end] not in CORNERS]
        nearest_first = sorted(corners, key=lambda place: place is not Place.RIGHT_FOOT)
        ends = sorted(range(len(offsets)), key=offsets.__getitem__)
        return tuple(ends[nearest_first.index(corner)] for corner in corners)

    @cached_property
    def _live_range(self) -> tuple[FloatArray, FloatArray]:
        """The least and the greatest Y at which the potential differs from its limits."""
        tall = self._tall
        levels = np.broadcast_arrays(*(np.asarray(tall.offset(k)) for k in tall.ends if tall.places[k].on_wall), 0.0)
        levels, margin = levels if self._layout.floor else levels[:-1], _DEAD_LENGTH * np.asarray(tall.width)
        return np.min(levels, axis=0) - margin, np.max(levels, axis=0) + margin

    def _in_tall_frame(self, orders: tuple[int, ...], x: FloatArray, y: FloatArray) -> list[PhasorArray]:
        """Further down a channel, differences of huge exponents would cost the potential its digits."""
        if 0 in orders and self._layout.left_wall:
            y = np.minimum(np.maximum(y, self._live_range[0]), self._live_range[1])
        return super()._in_tall_frame(orders, x, y)

    def _stream_in_tall_frame(self, vertex: int) -> PhasorArray:
        if self._tall.end_on_streamline(vertex) is not None:
            return super()._stream_in_tall_frame(vertex)
        point = (np.clip(np.asarray(value, float), -_FAR, _FAR) for value in self._tall.points[vertex])
        return self._in_tall_frame((0,), *point)[0].imag

    def half_plane(self, x: FloatArray, y: FloatArray) -> PhasorArray:
        cell, layout = self._standard, self._layout
        kernel = _half_plane_kernel(tuple(cell.places[end] for end in cell.ends), layout.left_wall, layout.floor)
        along, across = self._open_frame.standard(x, y, self._plain_vertices)
        return kernel(cell.width, *map(cell.offset, cell.ends))(across, along)[0]

    def exact(self, vertices: Sequence[tuple[Length, Length]]) -> ek.CellSolution:
        from electrodekit_plugins.solvers.conformal.open_exact_cell import ExactOpenCell

        return ExactOpenCell(self.cell, self._open_frame, vertices)


@functools.cache
def _half_plane_kernel(places: tuple[Place, ...], has_lid: bool, closed: bool) -> kernels.Kernel:
    maps = OpenMaps(places, OFFSETS, 0, WIDTH if has_lid else None, closed, Y + 1j * X)
    return Program().compile([WIDTH, *OFFSETS], [X, Y], [maps.half_plane()])
