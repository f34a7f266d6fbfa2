"""The two Schwarz–Christoffel maps, from which the potential, the field and the conductance follow.

T(z) = sn²(K z / W) takes the rectangle to the upper half plane. u(T) takes that to a parallel-plate capacitor, whose
corners 0, K, K + iK′ and iK′ are the electrodes' ends 3, 0, 1 and 2. There the complex potential Ω is linear in u, and
the conductance is K/K′ or its inverse. The field is the ratio of the two integrands, as in the DEP paper's (13):

    du/dz ∝ ∏ √(T − T(corner)) / ∏ √(T − T(end))

Written so, it fails in a flat or a tall cell: the prevertices crowd together like exp(−π × aspect ratio), and their
differences are lost. So they are never subtracted. Each difference is a product of theta functions, up to factors that
cancel from every formula. display_forms.py and stable_forms.py each supply those products.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

from sympy import Dummy, Expr, I, Mul, S, sqrt

from electrodekit_plugins.solvers.conformal.rectangles import CORNERS, Place


@dataclass(frozen=True, order=True)
class Point:
    """A point of the boundary. Points compare as their prevertices do."""

    place: Place
    rank: int = 0
    offset: Expr = field(default=S.Zero, compare=False)  # x on the floor or lid, y on a wall


class Maps(ABC):
    """The formulas for a rectangle whose driven electrode runs from end `driven` − 1 to end `driven`."""

    scale: Expr  # π / 2W, times whatever the normalisation of `root` and `separation` leaves over

    def __init__(self, places: Sequence[Place], offsets: Sequence[Expr], driven: int) -> None:
        self.corners = [Point(place) for place in CORNERS]
        self.ends = [
            Point(place) if place in CORNERS else Point(place, rank, offset)
            for rank, (place, offset) in enumerate(zip(places, offsets, strict=True))
        ]
        self.driven = driven
        self._stand_ins: dict[Expr, Dummy] = {}

    def positive(self, value: Expr) -> Expr:
        """A symbol that stands for a positive value. SymPy takes the root of a square only if it knows the sign."""
        return value if value == 1 else self._stand_ins.setdefault(value, Dummy(positive=True))

    def filled_in(self, expression: Expr) -> Expr:
        """An expression with those symbols replaced by their values."""
        return expression.xreplace({symbol: value for value, symbol in self._stand_ins.items()})

    @abstractmethod
    def root(self, point: Point) -> Expr:
        """√(T(z) − T(point)), on the branch whose argument lies between 0 and π/2."""

    @abstractmethod
    def separation(self, first: Point, second: Point) -> Expr:
        """|T(first) − T(second)|, as a product of positive symbols."""

    @abstractmethod
    def k_prime(self, parameter: Expr) -> Expr:
        """K(1 − parameter), for a ratio of separations."""

    def moduli(self) -> tuple[Expr, Expr]:
        """The plate map's parameter m, and 1 − m, each as a cross-ratio of its own."""
        between, (a, b, c, d) = self.separation, self.ends
        diagonals = between(a, c) * between(b, d)
        return between(b, c) * between(a, d) / diagonals, between(a, b) * between(c, d) / diagonals

    def quarter_periods(self) -> tuple[Expr, Expr]:
        """K and K′."""
        m, complement = self.moduli()
        return self.k_prime(complement), self.k_prime(m)

    def conductance(self) -> Expr:
        """The plates' length over their distance."""
        periods = self.quarter_periods()
        return periods[self.driven % 2] / periods[1 - self.driven % 2]

    def domega_du(self) -> Expr:
        """dΩ/du."""
        return (-I) ** (self.driven - 1) / self.quarter_periods()[1 - self.driven % 2]

    def omega(self, u: Expr) -> Expr:
        """The complex potential at a point of the plate plane, with ψ = 0 at end 3."""
        return int(self.driven in (0, 3)) + self.domega_du() * u

    def omega_at(self, end: int) -> Expr:
        """The complex potential at an end."""
        k, k_prime = self.quarter_periods()
        return self.omega((k, k + I * k_prime, I * k_prime, 0)[end]).expand(deep=False)

    def half_plane(self, mirrored: bool = False) -> Expr:
        """T, which is 0 at the origin, 1 at the floor's other end and ∞ above the origin. A mirror swaps those two."""
        origin, right_foot, _, left_top = self.corners
        one, pole = (left_top, right_foot) if mirrored else (right_foot, left_top)
        return self.mobius_root(origin, one, pole) ** 2

    def mobius_root(self, zero: Point, one: Point, pole: Point) -> Expr:
        """The root of the Möbius function of T that is 0, 1 and ∞ at these points, as sn, cn and dn are."""
        phase = (I if pole > one else 1) / (I if zero > one else S.One)
        return phase * self.root(zero) / self.root(pole) * sqrt(self.separation(one, pole) / self.separation(one, zero))

    def du_dz(self) -> Expr:
        """du/dz, the ratio of the two Schwarz–Christoffel integrands."""
        a, b, c, d = self.ends
        size = self.scale * sqrt(self.separation(a, c) * self.separation(b, d))
        return I * size * Mul(*map(self.root, self.corners)) / Mul(*map(self.root, self.ends))

    def unshared(self) -> tuple[list[Point], list[Point]]:
        """The corners that are not ends (zeros of the field), and the ends that are not corners (singularities)."""
        return [c for c in self.corners if c not in self.ends], [e for e in self.ends if e not in self.corners]

    def d2u_dz2_terms(self, partners: Sequence[int]) -> list[Expr]:
        """The terms of d²u/dz². The k-th unshared corner is taken together with the unshared end `partners[k]`.

        The logarithmic derivative of such a pair is one product. Taken apart, its halves would cancel wherever the
        field is nearly uniform.
        """
        corners, ends = self.unshared()
        common = self.du_dz() * I * self.scale * Mul(*map(self.root, self.corners))
        return [
            (1 if corner > end else -1)
            * common
            * self.separation(corner, end)
            / (self.root(corner) * self.root(end)) ** 2
            for corner, end in zip(corners, (ends[partner] for partner in partners), strict=True)
        ]
