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
_UNDERFLOW_LENGTH = 520  # widths of a channel, in which the slowest mode falls below every double
_TAIL_START = 2.5  # widths, where s⁴ is 2e-14
_GAUSS_NODES = (0.5 - math.sqrt(1 / 12), 0.5 + math.sqrt(1 / 12))


class OpenCell(ConformalCell):
    """The tall frame has X across the cell and Y along it.

    In a channel X starts from the wall that is nearer to the coordinate 0, so that no digits of a point are lost.
    """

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
        self.fusable = not self._grounded_ends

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
        """The vertices as plain arrays, without a sweep's column type, for arithmetic with points."""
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
    def _extent(self) -> tuple[FloatArray, FloatArray]:
        """The least and the greatest Y of a channel's closing wall and its electrodes' ends."""
        tall = self._tall
        levels = [np.asarray(tall.points[k][1]) for k in tall.ends if tall.places[k].on_wall]
        levels = list(np.broadcast_arrays(*levels, *[0.0] * self._layout.floor))
        return np.min(levels, axis=0), np.max(levels, axis=0)

    @cached_property
    def _grounded_ends(self) -> list[int]:
        """The directions along a channel, 1 or −1, in which both of its walls are at 0."""
        far = [side for side, level in enumerate(self.cell.sides) if level == 0 and self.cell.is_at_infinity(side)]
        is_channel = self._open_frame.on_lid is not None
        return sorted({1 if self._tall.places[side].on_top else -1 for side in far if is_channel})

    def _in_tall_frame(self, orders: tuple[int, ...], x: FloatArray, y: FloatArray) -> list[PhasorArray]:
        if orders != (0,) or not self._layout.left_wall:
            return super()._in_tall_frame(orders, x, y)
        # Further down a channel nothing changes, but differences of huge exponents would cost digits.
        (low, high), width = self._extent, np.asarray(self._tall.width)
        y = np.minimum(np.maximum(y, low - _UNDERFLOW_LENGTH * width), high + _UNDERFLOW_LENGTH * width)
        (omega,) = super()._in_tall_frame(orders, x, y)
        for direction in self._grounded_ends:
            if (is_far := direction * (y - (high if direction > 0 else low)) > _TAIL_START * width).any():
                omega = np.where(is_far, self._tail(direction, x, y) + 1j * omega.imag, omega)
        return [omega]

    def _tail(self, direction: int, x: FloatArray, y: FloatArray) -> FloatArray:
        """The potential far between two grounded walls, where it is below the rounding of the stream function.

        It is the integral of the field from infinity. In s = exp(−π distance / width) that integrand is almost
        constant, so Gauss's rule with two nodes is exact to rounding.
        """
        length = direction * np.asarray(self._tall.width) / math.pi
        slopes = (self._in_tall_frame((1,), x, y - length * math.log(node))[0] / node for node in _GAUSS_NODES)
        return np.asarray(length * np.imag(sum(slopes)) / 2)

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
