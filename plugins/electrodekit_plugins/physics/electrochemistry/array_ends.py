"""Estimates how much the two ends of a finite array add to the totals of an endless one, and warns if that matters.

N interdigitated fingers conduct as N − 1 + δ gaps of the endless array, because the field of each outer finger spreads
beyond it. δ is about 0.5 for equal bands and gaps. It tends to 0 under a low lid, to 1 for narrow bands, and to 2 if
the bands are very unequal and both outer ones are narrow. It changes little with N, so it is estimated from two and
from three strips in a channel, whose conductances are known. Each is K(m)/K(1 − m) for a cross-ratio m of four edges.
Under a low lid m underflows, so its logarithm is carried.

Everything here is arithmetic on arrays, which takes the columns of a vectorised sweep and needs no solver.
"""

import math
import warnings

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.scalar_types import Scalar

_WARNING_LEVELS = (2, 5, 10, 20)  # per cent; only these few are quoted, so that a sweep's rows share their warnings
_MARGIN, _PLATE_MARGIN = 1.05, 1.15  # by which the estimates are raised, so that they err towards a warning
_FAR_LID = 1e4  # pitches: a lid that is this high changes nothing
_IMAGES = 4  # of a strip in each direction; the next would change the conductance by under 1e-5


def warn_of_ends(problem: ek.PlanarProblem, fingers: Scalar, substrate: bool) -> None:
    """Warn if the ends of so many fingers add over 2 % to the conductance of the medium, or of the `substrate`."""
    count, array = np.asarray(fingers, float), problem.finger_array
    are_plenty = np.all(100 * _most_extra_gaps(count) / (count - 1) < _WARNING_LEVELS[0])
    if are_plenty and array and array.arrangement == "interdigitated":
        return
    with np.errstate(all="ignore"):
        per_cent = 100 * np.max(share_of_ends(problem, count, substrate))
    if exceeded := [level for level in _WARNING_LEVELS if per_cent > level]:
        warnings.warn(
            f"With so few fingers the array's ends matter: they may add over {exceeded[-1]} % to its capacitance or "
            "current, and take as much from its cell constant. The result is that of a piece of an endless array. "
            "For the whole, use the geometry `comb`, or for thick or facing fingers draw each in a `section`.",
            ek.AccuracyWarning,
            stacklevel=2,
        )


def share_of_ends(problem: ek.PlanarProblem, fingers: FloatArray, substrate: bool = False) -> FloatArray:
    """The conductance that the ends add, over that of the piece of an endless array."""
    if (array := problem.finger_array) is None:
        raise ek.UnsupportedError("This is not an array with two terminals.")
    widths, gaps = ([np.asarray(size, float) for size in sizes] for sizes in problem.finger_widths_and_gaps(problem))
    thickness, clearance = map(np.asarray, (0, math.inf) if substrate else array.thickness_and_clearance())
    if array.arrangement == "interdigitated":
        return _extra_gaps(widths, gaps, thickness, clearance, fingers) / (fingers - 1)
    if array.arrangement == "under a plate":
        return _extra_periods(widths[0], gaps[0], clearance) / fingers
    # Midway between bands on the floor and bands on the lid, the potential is nearly that of a plate.
    extra = 2 * _extra_periods((widths[0] + widths[1]) / 2, (gaps[0] + gaps[1]) / 2, clearance / 2)
    if array.arrangement == "facing":
        return np.asarray((extra + fingers % 2) / fingers)  # an odd finger faces none
    return np.asarray((extra + 1) / (fingers - 1))


