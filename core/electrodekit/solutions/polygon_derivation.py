"""The steps from a polygon's vertices to its Schwarz–Christoffel map, its conductance and its field."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import sympy
from sympy import Dummy, Expr, I, Integral, S, oo, pi, sqrt

from electrodekit.problems.cells import Cell
from electrodekit.symbolic import EllipticKPrime, Prevertex, Step

Point = tuple[Expr, Expr]
Points = Sequence[Point]

t, T, C, V, m, m_1, K, K_PRIME = map(Dummy, ["t", "T", "C", "V", "m", "m_1", "K", "Kprime"])


class Ends(NamedTuple):
    """The vertices at which the electrodes end, each named after its prevertex. The driven one runs from ∞ to 0."""

    zero: int
    m: int
    one: int
    infinity: int

    def reversed(self) -> "Ends":
        """The same, for going round the other way."""
        return Ends(self.infinity, self.one, self.m, self.zero)

    def prevertex(self, vertex: int, points: Sequence[Expr]) -> Expr:
        return Prevertex(vertex, self.zero, self.one, self.infinity, *points)

    def cross_ratios(self, points: Sequence[Expr]) -> tuple[Expr, Expr]:
        """m, and 1 − m with no subtraction."""
        return self.prevertex(self.m, points), Prevertex(self.m, self.one, self.zero, self.infinity, *points)


def polygon_steps(cell: Cell, vertices: Points, shape: Points, ends: Ends) -> list[Step]:
    """`vertices` are those of the cell in SymPy, and `shape` is a similar polygon that is simpler to write."""
    count = len(vertices)
    orientation, angles = _angles(shape, cell if _is_an_instance(cell, vertices) else None)
    way, ends = (-1, ends.reversed()) if orientation == -1 else (1, ends)
    order = [(ends.infinity + way * k) % count for k in range(1, count)]  # of the finite prevertices, from the left
    z, alpha = ([Dummy(f"{letter}_{k}") for k in range(count)] for letter in ("z", "alpha"))
    unknown = {k: Dummy(f"t_{k}") for k in order if k not in (ends.zero, ends.one)}
    at = unknown | {ends.zero: S.Zero, ends.one: S.One}
    powers = {k: (angles[k] if angles[k].is_Rational else alpha[k]) - 1 for k in order}
    integrand = sympy.Mul(*((t - at[k]) ** powers[k] for k in order))
    f, g = sympy.Function("f"), sympy.Function("g")

    # Going along the real axis, the first side comes from infinity and the last goes there.
    corners, limits = [ends.infinity, *order, ends.infinity], [-oo, *(at[k] for k in order), oo]
    sides = [z[corners[k + 1]] - z[corners[k]] for k in range(count)]
    integrals = [Integral(abs(g(t)), (t, limits[k], limits[k + 1])) for k in range(count)]
    half_plane = "upper half plane"
    if not orientation.is_number:
        half_plane += " (the lower one, if the vertices run clockwise)"
    return [
        Step(
            "The polygon",
            f"The cell has the vertices z and the interior angles alpha, in units of pi. It is at V from vertex "
            f"{ends.infinity} to vertex {ends.zero}, and at 0 from vertex {ends.m} to vertex {ends.one}. The rest is "
            "insulating.",
            [*zip(z, (x + I * y for x, y in vertices), strict=True), *zip(alpha, angles, strict=True)],
        ),
        Step(
            "Schwarz-Christoffel map",
            f"The map f takes the {half_plane} onto the cell, and each prevertex t to its vertex. Three are a free "
            f"choice: those of the vertices {ends.zero}, {ends.one} and {ends.infinity} are at 0, 1 and infinity. "
            "Powers have their principal values. From here on, T is the point for which f(T) = z.",
            [(g(t), integrand), (f(T), z[ends.zero] + C * Integral(integrand, (t, 0, T)))],
        ),
        Step(
            "Equations for the prevertices",
            "One side fixes the constant C. Each of the others must have its length too, which gives two equations "
            "more than are needed, since the polygon closes.",
            [
                (C, sides[-1] / integrals[-1]),
                *((abs(side), abs(C) * integral) for side, integral in zip(sides[:-1], integrals, strict=False)),
            ],
        ),
        Step(
            "Prevertices",
            "The equations have one root with the prevertices in order, which is written as a function of the "
            "vertices. Its first index is the vertex, and the other three are the vertices that go to 0, 1 and "
            "infinity. It can be evaluated to any precision, and differentiated.",
            [(symbol, ends.prevertex(k, z)) for k, symbol in unknown.items()],
        ),
        Step(
            "Conductance",
            "The electrodes end at 0, m, 1 and infinity, so m is their cross-ratio. An elliptic integral with the "
            "parameter m folds the half plane at those points into a rectangle, with plates of length K' at a "
            "distance K. Since K'(m) is K(1 - m), both follow with no subtraction from m and its complement, which "
            "is the same prevertex with 0 and 1 exchanged.",
            [
                (m, at[ends.m]),
                (m_1, ends.cross_ratios(z)[1]),
                (K, EllipticKPrime(m_1)),
                (K_PRIME, EllipticKPrime(m)),
                (Dummy("G"), K_PRIME / K),
            ],
        ),
        Step(
            "Complex potential and field",
            "Between the plates the potential is linear: for each volt of V it is the real part of Omega. The field "
            "in the cell, E = Ex - i Ey, is the ratio of the integrands of the two maps.",
            [
                (Dummy("Omega"), 1 - sympy.elliptic_f(sympy.asin(sqrt(T / m)), m) / K),
                (Dummy("E"), V / (2 * K * C * g(T) * sqrt(T) * sqrt(m - T) * sqrt(1 - T))),
            ],
        ),
    ]


def _is_an_instance(cell: Cell, vertices: Points) -> bool:
    """Whether the cell is the polygon at some values of its symbols. For symbolic vertices it may be unrelated."""
    pairs = [pair for one, other in zip(vertices, cell.vertices, strict=True) for pair in zip(one, other, strict=True)]
    numbers = [(float(exact), value) for exact, value in pairs if exact.is_number]
    return bool(numbers) and all(math.isclose(*pair) for pair in numbers)


def _angles(points: Points, instance: Cell | None) -> tuple[Expr, list[Expr]]:
    """1 if the points run anticlockwise or else −1, and the interior angles ÷ π. An `instance` settles the signs."""
    if instance is None:
        area = sum(_cross(points[k - 1], point) for k, point in enumerate(points))
        orientation = sympy.sign(sympy.factor(area))
    else:
        orientation = S.One if instance.counterclockwise else S.NegativeOne
    headings = [_heading(points, side, instance) for side in range(len(points))]
    angles = []
    for before, after in zip([headings[-1], *headings], headings, strict=False):
        cross, dot = sympy.factor(_cross(before, after)), sympy.factor(before[0] * after[0] + before[1] * after[1])
        angles.append(S.One if cross == 0 else 1 - orientation * sympy.atan2(cross, dot) / pi)
    return orientation, angles


def _heading(points: Points, side: int, instance: Cell | None) -> Point:
    """A vector along a side. Along an axis it is a unit vector, if the `instance` says which."""
    dx, dy = (end - start for start, end in zip(points[side], points[(side + 1) % len(points)], strict=True))
    if instance is None or (dx != 0 and dy != 0):
        return dx, dy
    (x0, y0), (x1, y1) = instance.ends(side)
    return sympy.sign(x1 - x0), sympy.sign(y1 - y0)


def _cross(first: Point, second: Point) -> Expr:
    return first[0] * second[1] - first[1] * second[0]
