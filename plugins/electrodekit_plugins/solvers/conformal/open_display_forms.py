"""The factors of the maps for an open cell, which are elementary.

In the standard position of open_frames.py, with the lid at h and v = πz / 2h:

    cell                          T           T(z) − T(a) is proportional to
    channel closed at one end     sinh² v     sinh(v − v_a) sinh(v + v_a), and cosh for an end on the lid
    channel open at both ends     exp 2v      sinh(v − v_a), and cosh for an end on the lid
    quarter plane                 z²          (z − a)(z + a)
    half plane                    z           z − a

The factors of an end on the floor are negative on part of the floor, so a quarter turn takes them off the cut of their
square roots. No factor then meets the cut, even beyond a closing wall: where that is a mirror, the form of the field
holds on both sides of it.
"""

from collections.abc import Sequence

import sympy
from sympy import Expr, I, S, cos, cosh, exp, pi, sin, sinh, sqrt

from electrodekit.symbolic import CarlsonRF, EllipticKPrime
from electrodekit_plugins.solvers.conformal.rectangles import Place
from electrodekit_plugins.solvers.conformal.schwarz_christoffel import Maps, Point

ON_LID = (Place.LEFT, Place.ORIGIN)
ON_FLOOR = (Place.RIGHT_FOOT, Place.RIGHT)


