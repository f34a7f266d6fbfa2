"""A cell solved by conformal maps, in numbers."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray, IntArray, PhasorArray
from electrodekit_plugins.solvers.conformal import kernels
from electrodekit_plugins.solvers.conformal.rectangles import CORNERS, Frame, Length, Rectangle
from electrodekit_plugins.solvers.conformal.stable_forms import Layout

_PROMISED_ERROR = 1e-11
_ROUNDING = 2.0**-53 / math.sqrt(3)  # the root mean square of a relative error that is spread evenly over ±2⁻⁵³
_LOG_OF_ROUNDING = 37  # exp(−37) < 2⁻⁵³
_FAR_ABOVE = 1e3  # widths: where a missing lid is put, to tell which end is nearest to its corners


class ConformalCell(ek.CellSolution):
    """Chooses the compiled code for a cell's layout, and carries points to and from the frame in which it is tall."""

    error = 0.0

    def __init__(self, cell: ek.Cell) -> None:
        super().__init__(cell)
        self._frame, self._points = Frame.of(cell)
        upright = Rectangle.of(cell, self._points)
        self._mirrored = bool(upright.height < upright.width)
        self._tall = Rectangle.of(cell, [(y, x) for x, y in self._points]) if self._mirrored else upright
        self._kernels: dict[tuple[int, ...], kernels.AtPoints] = {}
        self.fusable = self._frame.along is None

    def _refuse_short_sides(self) -> None:
        """Refuses a side whose length the rounding of its ends has spoilt.

        A side of length l at the coordinate d has the relative error δ = rounding × d / l. The results may have the
        same error. But if its neighbours have a larger size L, the results depend on l only through ln(L / l), and
        their error is δ / ln(L / l).
        """
        sides = [self.cell.ends(side) for side in range(len(self.cell.vertices))]
        is_far = [
            self.cell.is_open and self.cell.side_length(k, self.cell.vertices) == math.inf for k in range(len(sides))
        ]
        lengths = [
            math.inf if far else abs(x1 - x0) + abs(y1 - y0)
            for far, ((x0, y0), (x1, y1)) in zip(is_far, sides, strict=True)
        ]
        for k, ((x0, y0), (x1, y1)) in enumerate(sides):
            coordinate = 0 if is_far[k] else abs(x0) * (x0 != x1) + abs(y0) * (y0 != y1)
            error = _ROUNDING * coordinate / lengths[k]
            if ek.column(error > _PROMISED_ERROR):
                nearby = np.minimum(np.minimum(lengths[k - 1], lengths[(k + 1) % len(sides)]), self._tall.width)
                if ek.column(error > _PROMISED_ERROR * np.log(nearby / lengths[k])):
                    raise ek.UnsupportedError(
                        f"The band or gap from ({x0}, {y0}) to ({x1}, {y1}) m is too short, for its distance from the "
                        "origin, to keep 11 digits. The closed form has no such limit: use ek.lambdify on ek.derive."
                    )

    @cached_property
    def _layout_of_any_degree(self) -> Layout:
        tall = self._tall
        self._refuse_short_sides()
        places = tuple(tall.places[end] for end in tall.ends)
        rising = sorted((k for k in range(4) if places[k].on_wall), key=lambda k: tall.offset(tall.ends[k]))
        return Layout(places, tall.driven, tuple(rising), 0, bool(tall.height < math.inf))

    @cached_property
    def _degree(self) -> int | IntArray:
        """The lowest degree of the theta series whose first omitted term, q^((degree + 1)²), is below rounding."""
        width, height = np.asarray(self._tall.width), np.asarray(self._tall.height)
        return sum((n + 1) ** 2 * math.pi * height <= _LOG_OF_ROUNDING * width for n in range(3))

    @cached_property
    def _layout(self) -> Layout:
        degree = next(n for n in range(4) if ek.column(self._degree == n))
        return self._layout_of_any_degree._replace(degree=degree)

    @property
    def _sizes(self) -> list[Length]:
        return [self._tall.width, self._tall.height, *map(self._tall.offset, self._tall.ends)]

    def _prepared(self, kernel: kernels.Kernel) -> kernels.AtPoints:
        return kernel(*self._sizes)

    @cached_property
    def _conductance(self) -> PhasorArray:
        if not np.ndim(self._degree):
            return self._prepared(kernels.conductance_kernel(self._layout))()[0]
        # The rows of a sweep are sorted by degree here, which is far quicker than splitting their batch.
        layout, sizes = self._layout_of_any_degree, self._sizes
        conductance = np.empty(np.shape(self._degree))
        for degree in range(4):
            if (rows := np.flatnonzero(self._degree == degree)).size:
                kernel = kernels.conductance_kernel(layout._replace(degree=degree))
                conductance[rows] = kernel(*(np.asarray(size)[rows] if np.ndim(size) else size for size in sizes))()[0]
        return conductance

    def fluxes(self) -> Sequence[PhasorArray]:
        return [self._conductance if self.cell.sides[run[0]] else -self._conductance for run in self.cell.electrodes]

    def _partners(self) -> tuple[int, ...]:
        """Pairs each corner at which the field vanishes with a near end at which it blows up."""
        tall = self._tall
        corners = [tall.points[v] for v in tall.order if tall.places[v] in CORNERS and v not in tall.ends]
        ends = [tall.points[v] for v in tall.ends if tall.places[v] not in CORNERS]
        ceiling = _FAR_ABOVE * tall.width + max((y for _, y in ends), default=0)

        def closeness(partners: tuple[int, ...]) -> Length:
            pairs = zip(corners, (ends[partner] for partner in partners), strict=True)
            return sum(x0 * x1 + min(y0, ceiling) * y1 for (x0, y0), (x1, y1) in pairs)

        return max(itertools.permutations(range(len(ends))), key=closeness)

    def _in_tall_frame(self, orders: tuple[int, ...], x: FloatArray, y: FloatArray) -> list[PhasorArray]:
        if orders not in self._kernels:
            wide = 0 in orders and bool(ek.column(self._conductance) > 1) != bool(self._tall.driven % 2)
            kernel = kernels.analytic_kernel(self._layout, orders, wide, self._partners() if 2 in orders else ())
            self._kernels[orders] = self._prepared(kernel)
        if not isinstance(x, np.ndarray | np.generic):  # a placeholder
            return self._kernels[orders](x, y)
        # Between parallel plates the field is one number, but it is still NaN outside.
        shape = np.broadcast(x, y).shape
        return [v if np.shape(v)[-1:] == shape[-1:] != (1,) else v + 0j * x for v in self._kernels[orders](x, y)]

    def _stream_in_tall_frame(self, vertex: int) -> PhasorArray:
        if (end := self._tall.end_on_streamline(vertex)) is not None:
            return kernels.stream_at_ends(self._layout)[end] * self._conductance
        return self._in_tall_frame((0,), *(np.asarray(value, float) for value in self._tall.points[vertex]))[0].imag

    @cached_property
    def _stream_origin(self) -> PhasorArray:
        return self._stream_in_tall_frame(0)

    def stream_at(self, vertex: int) -> PhasorArray:
        return (-1 if self._mirrored else 1) * (self._stream_in_tall_frame(vertex) - self._stream_origin)

    @cached_property
    def _heading(self) -> complex:
        if self._frame.along is None:
            return 1
        floor = complex(*self.cell.vertices[self._frame.along]) - complex(*self.cell.vertices[self._frame.origin])
        return floor / abs(floor)

    def _to_tall_frame(self, x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        left, bottom = map(np.asarray, self.cell.vertices[self._frame.origin])
        if left.any() or bottom.any():
            x, y = x - left, y - bottom
        if self._frame.along is not None:
            turned, (width, height) = (x + 1j * y) / self._heading, np.array(self._points).max(axis=0)
            for vertex, point in zip(self.cell.vertices, self._points, strict=True):
                turned[(x == vertex[0] - left) & (y == vertex[1] - bottom)] = complex(*point)
            x, y = np.clip(turned.real, 0, width), np.clip(turned.imag, 0, height)
        return (y, x) if self._mirrored else (x, y)

    def analytic(self, orders: tuple[int, ...], x: FloatArray, y: FloatArray) -> Sequence[PhasorArray]:
        values: list[PhasorArray] = []
        for order, value in zip(orders, self._in_tall_frame(orders, *self._to_tall_frame(x, y)), strict=True):
            value = value - 1j * self._stream_origin if order == 0 else value
            turn = ((-1j if self._mirrored else 1) / self._heading) ** order
            value = np.conjugate(value) if self._mirrored else value
            values.append(value if turn == 1 else np.multiply(turn, value))
        return values

    def half_plane(self, x: FloatArray, y: FloatArray) -> PhasorArray:
        (image,) = self._prepared(kernels.half_plane_kernel(self._layout, self._mirrored))(*self._to_tall_frame(x, y))
        return np.conjugate(image) if self._mirrored else image

    def exact(self, vertices: Sequence[tuple[Length, Length]]) -> ek.CellSolution:
        from electrodekit_plugins.solvers.conformal.exact_cell import ExactCell

        try:
            return ExactCell(self.cell, self._frame, Rectangle.of(self.cell, self._points), vertices)
        except ek.UnsupportedError:
            if not np.isfinite(self.cell.vertices).all():
                raise
            return ek.ExactPolygon(self.cell, vertices)  # it is a rectangle only for these numbers
