"""A cell solved by conformal maps, in SymPy."""

import dataclasses
from collections.abc import Mapping, Sequence

import sympy
from sympy import I

import electrodekit as ek
from electrodekit.symbolic import Im, Step
from electrodekit_plugins.solvers.conformal.derivation import conformal_steps
from electrodekit_plugins.solvers.conformal.display_forms import DisplayMaps
from electrodekit_plugins.solvers.conformal.rectangles import CORNERS, Frame, Place, Rectangle


class ExactCell(ek.CellSolution):
    """`numerical` is the same cell in numbers, which says where on the rectangle each of the `vertices` lies."""

    def __init__(
        self, cell: ek.Cell, frame: Frame, numerical: Rectangle, vertices: Sequence[tuple[sympy.Expr, sympy.Expr]]
    ) -> None:
        super().__init__(cell)
        if len(vertices) != len(cell.vertices):
            raise ek.UnsupportedError("the outline's shape depends on the values; fix them all")
        vertices = [sympy.Tuple(*vertex) for vertex in vertices]
        self._origin, self._heading = vertices[frame.origin], (sympy.S.One, sympy.S.Zero)
        if frame.along is not None:
            dx, dy = (end - start for start, end in zip(self._origin, vertices[frame.along], strict=True))
            self._heading = (dx / sympy.sqrt(dx**2 + dy**2), dy / sympy.sqrt(dx**2 + dy**2))
        points = [self._local(*vertex) for vertex in vertices]
        width, height = points[numerical.places.index(Place.RIGHT_TOP)]
        if width.is_infinite:
            raise ek.UnsupportedError("a half-strip has a closed form only if it is open at the top")
        for (x, y), place in zip(points, numerical.places, strict=True):
            on_side = place in (Place.FLOOR, Place.LID) or is_same(x, width if place.on_right else 0)
            if not on_side or not (place.on_wall or is_same(y, height if place.on_top else 0)):
                raise ek.UnsupportedError("the outline is a rectangle only for some values, or only to within rounding")
        self._rectangle = dataclasses.replace(numerical, width=width, height=height, points=points)

    def _local(self, x: sympy.Expr, y: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """A point in the rectangle's own frame."""
        (cosine, sine), x, y = self._heading, x - self._origin[0], y - self._origin[1]
        return (x, y) if sine == 0 else (x * cosine + y * sine, y * cosine - x * sine)

    def _maps(self, x: sympy.Expr = 0, y: sympy.Expr = 0) -> DisplayMaps:
        """The formulas at a point of the rectangle's own frame."""
        rectangle = self._rectangle

        def scaled(length: sympy.Expr) -> sympy.Expr:
            return sympy.factor(length / rectangle.width, deep=False)

        return DisplayMaps(
            [rectangle.places[end] for end in rectangle.ends],
            [scaled(rectangle.offset(end)) for end in rectangle.ends],
            rectangle.driven,
            rectangle.width,
            None if rectangle.height == sympy.oo else I * scaled(rectangle.height),
            None if y == sympy.oo else scaled(x) + I * scaled(y),
        )

    def _stream(self, vertex: int) -> sympy.Expr:
        """ψ at a vertex, measured from end 3."""
        if self._is_uniform:
            return sympy.expand(self._uniform_omega(*self._rectangle.points[vertex])).coeff(I)
        if (end := self._rectangle.end_on_streamline(vertex)) is not None:
            maps = self._maps()
            return maps.filled_in(sympy.im(maps.omega_at(end)))
        maps = self._maps(*self._rectangle.points[vertex])
        return Im(maps.filled_in(maps.omega(maps.plate_map())))

    def _uniform_omega(self, x: sympy.Expr, y: sympy.Expr) -> sympy.Expr:
        """Ω between parallel plates. The driven one is the left, the floor, the right or the lid, in that order."""
        rectangle, z = self._rectangle, x + I * y
        across, up = (z - I * rectangle.height) / rectangle.width, -I * z / rectangle.height
        return (1 - across, 1 - up, across, up)[rectangle.driven]

    def stream_at(self, vertex: int) -> sympy.Expr:
        return self._stream(vertex) - self._stream(0)

    def analytic(self, orders: tuple[int, ...], x: sympy.Expr, y: sympy.Expr) -> Sequence[sympy.Expr]:
        maps, turn = self._maps(*self._local(x, y)), self._heading[0] - I * self._heading[1]
        derivatives = {
            0: lambda: maps.omega(maps.plate_map()) - I * self._stream(0),
            1: lambda: maps.domega_du() * maps.du_dz(),
            2: lambda: maps.domega_du() * factored_sum(maps.d2u_dz2_terms(range(len(maps.unshared()[0])))),
        }
        if self._is_uniform:
            omega = self._uniform_omega
            values = (omega(*self._local(x, y)) - I * self._stream(0), turn * (omega(1, 0) - omega(0, 0)), sympy.S.Zero)
            return [values[order] for order in orders]
        return [maps.filled_in(turn**order * derivatives[order]()) for order in orders]

    def fluxes(self) -> Sequence[sympy.Expr]:
        conductance = self._conductance()
        return [conductance if self.cell.sides[run[0]] else -conductance for run in self.cell.electrodes]

    def _conductance(self) -> sympy.Expr:
        rectangle = self._rectangle
        if self._is_uniform:
            return (rectangle.width / rectangle.height) ** (1 if rectangle.driven % 2 else -1)
        if (half := self._left_half()) is not None:
            return half.filled_in(half.conductance()) / 2
        maps = self._maps()
        return maps.filled_in(maps.conductance())

    @property
    def _is_uniform(self) -> bool:
        """Whether the electrodes are two whole sides, so that the cell is a parallel-plate capacitor already."""
        return tuple(self._rectangle.places[end] for end in self._rectangle.ends) == CORNERS

    def _left_half(self) -> DisplayMaps | None:
        """If equal bands lie on the floor, the middle of the cell is an equipotential, and two halves are in series."""
        rectangle = self._rectangle
        places = [rectangle.places[end] for end in rectangle.ends]
        xs = [rectangle.points[end][0] for end in rectangle.ends]
        if rectangle.driven % 2 == 0 or not all(Place.ORIGIN <= place <= Place.RIGHT_FOOT for place in places):
            return None
        if not (is_same(xs[0] + xs[3], rectangle.width) and is_same(xs[1] + xs[2], rectangle.width)):
            return None
        width = rectangle.width / 2
        offsets = [sympy.factor(x / width, deep=False) for x in (xs[0], xs[1], 0, 0)]
        tau = None if rectangle.height == sympy.oo else I * sympy.factor(rectangle.height / width, deep=False)
        return DisplayMaps([*places[:2], Place.RIGHT_FOOT, Place.RIGHT_TOP], offsets, 1, width, tau, None)

    def half_plane(self, x: sympy.Expr, y: sympy.Expr) -> sympy.Expr:
        maps = self._maps(*self._local(x, y))
        return maps.filled_in(maps.half_plane())

    def steps(self, prevertices: Mapping[str, str] | None = None) -> Sequence[Step]:
        maps, (origin, heading) = self._maps(), (x + I * y for x, y in (self._origin, self._heading))
        return conformal_steps(self._rectangle, origin, heading, [*map(maps.filled_in, maps.moduli())], prevertices)


def is_same(first: sympy.Expr, second: sympy.Expr) -> bool:
    return bool(first == second or sympy.simplify(first - second) == 0)


def factored_sum(terms: list[sympy.Expr]) -> sympy.Expr:
    """A sum of products, with the factors that they share taken out."""
    shared = sympy.Mul(*set.intersection(*(set(sympy.Mul.make_args(term)) for term in terms))) if terms else 0
    return shared * sympy.Add(*(term / shared for term in terms))
