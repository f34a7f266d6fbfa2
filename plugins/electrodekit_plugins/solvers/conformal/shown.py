"""The closed forms that are shown: theta functions with a lid, sines without."""

from collections.abc import Sequence
from typing import Any

import sympy
from sympy import I, pi, sqrt

from electrodekit.symbolic import CarlsonRF, EllipticKPrime, JacobiTheta
from electrodekit_plugins.solvers.conformal.maps import Maps, Point
from electrodekit_plugins.solvers.conformal.rectangles import Place


class ShownMaps(Maps):
    """`offsets` and `position`, which is z, are in units of the width. `tau` is iH/W, or None with no lid."""

    def __init__(
        self, places: Sequence[Place], offsets: Sequence[Any], high: int, width: Any, tau: Any, position: Any
    ) -> None:
        super().__init__(places, offsets, high)
        self.scale = sympy.factor(pi / (2 * width))
        self._tau, self._position = tau, position
        self._positive: dict[Any, Any] = {}

    def finish(self, expression: Any) -> Any:
        """An expression with its placeholders for positive numbers filled in."""
        return expression.xreplace({symbol: value for value, symbol in self._positive.items()})

    def _theta(self, across: bool, upwards: bool, position: Any) -> Any:
        """θ₁, or the theta function that it becomes when shifted by the width or the height."""
        angle = pi * position / 2
        if self._tau is None:
            return sympy.S.One if upwards else sympy.cos(angle) if across else sympy.sin(angle)
        return JacobiTheta((4 - across) if upwards else (1 + across), angle, self._tau)

    def _placeholder(self, value: Any) -> Any:
        # SymPy takes the root of a square only if it knows the sign.
        return value if value == 1 else self._positive.setdefault(value, sympy.Dummy(positive=True))

    def root(self, point: Point) -> Any:
        place, shift = point.place, _shift(point)
        factors = (self._theta(place.on_right, place.on_top, self._position + sign * shift) for sign in (-1, 1))
        return (I if place >= Place.RIGHT_FOOT else 1) * sympy.Mul(*map(sqrt, factors))

    def separation(self, first: Point, second: Point) -> Any:
        first, second = sorted((first, second))
        across, upwards = first.place.on_right != second.place.on_right, first.place.on_top != second.place.on_top
        a, b = _shift(first), _shift(second)
        odd = not (across or upwards)
        if a == 0 or b == 0:
            imaginary = odd and (first.place.on_wall or second.place.on_wall)
            return self._placeholder((-I if imaginary else 1) * self._theta(across, upwards, a + b)) ** 2
        sign = -1 if odd and first.place >= Place.RIGHT_FOOT else 1
        difference, total = (self._theta(across, upwards, sympy.factor(b + side * a)) for side in (-1, 1))
        return self._placeholder(sign * difference * total)

    def k_prime(self, parameter: Any) -> Any:
        return self._placeholder(EllipticKPrime(self.finish(parameter)))

    def plate(self) -> Any:
        """u, as one Carlson integral from the last end."""
        *others, last = self.ends
        # Each squared root lies in the upper half plane, so a quarter turn keeps it off the cut of R_F. That fails
        # for an end in mid-lid, unless all are divided by θ₄² first.
        common = self.root(self.corners[3]) / I if others[2].place is Place.LID else 1
        arguments = [-I * (self.root(end) / common) ** 2 / self.separation(end, last) for end in others]
        between = self.separation
        size = sqrt(between(others[0], others[2]) / (between(others[0], last) * between(others[2], last)))
        return sympy.exp(-I * pi / 4) * size * self.root(last) / common * CarlsonRF(*arguments)


def _shift(point: Point) -> Any:
    return I * point.offset if point.place.on_wall else point.offset
