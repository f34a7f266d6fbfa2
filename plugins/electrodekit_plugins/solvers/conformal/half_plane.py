"""The Schwarz–Christoffel map of a rectangle in terms of its four prevertices, as a paper writes it.

With the corners 0, K, K + iK′ and iK′ of the u plane at T₀, T₁, T₂ and T₃,

    du/dT = constant / ∏ √(T − Tₖ),        sn²(u | m) = (T − T₀)(T₁ − T₃) / ((T − T₃)(T₁ − T₀)).

These forms are for reading. Their differences cancel in a flat or a tall cell, which schwarz_christoffel.py avoids.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr, I, Mul, S, sqrt


@dataclass(frozen=True)
class Prevertex:
    """A point of the half plane, as a fraction so that it may be infinite.

    A difference is that of the numerators over a common denominator. With a point at infinity it is ±1, which is the
    rule that such a factor drops out of the map.
    """

    numerator: Expr
    denominator: Expr = S.One

    def __sub__(self, other: "Prevertex") -> Expr:
        return self.numerator * other.denominator - other.numerator * self.denominator


INFINITY = Prevertex(S.One, S.Zero)


def mobius(point: Prevertex, sources: Sequence[Prevertex], images: Sequence[Prevertex]) -> Prevertex:
    """The image of a point under the Möbius map that takes three `sources` to their `images`."""
    first = (point - sources[1]) * (sources[2] - sources[0]) * (images[2] - images[1])
    second = (point - sources[0]) * (sources[2] - sources[1]) * (images[2] - images[0])
    return Prevertex(
        images[0].numerator * first - images[1].numerator * second,
        images[0].denominator * first - images[1].denominator * second,
    )


@dataclass(frozen=True)
class RectangleMap:
    """`corners` are T₀ to T₃, in counter-clockwise order."""

    corners: Sequence[Prevertex]

    def diagonals(self) -> Expr:
        """The product of the differences of opposite corners."""
        first, second, third, last = self.corners
        return (last - second) * (first - third)

    def parameter(self) -> Expr:
        """m, the square of the modulus."""
        first, second, third, last = self.corners
        return (first - second) * (last - third) / self.diagonals()

    def sn_squared(self, point: Prevertex) -> Expr:
        first, second, _, last = self.corners
        return (last - second) * (point - first) / ((first - second) * (point - last))

    def inverse(self, sn: Expr, cn: Expr) -> Prevertex:
        """T, from sn(u | m) and cn(u | m)."""
        first, second, _, last = self.corners
        at_first, at_second = first.denominator * (last - second), second.denominator * (last - first)
        return Prevertex(
            first.numerator * (last - second) * cn**2 + second.numerator * (last - first) * sn**2,
            at_first - (at_first - at_second) * sn**2,
        )

    def roots(self, point: Prevertex) -> Expr:
        """∏ √(T − Tₖ) over the finite corners."""
        return Mul(*(sqrt(point - corner) for corner in self.corners if corner != INFINITY))

    def constant(self, values: Mapping[Expr, Expr]) -> Expr:
        """du/dT times `roots`, with every root on its principal branch.

        Its sign depends on the side that holds T = ∞. That follows from the order of any two neighbouring corners, so
        two are taken whose `values` are known, if there are such.
        """
        signs = [sympy.sign((self.corners[k] - self.corners[k - 1]).xreplace(values)) for k in range(4)]
        turns = max((k for k in range(4) if signs[k] != 0), key=lambda k: (signs[k] in (1, -1), k))
        first, second, third, last = (self.corners[(turns + k) % 4] for k in range(4))
        sign = signs[turns] if signs[turns] in (1, -1) else sympy.sign(first - last)
        return sign * I ** (turns - self.corners.count(INFINITY)) * sqrt(first - third) * sqrt(last - second) / 2
