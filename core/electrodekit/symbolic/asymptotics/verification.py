"""The numerical test of an expansion: as t falls, its error must become negligible beside its last term.

Both sides are evaluated at a fixed precision. If that is too low the test fails, so it cannot pass a wrong result.
"""

from collections.abc import Sequence

import mpmath
import sympy

from electrodekit.symbolic.asymptotics.coefficients import evaluated
from electrodekit.symbolic.asymptotics.domain import SMALL, Domain
from electrodekit.symbolic.value_types import MpNumber

_NEGLIGIBLE = 1e-8
_SPARE_BITS = (400, 1600)  # for what cancels inside the form
_MOST_BITS = 2500  # between the first term and the last
_EXACT_BITS = 1000
_SMALL_STEPS = (1e-12, 1e-30)  # t, as a fraction of its typical value
_VISIBLE_STEP = 1 / 37  # at which a missing power of t would be seen
_EXPONENTS = (30, 120, 480)  # a/t in exp(−a/t). Each unit costs 1.4 bits, so t cannot be as small as above.
_LEAST_FALL = 3  # of the error between the last two of those, at which one more power of t makes it fall by 4


class Verifier:
    """Compares an expansion with its form at one sample. `rates` are the sizes of the a in the form's exp(±a/t).

    Unless it is `patient`, it gives up where only a far higher precision could tell.
    """

    def __init__(self, form: sympy.Expr, domain: Domain, index: int, rates: Sequence[float], patient: bool) -> None:
        self._form, self._domain, self._index, self._rates = form, domain, index, rates
        self._spare_bits = _SPARE_BITS if patient else _SPARE_BITS[:1]

    def _values(self, expressions: Sequence[sympy.Expr], t: float, bits: int) -> list[MpNumber]:
        point = self._domain.point(self._index) | {SMALL: t}
        known = {symbol: mpmath.mpmathify(value) for symbol, value in point.items()}
        with mpmath.workprec(bits):
            return [evaluated(expression, known) for expression in expressions]

    def is_exact(self, terms: Sequence[sympy.Expr]) -> bool:
        """Whether the terms are the whole form, at a t where further terms would be seen."""
        t = min([self._domain.typical, *self._rates]) * _VISIBLE_STEP
        value, exact = self._values([sympy.Add(*terms), self._form], t, _SPARE_BITS[-1])
        return bool(abs(exact - value) <= mpmath.ldexp(abs(exact), -_EXACT_BITS))

    def confirms(self, terms: Sequence[sympy.Expr]) -> bool:
        """Whether the terms are the first ones of the form."""
        nearest = min([self._domain.typical, *self._rates])
        steps = _SMALL_STEPS[:1] if self._rates else _SMALL_STEPS
        if any(self._error(terms, nearest * step) < _NEGLIGIBLE for step in steps):
            return True
        own = [self._rate(wave) for wave in terms[-1].atoms(sympy.exp) if wave.has(SMALL)]
        errors = []
        for exponent in _EXPONENTS if self._rates else ():
            errors.append(self._error(terms, (max(own) if own else min(self._rates)) / exponent))
            if errors[-1] < _NEGLIGIBLE:
                return True
            if len(errors) > 1 and errors[-1] > errors[-2] > 1:
                return False
        return bool(errors and _LEAST_FALL * errors[-1] < errors[-2] and errors[-1] < 1 / _LEAST_FALL)

    def _error(self, terms: Sequence[sympy.Expr], t: float) -> MpNumber:
        """The error as a fraction of the last term, or NaN if it is out of reach."""
        first, last = map(abs, self._values([terms[0], terms[-1]], t, _SPARE_BITS[0]))
        if not (first > 0 and last > 0 and (bits := max(0, mpmath.mag(first / last))) < _MOST_BITS):
            return mpmath.nan
        for spare in self._spare_bits:
            (difference,) = self._values([sympy.Add(self._form, -sympy.Add(*terms), evaluate=False)], t, bits + spare)
            if abs(difference) < _NEGLIGIBLE * last:
                break
        return abs(difference) / last

    def _rate(self, exponential: sympy.Expr) -> float:
        return float(abs(self._domain.values(exponential.exp * SMALL)[self._index]))
