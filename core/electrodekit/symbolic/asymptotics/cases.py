"""Expands a form at one sample of its parameters, and then finds where else that result holds.

Which term leads may depend on the other sizes: exp(−a/t) is larger than exp(−b/t) only if a < b. Then the parameters
fall into cases, each with its own terms.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from electrodekit.arrays.types import FloatArray
from electrodekit.errors import UnsupportedError
from electrodekit.symbolic.asymptotics.algebra import shortened
from electrodekit.symbolic.asymptotics.coefficients import Sample
from electrodekit.symbolic.asymptotics.domain import LOG, SMALL, Domain
from electrodekit.symbolic.asymptotics.expander import Expander
from electrodekit.symbolic.asymptotics.presentation import without_thetas, written_out
from electrodekit.symbolic.asymptotics.series import TooFewTerms
from electrodekit.symbolic.asymptotics.verification import Verifier

_SPARE_TERMS = (1, 3, 6, 10)  # beyond the order, for what cancels
_LEAST_SAMPLES, _MOST_SAMPLES = 3, 60
_MOST_CASES = 6
_NEAREST_SAMPLES = 30  # the first samples have the most moderate proportions


class _Case(NamedTuple):
    """An expansion, and the samples at which it has been confirmed."""

    terms: list[sympy.Expr]
    is_exact: bool
    decays: list[sympy.Expr]  # the a of each term's exp(−a/t)
    samples: list[int]


class Cases:
    """The expansions of one form.

    Each expansion notes the quantities on whose signs it relied. One sample is tested for each combination of those
    signs that occurs, and so are each case's extremes. A sample is expanded anew if no known expansion fits it.
    """

    def __init__(
        self, form: sympy.Expr, domain: Domain, order: int, expanders: dict[tuple[int, int], Expander]
    ) -> None:
        self._form, self._domain, self._order, self._expanders = form, domain, order, expanders
        self._rates: dict[sympy.Expr, FloatArray] = {}  # the a in each exp(±a/t) of the form, and its sizes
        self._cases: list[_Case] = []
        self._conditions: list[sympy.Expr] = []

    def joined(self) -> sympy.Expr:
        """The expansion for all valid values."""
        tested: list[int] = []
        while len(tested) < _MOST_SAMPLES and (index := self._next_sample(tested)) is not None:
            case = min(self._cases, key=lambda one: self._distances(one.samples)[index], default=None)
            if case is None or not self._fits(case, index):
                case = self._expanded_at(index)
            case.samples.append(index)
            tested.append(index)
        if len(tested) == _MOST_SAMPLES:
            raise _too_many_cases()
        if len(self._cases) == 1:
            return sympy.Add(*self._cases[0].terms)
        return sympy.Piecewise(*((sympy.Add(*case.terms), self._region(case, tested)) for case in self._cases))

    def _next_sample(self, tested: Sequence[int]) -> int | None:
        """The first of the samples whose signs differ most from those tested."""
        if tested and (distances := self._distances(tested)).any():
            return self._central(int(distances.argmax()))
        wanted = range(min(_LEAST_SAMPLES, self._domain.count)) if self._form.free_symbols - {SMALL} else [0]
        extremes = (index for case in self._cases for index in self._extremes(case))
        return next((index for index in itertools.chain(wanted, extremes) if index not in tested), None)

    def _distances(self, indices: Sequence[int]) -> FloatArray:
        """For each sample, in how many signs it differs from the nearest of the given ones."""
        signs = np.array([np.ones(self._domain.count), *map(self._domain.signs, self._conditions)])
        distances: FloatArray = np.min([(signs * signs[:, [index]] < 0).sum(axis=0) for index in indices], axis=0)
        return distances

    def _extremes(self, case: _Case) -> list[int]:
        """The case's samples with the most extreme size ratios, where a dropped exponential may exceed a kept one."""
        if not self._rate_ratios_vary:
            return []
        inside = np.flatnonzero(self._distances(case.samples) == 0)
        symbols = sorted(sympy.Tuple(*self._rates).free_symbols, key=sympy.default_sort_key)
        sizes = [np.abs(self._domain.values(symbol))[inside] for symbol in symbols]
        ratios = [first / second for first, second in itertools.combinations([*sizes, np.ones(len(inside))], 2)]
        ratios += [size / sum(sizes) for size in sizes if len(sizes) > 2]
        return [int(inside[pick(ratio)]) for ratio in ratios for pick in (np.argmin, np.argmax)]

    @property
    def _rate_ratios_vary(self) -> bool:
        """Whether the rates of the form's exponentials are in ratios that depend on the symbols."""
        sizes = list(self._rates.values())
        return any(not np.allclose(size / sizes[0], size[0] / sizes[0][0]) for size in sizes)

    def _central(self, index: int) -> int:
        """A sample with the same signs that is far from where they change, since there two terms are alike in size."""
        margins = [np.ones(self._domain.count)]
        for condition in self._conditions:
            sizes = sum(np.abs(self._domain.values(term)) for term in sympy.Add.make_args(condition))
            margins.append(np.abs(self._domain.values(condition)) / sizes)
        candidates = np.flatnonzero(self._distances([index]) == 0)[:_NEAREST_SAMPLES]
        return int(candidates[np.min(margins, axis=0)[candidates].argmax()])

    def _agree(self, first: _Case, second: _Case, index: int) -> bool:
        """Whether two expansions have the same terms, however those are written."""
        verifiers = (Verifier(term, self._domain, index, [], patient=False) for term in first.terms)
        pairs = zip(verifiers, second.terms, strict=True)
        return len(first.terms) == len(second.terms) and all(one.is_exact([term]) for one, term in pairs)

    def _fits(self, case: _Case, index: int, patient: bool = False) -> bool:
        rates = [float(sizes[index]) for sizes in self._rates.values() if sizes[index]]
        verifier = Verifier(self._form, self._domain, index, rates, patient)
        return verifier.is_exact(case.terms) if case.is_exact else verifier.confirms(case.terms)

    def _expanded_at(self, index: int) -> _Case:
        """The case that the form's series at this sample belongs to, which may be a new one."""
        for spare in _SPARE_TERMS:
            key = index, self._order + spare
            expander = self._expanders.setdefault(key, Expander(Sample(self._domain, *key)))
            try:
                series = expander(self._form)
            except TooFewTerms:
                continue
            except ZeroDivisionError:
                raise UnsupportedError("it divides by zero for all values. Check the fixed parameters") from None
            is_short = len(series.terms) < self._order
            if is_short and series.error is not None and spare == _SPARE_TERMS[0]:
                continue
            terms = written_out(self._form, series.terms[: self._order], series.sample)
            without_thetas(sympy.Add(*terms))
            decays = [scale.rate.formula if scale.rate else sympy.S.Zero for scale, _ in series.terms[: self._order]]
            case = _Case(terms, is_short, decays, [])
            series.note_order(self._order)
            self._note_conditions(series.sample)
            if not is_short and (known := next((one for one in self._cases if self._agree(one, case, index)), None)):
                return known
            for rival in self._cases:
                for ours, theirs in zip(case.decays, rival.decays, strict=False):
                    self._note_condition(ours - theirs)
            if any(
                self._fits(case, at, patient=True) for at in ([index] if is_short else [self._central(index), index])
            ):
                if len(self._cases) == _MOST_CASES:
                    raise _too_many_cases()
                self._cases.append(case)
                return case
            if not is_short:
                raise UnsupportedError("the terms that were found fail a numerical test. Use ek.lambdify instead")
        raise UnsupportedError("too many of its terms cancel. Ask for a lower order, or simplify the form")

    def _note_conditions(self, sample: Sample) -> None:
        for rate in {float(abs(rate.value)): rate for rate in sample.rates}.values():
            if rate.formula not in self._rates:
                self._rates[rate.formula] = np.abs(self._domain.values(rate.formula))
        for decision in {float(abs(decision.value)): decision for decision in sample.decisions}.values():
            self._note_condition(decision.formula)

    def _note_condition(self, quantity: sympy.Expr) -> None:
        """Note those of its factors that have either sign in the domain."""
        for factor in sympy.Mul.make_args(shortened(quantity)):
            base = factor.base if factor.is_Pow else factor
            is_new = base not in self._conditions and -base not in self._conditions
            if is_new and not base.has(LOG) and self._domain.changes_sign(base):
                self._conditions.append(base)

    def _region(self, case: _Case, tested: Sequence[int]) -> sympy.Basic:
        """Inequalities that hold at the case's samples, and at none of the other tested ones."""
        signs = {condition: self._domain.signs(condition) for condition in self._conditions}
        others = [index for index in tested if index not in case.samples]
        alternatives, waiting = [], list(case.samples)
        while waiting:
            index, rivals, covered, inequalities = waiting[0], others, waiting, []
            while rivals:
                useful = [one for one in signs if (signs[one][rivals] != signs[one][index]).any()]
                if not useful:
                    raise _too_many_cases()
                agree = {one: signs[one] == signs[one][index] for one in useful}
                best = max(useful, key=lambda one: (agree[one][covered].sum(), -agree[one][rivals].sum()))
                rivals, covered = ([k for k in group if agree[best][k]] for group in (rivals, covered))
                inequalities.append(_is_positive(int(signs[best][index]) * best))
            alternatives.append(sympy.And(*inequalities))
            waiting = [k for k in waiting if k not in covered]
        return sympy.Or(*alternatives)


def _is_positive(quantity: sympy.Expr) -> sympy.Basic:
    """a − b > 0 as a > b."""
    lesser, greater = sympy.sift(sympy.Add.make_args(quantity), lambda one: one.could_extract_minus_sign(), binary=True)
    return sympy.Add(*greater) > -sympy.Add(*lesser)


def _too_many_cases() -> UnsupportedError:
    return UnsupportedError("its terms depend on the other symbols in too many ways. Fix or tie some of them")
