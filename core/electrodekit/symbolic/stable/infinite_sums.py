"""Sums a series to infinity in doubles, at many points at once, with an estimate of the error.

Partial sums fail where it matters most: on an array's floor the terms of a Fourier series fall as 1/n or 1/n², and
the images in a cover as 1/n³. So the series is cut off smoothly,

    S(N) = Σ aₙ σ(n / N),    σ(t) = erfc(12 (t − ½)) / 2,

which leaves of a part that oscillates like exp(inθ) only exp(−(Nθ / 24)²). A part that falls as a whole power of n
leaves a series in 1/N, which Richardson's extrapolation over N, 2N, 4N, … removes. A point is done when two results
agree. Smoothing would also give a value to 1 − 1 + 1 − …, so the terms must be seen to fall.
"""

import functools
from collections.abc import Sequence

import numpy as np
import sympy
from sympy import Expr, oo

from electrodekit.arrays.types import ComplexArray, FloatArray
from electrodekit.errors import UnsupportedError
from electrodekit.symbolic.stable.finite_sums import COUNT, Series
from electrodekit.symbolic.stable.rounding_errors import rounding_error
from electrodekit.symbolic.value_types import NumberArray

_CUTOFFS = 2 ** np.arange(5, 17)  # the values of N
_STEEPNESS = 12  # of σ, which is then 1 and 0 to rounding at its two ends
_FIRST_EXTRAPOLATED = 1024  # with fewer terms, a slow oscillation could pass for a power
_MOST_LEADING_ZEROS = 4096  # terms that underflow may yet rise, as those of a row of images do towards the point
_MOST_POWERS = 6  # of 1/N that are removed
_TOLERANCE = 1e-13
_LEAST_FALL = 0.95  # of the largest term, from one range N/2 < n ≤ N to the next but one
_WORST_ERROR = 1e-3  # as a fraction of the largest term. A sum that is no better is taken to have no value.


def take_out_infinite_sums(forms: Sequence[Expr]) -> tuple[list[Expr], dict[Expr, sympy.Sum]]:
    """The forms with a new symbol in place of each infinite sum, and the sums by those symbols."""
    found = {total for form in forms for total in form.atoms(sympy.Sum) if _is_infinite(total)}
    if not found:
        return list(forms), {}
    symbols = {total: sympy.Dummy("sum") for total in sympy.ordered(found)}
    free = set().union(*(form.free_symbols for form in forms))
    if any(total.free_symbols - free or any(map(_is_infinite, total.function.atoms(sympy.Sum))) for total in found):
        raise UnsupportedError("An infinite sum inside another sum or an integral is too slow. Use model.evaluate.")
    return [form.xreplace(symbols) for form in forms], {symbol: total for total, symbol in symbols.items()}


def _is_infinite(total: sympy.Sum) -> bool:
    return any(limit in (oo, -oo) for limits in total.limits for limit in limits[1:])


def _term_by_count(total: sympy.Sum, count: Expr) -> Expr:
    """The term of a sum as a function of `count`, which runs from 0 to infinity."""
    infinite = [limits for limits in total.limits if limits[2] == oo or limits[1] == -oo]
    finite = [limits for limits in total.limits if limits not in infinite]
    if len(infinite) > 1:
        raise UnsupportedError("An infinite sum over two indices is too slow. Use model.evaluate.")
    term, (index, first, last) = sympy.Sum(total.function, *finite) if finite else total.function, infinite[0]
    if (first, last) == (-oo, oo):
        return term.xreplace({index: count}) + term.xreplace({index: -1 - count})
    return term.xreplace({index: last - count if first == -oo else first + count})


class InfiniteSum(Series):
    """A sum to infinity. It is NaN where it does not converge."""

    def __init__(self, total: sympy.Sum, inputs: Sequence[Expr]) -> None:
        super().__init__(_term_by_count(total, COUNT), inputs)
        if self.without_numpy:
            raise UnsupportedError(
                f"There is no NumPy code for {', '.join(sorted(self.without_numpy))}, so an infinite sum of it is too "
                "slow. Use model.evaluate."
            )

    def _summed(self, inputs: Sequence[NumberArray], size: int) -> tuple[NumberArray, FloatArray]:
        value, error = np.full(size, np.nan, complex), np.full(size, np.inf)
        smoothed: ComplexArray = np.zeros((3, size, len(_CUTOFFS)), complex)  # by run, point and N
        plain, largest = np.zeros((3, size), complex), np.zeros((size, len(_CUTOFFS)))
        left = np.arange(size)
        for level, cutoff in enumerate(_CUTOFFS.tolist()):
            start = cutoff // 2 if level else 0
            for counts in self._batches(start, cutoff, left.size):
                terms, _ = self._terms([one[left] if one.ndim else one for one in inputs], counts, left.size)
                smoothed[:, left, level:] += terms @ _windows()[counts, level:]
                plain[:, left] += terms.sum(axis=-1)
                largest[left, level] = np.maximum(largest[left, level], np.abs(terms[0]).max(axis=-1))
            if level == 0:
                continue
            sizes = largest[left, : level + 1]
            are_falling = sizes[:, -1] <= _LEAST_FALL * sizes[:, max(level - 2, 0)]
            has_begun = sizes.any(axis=-1) | (cutoff >= _MOST_LEADING_ZEROS)
            candidates = [(plain[:, left], start * sizes[:, -1]), *_extrapolated(smoothed[:, left, : level + 1])]
            is_done = np.isnan(sizes[:, -1])
            for runs, change in candidates:
                rounding = rounding_error(runs)
                is_settled = change <= _TOLERANCE * np.abs(runs[0]) + rounding
                # Terms that are nothing but rounding errors, as on a wall, do not fall.
                counts_as_sum = has_begun & (are_falling | (sizes.max(axis=-1) <= rounding))
                is_better = counts_as_sum & (change + rounding < error[left])
                value[left[is_better]], error[left[is_better]] = runs[0][is_better], (change + rounding)[is_better]
                is_done |= counts_as_sum & is_settled
            if not (left := left[~is_done]).size:
                break
        is_unsettled = np.isin(np.arange(size), left) | np.isnan(largest).any(axis=-1)
        value[is_unsettled & ~(error <= _WORST_ERROR * np.nanmax(largest, axis=-1, initial=0))] = np.nan
        return value, error


@functools.cache
def _windows() -> FloatArray:
    """σ(n / N) by n and N."""
    import scipy.special

    fractions = (np.arange(_CUTOFFS[-1])[:, None] + 1) / _CUTOFFS
    windows: FloatArray = scipy.special.erfc(_STEEPNESS * (fractions - 0.5)) / 2
    return windows


def _extrapolated(smoothed: NumberArray) -> list[tuple[NumberArray, FloatArray]]:
    """The last entry in each column of Richardson's table, by run and point, and how far it is from the one before."""
    powers = _MOST_POWERS if _CUTOFFS[smoothed.shape[-1] - 1] >= _FIRST_EXTRAPOLATED else 0
    candidates = []
    for power in range(1, min(powers + 2, smoothed.shape[-1])):
        candidates.append((smoothed[..., -1], np.abs(smoothed[0, :, -1] - smoothed[0, :, -2])))
        smoothed = smoothed[..., 1:] + np.diff(smoothed) / (2**power - 1)
    return candidates
