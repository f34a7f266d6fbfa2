"""The two Schwarz–Christoffel maps, written once, in terms that shown.py and running.py each supply.

T takes the rectangle to the upper half plane, and u takes that to a parallel-plate capacitor whose corners 0, K,
K + iK′ and iK′ are the electrodes' ends 3, 0, 1 and 2. The prevertices T(p) crowd together like exp(-π aspect), so they
are never subtracted. Each difference is a product of theta functions, up to factors that cancel from every formula.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from sympy import I, Mul, S, sqrt

from electrodekit_plugins.solvers.conformal.rectangles import CORNERS, Place


@dataclass(frozen=True, order=True)
class Point:
    """A point of the boundary. Points compare as their prevertices do."""

    place: Place
    rank: int = 0
    offset: Any = field(default=S.Zero, compare=False)  # x on the floor or lid, y on a wall


class Maps(ABC):
    """The formulas for a rectangle whose driven electrode runs from end `high` - 1 to end `high`."""

    scale: Any  # π / 2W, times whatever the normalisation of `root` and `separation` leaves over

    def __init__(self, places: Sequence[Place], offsets: Sequence[Any], high: int) -> None:
        self.corners = [Point(place) for place in CORNERS]
        self.ends = [
            Point(place) if place in CORNERS else Point(place, rank, offset)
            for rank, (place, offset) in enumerate(zip(places, offsets, strict=True))
        ]
        self.high = high

    @abstractmethod
    def root(self, point: Point) -> Any:
        """√(T(z) − T(point)), on the branch whose argument lies between 0 and π/2."""

    @abstractmethod
    def separation(self, first: Point, second: Point) -> Any:
        """|T(first) − T(second)|, as a product of positive symbols."""

    @abstractmethod
    def k_prime(self, parameter: Any) -> Any:
        """K(1 − parameter), for a ratio of separations."""

    def moduli(self) -> tuple[Any, Any]:
        """The plate map's parameter m, and 1 − m, each as a cross-ratio of its own."""
        between, (a, b, c, d) = self.separation, self.ends
        diagonals = between(a, c) * between(b, d)
        return between(b, c) * between(a, d) / diagonals, between(a, b) * between(c, d) / diagonals

    def quarter_periods(self) -> tuple[Any, Any]:
        """K and K′."""
        m, complement = self.moduli()
        return self.k_prime(complement), self.k_prime(m)

    def conductance(self) -> Any:
        """The plates' length over their distance."""
        periods = self.quarter_periods()
        return periods[self.high % 2] / periods[1 - self.high % 2]

    def gain(self) -> Any:
        """dΩ/du."""
        return (-I) ** (self.high - 1) / self.quarter_periods()[1 - self.high % 2]

    def omega(self, u: Any) -> Any:
        """The complex potential at a point of the plate plane, with ψ = 0 at end 3."""
        return int(self.high in (0, 3)) + self.gain() * u

    def omega_at(self, end: int) -> Any:
        """The complex potential at an end."""
        k, k_prime = self.quarter_periods()
        return self.omega((k, k + I * k_prime, I * k_prime, 0)[end]).expand(deep=False)

    def sine(self, zero: Point, one: Point, pole: Point) -> Any:
        """The root of the Möbius function of T that is 0, 1 and ∞ at these points, as sn, cn and dn are."""
        phase = (I if pole > one else 1) / (I if zero > one else S.One)
        return phase * self.root(zero) / self.root(pole) * sqrt(self.separation(one, pole) / self.separation(one, zero))

    def slope(self) -> Any:
        """du/dz, the ratio of the two Schwarz–Christoffel integrands."""
        a, b, c, d = self.ends
        size = self.scale * sqrt(self.separation(a, c) * self.separation(b, d))
        return I * size * Mul(*map(self.root, self.corners)) / Mul(*map(self.root, self.ends))

    def unshared(self) -> tuple[list[Point], list[Point]]:
        """The corners that are not ends (zeros of the field), and the ends that are not corners (singularities)."""
        return [c for c in self.corners if c not in self.ends], [e for e in self.ends if e not in self.corners]

    def curvature(self, partners: Sequence[int]) -> list[Any]:
        """The terms of d²u/dz². The k-th unshared corner is taken together with the unshared end `partners[k]`.

        The logarithmic derivative of such a pair is one product. Taken apart, its halves would cancel wherever the
        field is nearly uniform.
        """
        corners, ends = self.unshared()
        common = self.slope() * I * self.scale * Mul(*map(self.root, self.corners))
        return [
            (1 if corner > end else -1)
            * common
            * self.separation(corner, end)
            / (self.root(corner) * self.root(end)) ** 2
            for corner, end in zip(corners, (ends[partner] for partner in partners), strict=True)
        ]
