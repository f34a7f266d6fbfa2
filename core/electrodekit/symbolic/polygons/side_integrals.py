"""The length of a polygon's side, I = ∫ ∏ⱼ |t − tⱼ|^βⱼ dt between two neighbouring prevertices, and its derivatives.

Along a channel the prevertices crowd together like exp(−π × length / width), and their differences would be lost. So
only the logarithms of the gaps between neighbours are kept, and each distance is a sum of gaps.

The substitution t = tₖ + gap / (1 + e⁻ˢ) takes the side to the whole s axis, and every other prevertex to Im s = ±π,
however near it is. So the trapezoidal rule converges geometrically, at one rate for all angles and any crowding
(Trefethen and Weideman, SIAM Review 56, 385). A second substitution makes the tails fall double-exponentially.
"""

import math
from typing import NamedTuple

import mpmath
import numpy as np

from electrodekit.symbolic.polygons.arithmetic import Numbers, exp, is_multiprecision, log, running_log_sum, to_mpmath

_DOUBLE_BITS = 64  # with some to spare, for the integrand's growth towards its singularities
_MARGIN = 4  # in s, from the last singularity to where the second substitution sets in
_STRIP = 2.4  # the half-width that is relied on: π, less what the second substitution takes


class SideIntegrals(NamedTuple):
    """ln I for each side between finite prevertices, and its derivatives, with a row for each side."""

    logarithms: Numbers
    by_log_gap: Numbers
    by_exponent: Numbers


def side_integrals(log_gaps: Numbers, exponents: Numbers) -> SideIntegrals:
    """`exponents` has βⱼ for each finite prevertex, and `log_gaps` has ln(tⱼ₊₁ − tⱼ)."""
    rows = [_side(side, log_gaps, exponents) for side in range(len(log_gaps))]
    return SideIntegrals(*map(np.array, zip(*rows, strict=True)))


def _side(side: int, log_gaps: Numbers, exponents: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    own = log_gaps[side]
    before, after = log_gaps[:side] - own, log_gaps[side + 1 :] - own  # this side's gap is the unit of length
    # How far each prevertex is from the nearer end of the side, as a logarithm.
    offsets = running_log_sum(before[::-1])[::-1], running_log_sum(after)
    s, weights = _nodes(before[-1:], after[:1], exponents[side : side + 2])
    means = _means_in_mpmath if is_multiprecision(log_gaps) else _means_in_doubles
    log_integral, mean_logs, log_mean_inverses = means(s, weights, *offsets, exponents)

    # A gap moves the prevertices that lie beyond it, as seen from this side.
    slopes, degree = 0 * log_gaps, 1 + exponents.sum()
    for gap, log_gap in enumerate(log_gaps - own):
        if gap != side:
            beyond = slice(gap + 1) if gap < side else slice(gap + 1, None)
            slopes[gap] = exponents[beyond] @ exp(log_mean_inverses[beyond] + log_gap)
    slopes[side] = degree - slopes.sum()  # Euler's theorem: I is homogeneous in the gaps
    return log_integral + degree * own, slopes, mean_logs + own


def _nodes(gap_before: Numbers, gap_after: Numbers, end_exponents: Numbers) -> tuple[Numbers, Numbers]:
    """The points s and their weights. The logarithm of each neighbouring gap is in an array, empty if there is none."""
    precise = is_multiprecision(end_exponents)
    decay = math.log(2) * (mpmath.mp.prec if precise else _DOUBLE_BITS)
    step = 2 * math.pi * _STRIP / decay
    left, right = (_MARGIN + np.logaddexp(0, -gap.astype(float)).sum() for gap in (gap_before, gap_after))
    # The integrand falls as exp(−(1 + β) |s|) in each tail.
    left_tail, right_tail = 2 * np.log(decay / (2 + 2 * end_exponents.astype(float)))
    u = np.arange(-math.ceil((left + left_tail) / step), math.ceil((right + right_tail) / step) + 1)
    u = (to_mpmath(u.astype(float)) if precise else u) * step
    rising, falling = exp((u - float(right)) / 2), exp((-u - float(left)) / 2)
    return u + 2 * (rising - falling), step * (1 + rising + falling)


def _means_in_doubles(
    s: Numbers, weights: Numbers, before: Numbers, after: Numbers, exponents: Numbers
) -> tuple[float, Numbers, Numbers]:
    """ln I, and for each distance D = |t − tⱼ| the mean of ln D and the logarithm of the mean of 1 / D.

    The means are weighted by the integrand. All is done in logarithms, since the distances would underflow.
    """
    to_start, to_end = -np.logaddexp(0, -s), -np.logaddexp(0, s)
    logs = np.vstack([np.logaddexp.outer(before, to_start), to_start, to_end, np.logaddexp.outer(after, to_end)])
    terms = np.log(weights) + to_start + to_end + exponents @ logs
    log_integral = _log_sum(terms)
    shares = terms - log_integral
    return float(log_integral), logs @ np.exp(shares), _log_sum(shares - logs)


def _log_sum(logarithms: Numbers) -> Numbers:
    largest = logarithms.max(axis=-1, keepdims=True)
    return np.asarray(np.log(np.exp(logarithms - largest).sum(axis=-1)) + largest[..., 0])


def _means_in_mpmath(
    s: Numbers, weights: Numbers, before: Numbers, after: Numbers, exponents: Numbers
) -> tuple[Numbers, Numbers, Numbers]:
    """The same as `_means_in_doubles`. Here nothing underflows, and logarithms are what takes the time."""
    ratio = exp(s)
    to_end = 1 / (1 + ratio)
    to_start = ratio * to_end
    distances = np.vstack([np.add.outer(exp(before), to_start), to_start, to_end, np.add.outer(exp(after), to_end)])
    logs = log(distances)
    terms = weights * to_start * to_end * exp(_products(logs.T, exponents))
    integral = mpmath.fsum(terms)
    inverses = np.array([mpmath.fsum(terms / row) for row in distances])
    return mpmath.log(integral), _products(logs, terms) / integral, log(inverses / integral)


def _products(matrix: Numbers, vector: Numbers) -> Numbers:
    return np.array([mpmath.fdot(row, vector) for row in matrix])