def _extra_gaps(
    widths: list[FloatArray], gaps: list[FloatArray], thickness: FloatArray, clearance: FloatArray, fingers: FloatArray
) -> FloatArray:
    """δ for interdigitated fingers. Where it depends on which comb or gap comes first, it is the larger value."""
    narrow, wide, gap = np.minimum(*widths), np.maximum(*widths), np.minimum(*gaps)
    height = np.minimum(clearance, _FAR_LID * (wide + gap))
    flat = _endless_array(narrow, wide, gaps[0], height)
    if not np.array_equal(gaps[0], gaps[1]):
        flat = (flat + _endless_array(narrow, wide, gaps[1], height)) / 2
    extra = _two_strips(narrow, wide, gap, height) - flat
    if np.any(is_odd := fingers % 2):  # one comb has both outer fingers
        imbalance = _three_strips(wide, narrow, gap, height) - _three_strips(narrow, wide, gap, height)
        extra = extra + is_odd * np.abs(imbalance) / 2
    # The sides of thick fingers conduct as parallel plates, and add little at the ends.
    return np.asarray(np.minimum(_MARGIN * extra / (flat + thickness / gap), _most_extra_gaps(fingers)))


def _most_extra_gaps(fingers: FloatArray) -> FloatArray:
    """The bound on δ. At most, each finger of a comb takes as much as in the endless array: two gaps' worth."""
    return np.asarray(1 + fingers % 2)


def _extra_periods(width: FloatArray, gap: FloatArray, height: FloatArray) -> FloatArray:
    """The periods' worth that the two outer edges add to bands under a plate, to about 20 %.

    The extra conductance, `fringe`, is exact for wide bands. A period conducts less than a full plate, and less than
    one band alone.
    """
    fringe = 4 / np.pi * np.log1p(np.exp(-np.pi * gap / (2 * height)))
    period = np.minimum(width + gap, width + 4 * np.log(2) / np.pi * height) / height
    return np.asarray(_PLATE_MARGIN * fringe / period)


def _two_strips(first: FloatArray, second: FloatArray, gap: FloatArray, height: FloatArray) -> FloatArray:
    """The conductance between two strips on the floor of a channel, which exp(πz/height) maps onto a half-plane."""
    logs = [_log_sinh(width, height) - _log_sinh(width + gap, height) for width in (first, second)]
    return _elliptic_ratio(logs[0] + logs[1])


def _three_strips(middle: FloatArray, outer: FloatArray, gap: FloatArray, height: FloatArray) -> FloatArray:
    """From a strip to its two neighbours. sinh²(πz/(2 height)) maps half of the channel onto a half-plane."""
    above = (middle / 2, middle / 2, outer, middle + 2 * gap + outer)
    below = (middle / 2 + gap, middle / 2 + gap, outer + gap, middle + gap + outer)
    logs = [_log_sinh(a, height) - _log_sinh(b, height) for a, b in zip(above, below, strict=True)]
    return 2 * _elliptic_ratio(np.sum(np.broadcast_arrays(*logs), axis=0))


def _endless_array(first: FloatArray, second: FloatArray, gap: FloatArray, height: FloatArray) -> FloatArray:
    """Across one gap of an endless array, where the theta function θ₁, a product over images, replaces the sinh."""
    period = first + second + 2 * gap
    height = np.minimum(height, period)  # the field has died away there

    def log_theta(x: FloatArray) -> FloatArray:
        distances = [n * period + x for n in range(_IMAGES)] + [(n + 1) * period - x for n in range(_IMAGES)]
        images = sum(np.log(-np.expm1(-np.pi * distance / height)) for distance in distances)
        return np.asarray(np.pi * x * (period - x) / (2 * period * height) + images)

    logs = [log_theta(width / 2) - log_theta(width / 2 + gap) for width in (first, second)]
    return _elliptic_ratio(2 * (logs[0] + logs[1]))


def _log_sinh(distance: FloatArray, height: FloatArray) -> FloatArray:
    """ln(2 sinh(π distance / (2 height))), with no overflow."""
    angle = np.pi * distance / (2 * height)
    return np.asarray(angle + np.log(-np.expm1(-2 * angle)))


def _elliptic_ratio(log_m: FloatArray) -> FloatArray:
    """K(m)/K(1 − m) = −π/ln q to 3e-6, from the first term of the series for the nome q."""
    log_complement = np.log(-np.expm1(log_m))
    root = np.exp(np.maximum(log_m, log_complement) / 4)
    log_nome = np.minimum(log_m, log_complement) - np.log(2 * (1 + root) ** 2 * (1 + root**2))
    return np.asarray(np.where(log_m < log_complement, -np.pi / log_nome, -log_nome / np.pi))
