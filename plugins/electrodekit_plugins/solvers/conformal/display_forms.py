"""The factors of the maps in the closed forms that a user sees: theta functions with a lid, and sines without.

With v = πz / 2W and τ = iH / W, the addition formulas (DLMF 20.7) turn a difference of prevertices into a product:

    T(z) − T(a) ∝ θ₁(v − v_a | τ) θ₁(v + v_a | τ) / (θ₄²(v) θ₄²(v_a))

The θ₄ cancel from every formula. The product keeps its digits where sn²(z) − sn²(a) would lose them all.
"""

from collections.abc import Sequence

import sympy
from sympy import I, pi, sqrt

from electrodekit.symbolic import CarlsonRF, EllipticKPrime, JacobiTheta
from electrodekit_plugins.solvers.conformal.rectangles import Place
from electrodekit_plugins.solvers.conformal.schwarz_christoffel import Maps, Point


class DisplayMaps(Maps):
    """`offsets` and `position`, which is z, are in units of the width. `tau` is iH/W.

    With no lid `tau` is None, and the `position` None is the far end of the half-strip.
    """

    def __init__(
        self,
        places: Sequence[Place],
        offsets: Sequence[sympy.Expr],
        driven: int,
        width: sympy.Expr,
        tau: sympy.Expr | None,
        position: sympy.Expr | None,
    ) -> None:
        super().__init__(places, offsets, driven)
        self.scale = sympy.factor(pi / (2 * width))
        self._tau, self._position = tau, position

    def _theta(self, across: bool, upwards: bool, position: sympy.Expr) -> sympy.Expr:
        """θ₁, or the theta function that it becomes when shifted by the width or the height."""
        angle = pi * position / 2
        if self._tau is None:
            return sympy.S.One if upwards else sympy.cos(angle) if across else sympy.sin(angle)
        return JacobiTheta((4 - across) if upwards else (1 + across), angle, self._tau)

    def root(self, point: Point) -> sympy.Expr:
        if self._position is None:  # as T → ∞ the roots become equal, and u depends only on their ratios
            return sympy.S.One
        place, shift = point.place, _shift(point)
        factors = (self._theta(place.on_right, place.on_top, self._position + sign * shift) for sign in (-1, 1))
        return (I if place >= Place.RIGHT_FOOT else 1) * sympy.Mul(*map(sqrt, factors))

    def separation(self, first: Point, second: Point) -> sympy.Expr:
        first, second = sorted((first, second))
        across, upwards = first.place.on_right != second.place.on_right, first.place.on_top != second.place.on_top
        a, b = _shift(first), _shift(second)
        odd = not (across or upwards)
        if a == 0 or b == 0:
            imaginary = odd and (first.place.on_wall or second.place.on_wall)
            return self.positive((-I if imaginary else 1) * self._theta(across, upwards, a + b)) ** 2
        sign = -1 if odd and first.place >= Place.RIGHT_FOOT else 1
        difference, total = (self._theta(across, upwards, sympy.factor(b + side * a)) for side in (-1, 1))
        return self.positive(sign * difference * total)

    def k_prime(self, parameter: sympy.Expr) -> sympy.Expr:
        return self.positive(EllipticKPrime(self.filled_in(parameter)))

    def plate_map(self) -> sympy.Expr:
        """u, as one Carlson integral from the last end."""
        *others, last = self.ends
        # Each squared root lies in the upper half plane, so a quarter turn keeps it off the cut of R_F. That fails
        # for an end in mid-lid, unless all are divided by θ₄² first.
        common = self.root(self.corners[3]) / I if others[2].place is Place.LID else 1
        arguments = [-I * (self.root(end) / common) ** 2 / self.separation(end, last) for end in others]
        between = self.separation
        size = sqrt(between(others[0], others[2]) / (between(others[0], last) * between(others[2], last)))
        return sympy.exp(-I * pi / 4) * size * self.root(last) / common * CarlsonRF(*arguments)


def _shift(point: Point) -> sympy.Expr:
    """From the corner at the start of a point's side to the point."""
    return I * point.offset if point.place.on_wall else point.offset
