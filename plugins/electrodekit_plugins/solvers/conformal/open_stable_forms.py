"""The factors of the maps of an open cell, as programs for doubles. X is across the cell, and Y is along it.

A channel is the tall rectangle of stable_forms.py with no lid, and if both its ends are open with no floor either.
A quarter or half plane has no exponentials, so its closed forms are stable as they stand.
"""

from collections.abc import Sequence

import sympy
from sympy import Expr, I, Mul, S

from electrodekit.symbolic import Program
from electrodekit_plugins.solvers.conformal.array_operations import KPrimeOfLog, Root
from electrodekit_plugins.solvers.conformal.open_display_forms import OpenMaps
from electrodekit_plugins.solvers.conformal.schwarz_christoffel import Point
from electrodekit_plugins.solvers.conformal.stable_forms import OFFSETS, Layout, StableMaps, X, Y


class StripMaps(StableMaps):
    """A channel that is open at both ends, where T is 0 and ∞."""

    def d2u_dz2_terms(self, partners: Sequence[int]) -> list[Expr]:
        """As in a rectangle, but the terms of two ends j and k that face each other are put over one denominator.

        Far from those ends the terms are opposite to first order. What is left goes as Tⱼ + Tₖ, which is one product.
        """
        terms, (corners, ends) = super().d2u_dz2_terms(partners), self.unshared()
        common, root_of_t = (
            self.du_dz() * I * self.scale * Mul(*map(self.root, self.corners)),
            self.root(self.corners[0]),
        )
        for is_far in (False, True):
            pair = [k for k, corner in enumerate(corners) if corner.place.on_top == is_far]
            facing = sorted((ends[partners[k]] for k in pair), key=self.level)
            if len({end.place for end in facing}) < 2:
                continue
            lower, upper = (self.separation(self.corners[0], end) for end in facing)  # |Tⱼ| and |Tₖ|
            drop = self._decay(facing[1].offset - facing[0].offset)[1]
            total = (-1 if facing[1].place.on_right else 1) * drop * upper
            numerators = (total, -2 * root_of_t**2) if is_far else (-total, -2 * lower * upper / root_of_t**2)
            for k, numerator in zip(pair, numerators, strict=True):
                terms[k] = common * numerator / Mul(*map(self.root, facing)) ** 2
        return terms


class PlaneMaps(OpenMaps):
    """A quarter or a half plane. It answers all that gauss_transformation.py asks of `StableMaps`."""

    def __init__(self, layout: Layout) -> None:
        self.program = Program()
        self.let = self.program.let
        super().__init__(layout.places, OFFSETS, layout.driven, None, layout.floor, Y + I * X)

    def positive(self, value: Expr) -> Expr:
        return super().positive(self.let(value))

    def _of_position(self, shift: Expr = S.Zero) -> Expr:
        return self.let(super()._of_position(shift))

    def _sqrt(self, value: Expr) -> Expr:
        return self.let(Root(value))

    def level(self, point: Point) -> int:
        """1 for a point at infinity, towards which the potential decays, and else 0."""
        return int(self.is_at_infinity(point))

    def k_prime(self, parameter: Expr) -> Expr:
        return self.positive(KPrimeOfLog(self.logarithm(parameter)))

    def logarithm(self, constant: Expr) -> Expr:
        """The logarithm of a product that does not depend on the point."""
        return self.let(sympy.log(self.constant(constant)))

    def constant(self, expression: Expr) -> Expr:
        """The name in the program of an expression."""
        return self.let(self.filled_in(expression))

    value = constant

    def without_growth(self, product: Expr) -> Expr:
        """There are no exponentials to leave out."""
        return product

    def split(self, product: Expr) -> tuple[Expr, Expr]:
        """A product as a mantissa and a real exponent, which is 0."""
        return self.value(product), S.Zero


def maps_of(layout: Layout) -> StableMaps | PlaneMaps:
    """A new program for any cell."""
    if not layout.left_wall:
        return PlaneMaps(layout)
    return StableMaps(layout) if layout.floor else StripMaps(layout)