class OpenMaps(Maps):
    """`offsets` are x on the floor and the lid, and y on the closing wall. `height` is None with no lid.

    `position` is z, or a corner at infinity.
    """

    def __init__(
        self,
        places: Sequence[Place],
        offsets: Sequence[Expr],
        driven: int,
        height: Expr | None,
        closed: bool,
        position: Expr | Point = S.Zero,
    ) -> None:
        super().__init__(places, offsets, driven)
        self.height, self.closed, self._position = height, closed, position
        self.scale = I * self._angle(S.One) / (1 if closed else 2)

    def _angle(self, length: Expr) -> Expr:
        """v for a real length. With no lid, lengths stand for themselves."""
        return sympy.factor(length if self.height is None else pi * length / (2 * self.height), deep=False)

    def _of_position(self, shift: Expr = S.Zero) -> Expr:
        """v at z + `shift`."""
        return (self._position + shift) * self._angle(S.One)

    def _sinh(self, angle: Expr) -> Expr:
        return angle if self.height is None else sinh(angle)

    def _sin(self, angle: Expr) -> Expr:
        return angle if self.height is None else sin(angle)

    def _sqrt(self, value: Expr) -> Expr:
        return sqrt(value)

    def is_at_infinity(self, point: Point) -> bool:
        """Whether a point of the boundary is infinitely far from the floor's finite part."""
        if point.place is Place.ORIGIN and self.height is None:
            return True
        return point.place.on_top or (point in self.corners and not self.closed)

    def root(self, point: Point) -> Expr:
        if isinstance(self._position, Point):
            return (I if point > self._position else 1) * sqrt(self.separation(point, self._position))
        if self.is_at_infinity(point):
            phase, side = (I, -1) if point.place.on_top else (S.One, 1)
            return phase if self.closed or self.height is None else phase * exp(side * self._of_position() / 2)
        factor = cosh if point.place in ON_LID else self._sinh
        if point in self.corners:
            return factor(self._of_position())
        shift = I * point.offset if point.place is Place.FLOOR else point.offset
        sides = (-1, 1) if self.closed else (-1,)
        turn = -I if point.place is Place.RIGHT else S.One
        roots = (self._sqrt(turn * factor(self._of_position(side * shift))) for side in sides)
        return sympy.Mul(*roots) * exp(I * pi * len(sides) / 4 if turn != 1 else 0)

    def separation(self, first: Point, second: Point) -> Expr:
        first, second = sorted((first, second))
        if self.is_at_infinity(first) or self.is_at_infinity(second):
            return self._separation_from_infinity(first, second)
        a, b = first.offset, second.offset
        if (first.place is Place.FLOOR) != (second.place is Place.FLOOR):
            across, along = (a, second) if first.place is Place.FLOOR else (b, first)
            on_wall = cos(self._angle(across)) if along.place in ON_LID else self._sin(self._angle(across))
            if along in self.corners:
                return self.positive(on_wall) ** 2
            return self.positive(on_wall**2 + self._sinh(self._angle(along.offset)) ** 2)
        factor = self._sin if first.place is Place.FLOOR else self._sinh
        factor = cosh if first.place in ON_LID and second.place in ON_FLOOR else factor
        lengths = [b - a if first.place in ON_FLOOR else a - b, *([a + b] if self.closed else [])]
        return sympy.Mul(*(self.positive(factor(self._angle(length))) for length in lengths))

    def _separation_from_infinity(self, first: Point, second: Point) -> Expr:
        """A factor drops out at T = ∞. The two ends of a channel, T = 0 and T = ∞, leave their exponentials."""
        if self.closed or self.height is None:
            return S.One
        far, near = (first, second) if self.is_at_infinity(first) else (second, first)
        if self.is_at_infinity(near):
            return S(2)
        return self.positive(exp(self._angle(-near.offset if far.place.on_top else near.offset)))

    def shown(self, product: Expr) -> Expr:
        """A product of separations, with tanh for each sinh over its cosh."""
        product = self.filled_in(product)
        powers = product.as_powers_dict()
        for base, power in list(powers.items()):
            if isinstance(base, sinh) and powers.get(cosh(*base.args)) == -power:
                product *= (sympy.tanh(*base.args) * cosh(*base.args) / base) ** power
        return product

    def k_prime(self, parameter: Expr) -> Expr:
        return self.positive(EllipticKPrime(self.shown(parameter)))

    def plate_map(self) -> Expr:
        """u, as one Carlson integral from the last end."""
        *others, last = self.ends
        # The argument of a squared root lies between 0 and π, but in a channel with two open ends it falls to −π/2.
        # Turning all of them keeps them off the cut of R_F.
        turn = -I * pi / (2 if self.closed or self.height is None else 4)
        between = self.separation
        arguments = [exp(turn) * self.root(end) ** 2 / between(end, last) for end in others]
        size = sqrt(between(others[0], others[2]) / (between(others[0], last) * between(others[2], last)))
        return exp(turn / 2) * size * self.root(last) * CarlsonRF(*arguments)

    def d2u_dz2_terms(self, partners: Sequence[int]) -> list[Expr]:
        """With two open ends the logarithmic derivative is shorter, since it has no exponentials."""
        if self.closed or self.height is None:
            return super().d2u_dz2_terms(partners)
        corners, ends = self.unshared()
        rates = [sum(1 if corner.place.on_top else -1 for corner in corners)]
        for wall, other in ((Place.LEFT, sinh), (Place.RIGHT, cosh)):
            row = [end for end in ends if end.place is wall]
            # Two ends of one wall have one numerator, as coth a + coth b = sinh(a + b) / (sinh a sinh b).
            for first, last in zip(row[: len(row) // 2], row[::-1], strict=False):
                middle = sympy.factor(first.offset + last.offset) / 2
                rates.append(sinh(2 * self._of_position(-middle)) / (self.root(first) * self.root(last)) ** 2)
            if len(row) % 2:
                rates.append(other(self._of_position(-row[len(row) // 2].offset)) / self.root(row[len(row) // 2]) ** 2)
        return [-self.du_dz() * self._angle(S.Half) * rate for rate in rates if rate != 0]

    def half_plane(self, mirrored: bool = False) -> Expr:
        """The map that users see. A closed channel's is that of a rectangle, and with no lid it has no unit."""
        return self.half_plane_at(self._position)

    def half_plane_at(self, z: Expr) -> Expr:
        """The same at any finite point."""
        if self.height is not None:
            v = z * self._angle(S.One)
            return sympy.tanh(v) ** 2 if self.closed else exp(2 * v)
        first, *_, last = (end.offset for end in self.ends if end not in self.corners)
        return (z / last) ** 2 if self.closed else (z - first) / (last - first)
