"""An open cell solved by conformal maps, in SymPy."""

from collections.abc import Mapping, Sequence

import sympy
from sympy import Expr, I

import electrodekit as ek
from electrodekit.symbolic import Im, Step
from electrodekit_plugins.solvers.conformal.exact_cell import factored_sum, is_same
from electrodekit_plugins.solvers.conformal.open_derivation import open_steps
from electrodekit_plugins.solvers.conformal.open_display_forms import OpenMaps
from electrodekit_plugins.solvers.conformal.open_frames import OpenFrame
from electrodekit_plugins.solvers.conformal.rectangles import CORNERS, Place
from electrodekit_plugins.solvers.conformal.schwarz_christoffel import Point


class ExactOpenCell(ek.CellSolution):
    """`vertices` are those of the `cell`, in SymPy."""

    def __init__(self, cell: ek.Cell, frame: OpenFrame, vertices: Sequence[tuple[Expr, Expr]]) -> None:
        super().__init__(cell)
        if len(vertices) != len(cell.vertices):
            raise ek.UnsupportedError("the outline's shape depends on the values; fix them all")
        self._frame, self._vertices = frame, [sympy.Tuple(*vertex) for vertex in vertices]
        self._rectangle = rectangle = frame.rectangle(cell, self._vertices)
        self._height = None if frame.on_lid is None else rectangle.width
        self._closed = frame.on_wall is not None
        self.holds_across_mirror = frame.turns == 0
        numbers = frame.rectangle(cell, cell.vertices)
        for (across, along), (y, x) in zip(rectangle.points, numbers.points, strict=True):
            on_lid = self._height is not None and y == numbers.width
            on_sides = [(across, 0, y == 0), (along, 0, self._closed and x == 0), (across, rectangle.width, on_lid)]
            if any(lies_there and not is_same(value, side) for value, side, lies_there in on_sides):
                raise ek.UnsupportedError("the outline's sides are straight only for some values")

    def _maps(self, position: Expr | Point = sympy.S.Zero) -> OpenMaps:
        rectangle = self._rectangle
        places, offsets = [rectangle.places[end] for end in rectangle.ends], [*map(rectangle.offset, rectangle.ends)]
        return OpenMaps(places, offsets, rectangle.driven, self._height, self._closed, position)

    def _position(self, x: Expr, y: Expr) -> Expr:
        """A point as z in the standard position."""
        along, across = self._frame.standard(x, y, self._vertices)
        return along + I * across

    def _stream(self, vertex: int) -> Expr:
        """ψ at a vertex, measured from end 3."""
        if (end := self._rectangle.end_on_streamline(vertex)) is not None:
            maps = self._maps()
            return maps.filled_in(sympy.im(maps.omega_at(end)))
        if self._vertices[vertex].has(sympy.oo, -sympy.oo):
            maps = self._maps(Point(Place.LEFT_TOP if self._rectangle.places[vertex].on_top else Place.ORIGIN))
        else:
            maps = self._maps(self._position(*self._vertices[vertex]))
        return Im(maps.filled_in(maps.omega(maps.plate_map())))

    def stream_at(self, vertex: int) -> Expr:
        return self._stream(vertex) - self._stream(0)

    def analytic(self, orders: tuple[int, ...], x: Expr, y: Expr) -> Sequence[Expr]:
        z = sympy.Dummy()  # SymPy would multiply a sum out by −1, and then not cancel it
        maps, point = self._maps(z), {z: self._position(x, y)}
        derivatives = {
            0: lambda: maps.omega(maps.plate_map()) - I * self._stream(0),
            1: lambda: maps.domega_du() * maps.du_dz(),
            2: lambda: maps.domega_du() * factored_sum(maps.d2u_dz2_terms(range(len(maps.unshared()[0])))),
        }
        turn = (-I) ** self._frame.turns
        return [maps.filled_in(turn**order * derivatives[order]()).xreplace(point) for order in orders]

    def fluxes(self) -> Sequence[Expr]:
        maps, factor = self._half() or (self._maps(), 1)
        conductance = factor * maps.filled_in(maps.conductance())
        return [conductance if self.cell.sides[run[0]] else -conductance for run in self.cell.electrodes]

    def _half(self) -> tuple[OpenMaps, Expr] | None:
        """If the four ends lie symmetrically on one wall: half of the cell, and the whole's conductance over its own.

        Between two strips the middle is an equipotential, and the halves are in series. Through the centre of one
        strip it is a field line, and they are in parallel. This is Landen's transformation, to the textbook's modulus.
        """
        ends, driven = self._maps().ends, self._rectangle.driven
        xs = [end.offset for end in ends]
        if self._closed or {end.place for end in ends} not in ({Place.RIGHT}, {Place.LEFT}):
            return None
        if not is_same(xs[0] + xs[3], xs[1] + xs[2]):
            return None
        sign = 1 if ends[0].place is Place.RIGHT else -1
        offsets = [0, 0, sign * (xs[2] - xs[1]) / 2, sign * (xs[3] - xs[0]) / 2]
        half = OpenMaps([*CORNERS[:2], Place.RIGHT, Place.RIGHT], offsets, driven, self._height, closed=True)
        return half, sympy.S.Half if driven % 2 else sympy.S(2)

    def half_plane(self, x: Expr, y: Expr) -> Expr:
        return self._maps(self._position(x, y)).half_plane()

    def steps(self, prevertices: Mapping[str, str] | None = None) -> Sequence[Step]:
        if prevertices:
            raise ek.ParameterError("The prevertices of an open outline are fixed by its map. Leave them out.")
        wall, floor = self._frame.origin(self._vertices)
        return open_steps(self._maps(), self._half(), (-I) ** self._frame.turns, wall + I * floor)
