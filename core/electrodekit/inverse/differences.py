"""The derivative of a function of one number, with an estimate of its error.

The function is sampled at Chebyshev points of a short interval, and the polynomial through them is differentiated. The
last two Chebyshev coefficients estimate the error. The interval shrinks until they are small, and grows if they are
only rounding. At a corner, a step or a root singularity the estimate never falls, which shows that there is no
derivative. A difference quotient with a fixed step would return the mean of a corner's two slopes with no warning.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from electrodekit.arrays.types import BoolArray, FloatArray, PhasorArray

_DEGREE = 8
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_RATIO = 8.0  # of one interval's length to the next
_MOST_SHRINKINGS = 12
_GOAL = 1e-10  # of the derivative
_ROUNDING = 2e-16  # of the function
_SOLVER_NOISE = 1e-9  # of the function: coefficients below this that have stopped falling are taken for noise


@dataclass
class Estimate:
    """Rows are points and columns are components. `error` is the largest of each row.

    `size` is the function's, at 0 and one first step away, or NaN where it has no value at 0.
    """

    slope: PhasorArray
    error: FloatArray
    size: FloatArray

    def meets(self, tolerance: float) -> BoolArray:
        """Whether each row's error is within this share of its largest component."""
        return np.asarray(self.error <= tolerance * np.abs(self.slope).max(axis=1))


def differentiate(function: Callable[[float], PhasorArray], first_step: float, longest_step: float) -> Estimate:
    """The derivative at 0 of a function that gives a table, with NaN where it has no value."""
    centre = function(0.0)
    beside = [np.nan_to_num(function(step)) for step in (-first_step, first_step)]
    size = np.abs([centre, *beside]).max(axis=(0, 2))
    best = Estimate(np.full_like(centre, np.nan), np.full(len(centre), np.inf), size)

    def improve(step: float, rows: BoolArray) -> FloatArray:
        """Try one length of interval, on one side if need be. Returns the tail of each row's coefficients."""
        tails = np.full(len(centre), np.nan)
        for position in (0.0, -1.0, 1.0):  # where 0 lies in the interval: its middle, or either end
            if not (wanted := rows & np.isnan(tails)).any():
                break
            slope, error, tail = _interpolate(function, centre, step, position)
            better = wanted & (error < best.error)
            best.slope[better], best.error[better], tails[wanted] = slope[better], error[better], tail[wanted]
        return tails

    pending = np.isfinite(size)
    for shrinkings in range(_MOST_SHRINKINGS):
        before = best.error.copy()
        tails = improve(first_step / _RATIO**shrinkings, pending)
        is_noise = (tails <= 50 * _ROUNDING * size) | ((tails <= _SOLVER_NOISE * size) & (best.error > before / 2))
        if not (pending := pending & ~best.meets(_GOAL) & ~is_noise).any():
            break
    step = first_step
    while (step := step * _RATIO) <= longest_step and (rows := np.isfinite(size) & ~best.meets(_GOAL)).any():
        improve(step, rows)
    return best


def _interpolate(
    function: Callable[[float], PhasorArray], centre: PhasorArray, step: float, position: float
) -> tuple[PhasorArray, FloatArray, FloatArray]:
    """The slope, its error and the coefficients' tail, from an interval of length 2 × `step`."""
    samples = np.zeros((len(_NODES), *centre.shape), centre.dtype)
    offsets = step * np.where(np.abs(_NODES - position) < 1e-9, 0, _NODES - position)
    for node in np.argsort(-np.abs(offsets)):  # an invalid interval is most likely to show it at its ends
        samples[node] = function(offsets[node]) - centre if offsets[node] else 0
        if np.isnan(samples[node]).all():
            break
    coefficients = np.tensordot(_TO_COEFFICIENTS, samples, 1)
    tail = np.abs(coefficients[-2:]).sum(axis=0).max(axis=1)
    # The slope of the Chebyshev polynomial of degree n is at most n in the middle, and n² at the ends.
    gain = (_DEGREE**2 if position else _DEGREE) / step
    error = gain * (tail + _ROUNDING * np.abs(centre).max(axis=1))
    return chebyshev.chebval(position, chebyshev.chebder(coefficients)) / step, error, tail
