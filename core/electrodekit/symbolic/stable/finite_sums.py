"""Computes the terms of a `Sum` in doubles, with its index as one more axis of the arrays.

A long sum that is written out makes a program of thousands of lines, which SymPy takes seconds to build.
"""

import math
from collections.abc import Sequence

import numpy as np
import sympy
from sympy import Expr

from electrodekit.arrays.blocks import slabs
from electrodekit.arrays.types import FloatArray, IntArray
from electrodekit.symbolic.stable.rounding_errors import FormsInDoubles, Uncertain, rounding_error
from electrodekit.symbolic.value_types import NumberArray

COUNT = sympy.Dummy("n", integer=True, nonnegative=True)  # numbers the terms from 0
_POINTS_AT_ONCE, _TERMS_AT_ONCE = 2048, 2**15  # the second is of all points together
_FEWEST_TERMS, _MOST_TERMS = 4, 10**6


class Series:
    """A term that depends on `COUNT`, as a function of `inputs`. A subclass says how the terms are summed."""

    def __init__(self, term: Expr, inputs: Sequence[Expr]) -> None:
        # Whole numbers such as n + 1 and (−1)ⁿ have no rounding error, so they are computed apart and not disturbed.
        whole = {part: sympy.Dummy("whole") for part in _whole_parts(term)}
        self._whole = FormsInDoubles([COUNT], list(whole))
        self._used = [index for index, symbol in enumerate(inputs) if symbol in term.free_symbols]
        symbols = [*(inputs[index] for index in self._used), *whole.values()]
        self._term = FormsInDoubles(symbols, [term.xreplace(whole)])
        self.without_numpy = self._term.without_numpy([np.zeros(1)] * len(symbols))

    def at(self, inputs: Sequence[NumberArray]) -> tuple[NumberArray, FloatArray]:
        """The sum and its error, over the inputs that it depends on."""
        used = [np.asarray(inputs[index]) for index in self._used]
        shape = np.broadcast_shapes(*(one.shape for one in used))
        flat = [np.broadcast_to(one, shape).ravel() if one.ndim else one for one in used]
        value, error = np.empty(math.prod(shape), complex), np.empty(math.prod(shape))
        for slab in slabs([value.size], _POINTS_AT_ONCE):
            value[slab], error[slab] = self._summed([one[slab] if one.ndim else one for one in flat], value[slab].size)
        return (value if value.imag.any() else value.real).reshape(shape), error.reshape(shape)

    def _summed(self, inputs: Sequence[NumberArray], size: int) -> tuple[NumberArray, FloatArray]:
        raise NotImplementedError

    @staticmethod
    def _batches(start: int, stop: int, size: int) -> list[IntArray]:
        """The counts from `start` to before `stop`, as many at a time as suit so many points."""
        step = max(_TERMS_AT_ONCE // max(size, 1), 1)
        return [np.arange(first, min(first + step, stop)) for first in range(start, stop, step)]

    def _terms(self, inputs: Sequence[NumberArray], counts: IntArray, size: int) -> tuple[NumberArray, FloatArray]:
        """The terms by run, point and count. And for each point, infinity if one may be on the wrong side of a jump."""
        arguments = [one[:, None] if one.ndim else one for one in inputs]
        arguments += self._whole.estimate([counts.astype(float)]).values
        for as_complex in (False, True):  # a NaN may be the root of a negative number
            estimate = self._term.estimator(arguments, as_complex)(arguments)
            terms = np.array([np.broadcast_to(term, (size, len(counts))) for (term,) in estimate.runs])
            if not np.isnan(terms).any():
                break
        is_at_a_jump = np.broadcast_to(estimate.is_at_a_jump(), terms.shape[1:]).any(axis=-1)
        return terms, np.where(is_at_a_jump, np.inf, 0.0)


class FiniteSum(Series):
    """A sum over one index between whole numbers."""

    def __init__(self, total: sympy.Sum, inputs: Sequence[Expr]) -> None:
        ((index, first, last),) = total.limits
        super().__init__(total.function.xreplace({index: first + COUNT}), inputs)
        self._length = int(last - first + 1)

    def _summed(self, inputs: Sequence[NumberArray], size: int) -> tuple[NumberArray, FloatArray]:
        runs, error = np.zeros((3, size), complex), np.zeros(size)
        for counts in self._batches(0, self._length, size):
            terms, doubt = self._terms(inputs, counts, size)
            runs += terms.sum(axis=-1)
            error += doubt + np.spacing(np.abs(terms[0]).max(axis=-1))
        return runs[0], error + rounding_error(runs)


def take_out_finite_sums(
    forms: Sequence[Expr], inputs: Sequence[Expr]
) -> tuple[list[Expr], dict[Uncertain, FiniteSum]]:
    """The forms with two new symbols, a value and its error, in place of each long sum whose term has NumPy code."""
    sums, replacements = {}, {}
    for form in forms if any(form.has(sympy.Sum) for form in forms) else ():
        walk = sympy.preorder_traversal(form)
        for node in walk:
            if isinstance(node, sympy.Sum | sympy.Integral):
                walk.skip()
                if node not in replacements and _is_long(node) and not (total := FiniteSum(node, inputs)).without_numpy:
                    replacements[node] = Uncertain(sympy.Dummy("sum"), sympy.Dummy("error"))
                    sums[replacements[node]] = total
    return [form.xreplace(replacements) for form in forms], sums


def _is_long(node: sympy.Sum | sympy.Integral) -> bool:
    if not isinstance(node, sympy.Sum) or len(node.limits) > 1:
        return False
    _, first, last = node.limits[0]
    return bool(first.is_Integer and last.is_Integer and _FEWEST_TERMS <= last - first + 1 <= _MOST_TERMS)


def _whole_parts(node: sympy.Basic) -> dict[Expr, None]:
    """The largest subexpressions that are whole numbers of modest size, and depend on the count alone."""
    if isinstance(node, Expr) and node.free_symbols == {COUNT} and node.is_integer:
        is_sign = node.is_Pow and node.base == -1
        if is_sign or node.is_polynomial(COUNT) or isinstance(node, sympy.floor | sympy.ceiling | sympy.Mod):
            return {node: None}
    return {part: None for argument in node.args for part in _whole_parts(argument)}
