"""A cell solved by conformal maps, in SymPy."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import sympy
from sympy import I

import electrodekit as ek
from electrodekit.symbolic import Im, Step
from electrodekit_plugins.solvers.conformal.rectangles import Frame, Place, Rectangle
from electrodekit_plugins.solvers.conformal.shown import ShownMaps
from electrodekit_plugins.solvers.conformal.steps import conformal_steps


class ExactCell(ek.CellSolution):
    """`witness` is the same cell in numbers, which says where on the rectangle each of the `vertices` lies."""

    def __init__(self, cell: ek.Cell, frame: Frame, witness: Rectangle, vertices: Sequence[tuple[Any, Any]]) -> None:
        super().__init__(cell)
        if len(vertices) != len(cell.vertices):
            raise ek.UnsupportedError("the outline's shape depends on the values; fix them all")
        vertices = [sympy.Tuple(*vertex) for vertex in vertices]
        self._origin, self._heading = vertices[frame.origin], (sympy.S.One, sympy.S.Zero)
        if frame.along is not None:
            dx, dy = (end - start for start, end in zip(self._origin, vertices[frame.along], strict=True))
            self._heading = (dx / sympy.sqrt(dx**2 + dy**2), dy / sympy.sqrt(dx**2 + dy**2))
        points = [self._local(*vertex) for vertex in vertices]
        width, height = points[witness.places.index(Place.RIGHT_TOP)]
        for (x, y), place in zip(points, witness.places, strict=True):
            on_side = place in (Place.FLOOR, Place.LID) or _same(x, width if place.on_right else 0)
            if not on_side or not (place.on_wall or _same(y, height if place.on_top else 0)):
                raise ek.UnsupportedError("the outline is a rectangle only for some values, or only to within rounding")
        self._rectangle = dataclasses.replace(witness, width=width, height=height, points=points)

    def _local(self, x: Any, y: Any) -> tuple[Any, Any]:
        (cosine, sine), x, y = self._heading, x - self._origin[0], y - self._origin[1]
        return (x, y) if sine == 0 else (x * cosine + y * sine, y * cosine - x * sine)

    def _maps(self, x: Any = 0, y: Any = 0) -> ShownMaps:
        """The formulas at a point of the rectangle's own frame."""
        rectangle = self._rectangle

        def scaled(length: Any) -> Any:
            return sympy.factor(length / rectangle.width, deep=False)

        return ShownMaps(
            [rectangle.places[end] for end in rectangle.ends],
            [scaled(rectangle.offset(end)) for end in rectangle.ends],
            rectangle.high,
            rectangle.width,
            None if rectangle.height == sympy.oo else I * scaled(rectangle.height),
            scaled(x) + I * scaled(y),
        )

    def _stream(self, vertex: int) -> Any:
        if (end := self._rectangle.plate_corner(vertex)) is not None:
            maps = self._maps()
            return maps.finish(sympy.im(maps.omega_at(end)))
        maps = self._maps(*self._rectangle.points[vertex])
        return Im(maps.finish(maps.omega(maps.plate())))

    def stream_at(self, vertex: int) -> Any:
        return self._stream(vertex) - self._stream(0)

    def analytic(self, orders: tuple[int, ...], x: Any, y: Any) -> Sequence[Any]:
        maps, turn = self._maps(*self._local(x, y)), self._heading[0] - I * self._heading[1]
        derivatives = {
            0: lambda: maps.omega(maps.plate()) - I * self._stream(0),
            1: lambda: maps.gain() * maps.slope(),
            2: lambda: maps.gain() * _factored(maps.curvature(range(len(maps.unshared()[0])))),
        }
        return [maps.finish(turn**order * derivatives[order]()) for order in orders]

    def fluxes(self) -> Sequence[Any]:
        maps = self._maps()
        conductance = maps.finish(maps.conductance())
        return [conductance if self.cell.sides[run[0]] else -conductance for run in self.cell.electrodes]

    def half_plane(self, x: Any, y: Any) -> Any:
        maps = self._maps(*self._local(x, y))
        return maps.finish(maps.sine(*(maps.corners[index] for index in (0, 1, 3))) ** 2)

    def steps(self) -> Sequence[Step]:
        return conformal_steps(self._rectangle, self._maps(), self._stream(0) != 0)


def _same(first: Any, second: Any) -> bool:
    return bool(first == second or sympy.simplify(first - second) == 0)


def _factored(terms: list[Any]) -> Any:
    """A sum of products, with the factors that they share taken out."""
    shared = sympy.Mul(*set.intersection(*(set(sympy.Mul.make_args(term)) for term in terms))) if terms else 0
    return shared * sympy.Add(*(term / shared for term in terms))
