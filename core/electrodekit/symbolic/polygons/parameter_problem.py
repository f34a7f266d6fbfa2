"""Finds a polygon's prevertices from its side lengths: the Schwarz–Christoffel parameter problem.

One corner is sent to infinity. Each side that does not touch it gives an equation, ln |C| + ln Iₖ = ln(its length), and
the other two sides then follow, as the polygon closes. The unknowns are ln |C| and the logarithms of the gaps between
prevertices, of which the first is fixed. Logarithms keep the prevertices in order (Trefethen, SIAM J. Sci. Stat.
Comput. 1, 82). A trust-region search in doubles finds the root, and each Newton step in mpmath then doubles its digits.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import mpmath
import numpy as np

from electrodekit.errors import UnsupportedError
from electrodekit.symbolic.polygons.arithmetic import (
    Numbers,
    exp,
    imag_over_pi,
    log,
    real,
    running_log_sum,
    solve,
    to_mpmath,
)
from electrodekit.symbolic.polygons.side_integrals import side_integrals
from electrodekit.symbolic.value_types import MpNumber

Four = tuple[int, int, int, int]  # the numbers of a vertex, and of those that are sent to 0, 1 and ∞

_GUARD_BITS = 16
_MOST_TRIALS, _MOST_STEPS = 400, 30  # of the search, and of Newton's method
_LARGEST_LOG_GAP = 2e4  # that of a channel of about 6000 to 1; the cost of an integral grows with it
_CONVERGED_STEP = 1e-6  # a Newton step this small shows that the search has reached the root


@dataclass(frozen=True)
class Polygon:
    """A polygon's vertices, as complex numbers. `order` has their numbers anticlockwise, ending with the one at ∞."""

    vertices: Numbers
    order: tuple[int, ...]

    def sides(self, points: Numbers) -> Numbers:
        """The step from each point to the next, in that order."""
        ordered = points[list(self.order)]
        return np.asarray(np.roll(ordered, -1) - ordered)

    @functools.cached_property
    def exponents(self) -> Numbers:
        """β = α − 1 for each finite prevertex, where απ is the interior angle."""
        sides = self.sides(self.vertices)
        return imag_over_pi(log(np.roll(sides, 1) / sides))[:-1]

    def equations(self, log_gaps: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """ln(Iₖ / length), which at the root is −ln |C| for every side, and its derivatives by the unknowns and by β.

        The first unknown is ln |C|, in the place of the gap that is fixed.
        """
        logarithms, jacobian, by_exponent = side_integrals(log_gaps, self.exponents)
        jacobian[:, 0] = 1
        return logarithms - log(abs(self.sides(self.vertices)[:-2])), jacobian, by_exponent

    def newton_step(self, log_gaps: Numbers) -> Numbers:
        """The correction to the logarithms of the gaps."""
        residuals, jacobian, _ = self.equations(log_gaps)
        return _of_gaps(solve(jacobian, residuals[0] - residuals))


def _of_gaps(unknowns: Numbers) -> Numbers:
    return np.concatenate([0 * unknowns[:1], unknowns[1:]])


@dataclass(frozen=True)
class Prevertices:
    """A polygon with the logarithms of the gaps between its prevertices."""

    polygon: Polygon
    log_gaps: Numbers

    def _factors(self, four: Four) -> tuple[int, list[tuple[int, slice]]]:
        """The cross-ratio's sign, and its finite distances, each as a power and the gaps that add up to it."""
        vertex, zero, one, infinity = map(self.polygon.order.index, four)
        pairs = [(1, vertex, zero), (1, one, infinity), (-1, one, zero), (-1, vertex, infinity)]
        sign = math.prod(1 if first > second else -1 for _, first, second in pairs)
        return sign, [(power, slice(*sorted(ends))) for power, *ends in pairs if max(ends) <= len(self.log_gaps)]

    def cross_ratio(self, four: Four) -> MpNumber:
        """Where the first of four prevertices lies, if the others are moved to 0, 1 and ∞."""
        sign, factors = self._factors(four)
        return sign * exp(sum(power * running_log_sum(self.log_gaps[gaps])[-1] for power, gaps in factors))

    def slope(self, four: Four, velocities: Numbers) -> MpNumber:
        """The rate of change of the cross-ratio, as the vertices move. It comes from differentiating the equations."""
        vertex, zero, one, infinity = four
        value = self.cross_ratio(four)
        if abs(1 - value) < 0.25:  # the terms below would cancel, but those of 1 − value do not
            return -self.slope((vertex, one, zero, infinity), velocities)
        polygon, (_, jacobian, by_exponent) = self.polygon, self._equations
        rates = polygon.sides(velocities) / polygon.sides(polygon.vertices)  # of the logarithm of each side
        turning = imag_over_pi(np.roll(rates, 1) - rates)[:-1]
        changes = _of_gaps(solve(jacobian, real(rates[:-2]) - by_exponent @ turning))
        return value * sum(
            power * exp(self.log_gaps[gaps] - running_log_sum(self.log_gaps[gaps])[-1]) @ changes[gaps]
            for power, gaps in self._factors(four)[1]
        )

    @functools.cached_property
    def _equations(self) -> tuple[Numbers, Numbers, Numbers]:
        return self.polygon.equations(self.log_gaps)


@functools.lru_cache(maxsize=4096)  # a form asks for several prevertices of each polygon in a block of points
def in_doubles(vertices: tuple[complex, ...]) -> Prevertices | None:
    """The prevertices, or None if the vertices make no simple polygon."""
    polygon = _polygon(np.array(vertices, complex))
    if polygon is None:
        return None
    log_gaps = _search(polygon)
    for _ in range(_MOST_STEPS):
        step = polygon.newton_step(log_gaps)
        if not abs(step).max() < 1:
            break
        log_gaps = log_gaps + step
        if abs(step).max() < _CONVERGED_STEP:
            return Prevertices(polygon, log_gaps + polygon.newton_step(log_gaps))
    raise _not_found()


def _not_found() -> UnsupportedError:
    return UnsupportedError(
        "The prevertices of this polygon were not found: it is too slender, or a neck or a side of it is too small "
        "beside the rest."
    )


def _polygon(vertices: Numbers) -> Polygon | None:
    import shapely

    sides = np.roll(vertices, -1) - vertices
    if not (np.isfinite(vertices).all() and sides.all()):
        return None
    outline = shapely.LinearRing(np.column_stack([vertices.real, vertices.imag]))
    if not outline.is_simple:
        return None
    # The two sides at infinity are found as an intersection, which is sharpest if they are long and at right angles.
    lengths = abs(sides)
    sines = abs(np.sin(np.angle(sides / np.roll(sides, 1))))
    last = int(np.argmax(sines * np.minimum(lengths, np.roll(lengths, 1))))
    way, count = 1 if outline.is_ccw else -1, len(vertices)
    return Polygon(vertices, tuple((last + way * k) % count for k in range(1, count + 1)))


def _search(polygon: Polygon) -> Numbers:
    """The logarithms of the gaps, roughly, starting from equal gaps."""
    from scipy.optimize import least_squares

    @functools.lru_cache(maxsize=1)
    def equations(*unknowns: float) -> tuple[Numbers, Numbers]:
        log_gaps = np.array([0, *unknowns])
        if abs(log_gaps).max() > _LARGEST_LOG_GAP:
            raise _not_found()
        residuals, jacobian, _ = polygon.equations(log_gaps)
        return residuals - residuals.mean(), (jacobian - jacobian.mean(axis=0))[:, 1:]  # the mean is −ln |C|

    start = np.zeros(len(polygon.order) - 3)
    found = least_squares(
        lambda at: equations(*at)[0], start, lambda at: equations(*at)[1], gtol=1e-13, max_nfev=_MOST_TRIALS
    )
    return np.array([0, *found.x])


@dataclass
class _BestSoFar:
    """The most precise root yet found for vertices that round to the same doubles, and the bits lost in solving."""

    log_gaps: Numbers
    bits: int
    lost_bits: int


@functools.lru_cache(maxsize=64)
def _best_so_far(vertices: tuple[complex, ...]) -> _BestSoFar:
    rough = in_doubles(vertices)
    assert rough is not None
    amplification = np.linalg.cond(rough._equations[1]) * (1 + abs(rough.log_gaps).max())
    lost = math.ceil(math.log2(amplification))
    return _BestSoFar(to_mpmath(rough.log_gaps), max(53 - lost, 20), lost)


def working_bits(vertices: Sequence[MpNumber]) -> int:
    """The precision at which to solve, for results that are good to mpmath's present one."""
    rounded = tuple(map(complex, vertices))
    lost = 0 if in_doubles(rounded) is None else _best_so_far(rounded).lost_bits
    return int(mpmath.mp.prec) + lost + _GUARD_BITS


@functools.lru_cache(maxsize=64)
def in_mpmath(vertices: tuple[MpNumber, ...], bits: int) -> Prevertices | None:
    """The prevertices at a working precision of `bits`, or None if the vertices make no simple polygon."""
    rounded = tuple(map(complex, vertices))
    if (rough := in_doubles(rounded)) is None:
        return None
    best = _best_so_far(rounded)
    log_gaps, known, spare = best.log_gaps, best.bits, best.lost_bits + _GUARD_BITS // 2
    for _ in range(_MOST_STEPS):
        precision = min(bits, 2 * known + spare)
        with mpmath.workprec(precision):
            polygon = Polygon(np.array([mpmath.mpc(vertex) for vertex in vertices]), rough.polygon.order)
            step = polygon.newton_step(log_gaps)
            log_gaps = log_gaps + step
        if not (size := abs(step).max()) < 1:
            break
        # The error that a step leaves is about its square.
        known = max(min(-2 * mpmath.mag(size), precision - spare), 20)
        if known >= bits - spare:
            if known > best.bits:
                best.log_gaps, best.bits = log_gaps, known
            return Prevertices(polygon, log_gaps)
    raise _not_found()
