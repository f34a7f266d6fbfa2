"""The arithmetic of series in t → 0+ whose terms are c tᵖ exp(−a/t), where c may hold ln t.

A series keeps its first few terms and the size of its error, which every operation carries along. So cancellation
shortens a series, but never makes a term wrong.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import sympy

from electrodekit.symbolic.asymptotics.algebra import shortened
from electrodekit.symbolic.asymptotics.coefficients import Coefficient, Sample, total
from electrodekit.symbolic.asymptotics.domain import SMALL
from electrodekit.symbolic.nodes import Im

Scalar: TypeAlias = Coefficient | int | Fraction


class TooFewTerms(Exception):
    """All known terms have cancelled. The expansion must start again with longer series."""


@functools.total_ordering
class Scale:
    """tᵖ exp(−a/t), of the `power` p and the `rate` a. Scales sort from the largest to the smallest."""

    def __init__(self, power: Fraction | int = 0, rate: Coefficient | None = None) -> None:
        self.power, self.rate = power, rate if rate is not None and rate.value else None
        self._key = (float(self.rate.value) if self.rate else 0.0, power)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scale) and self._key == other._key

    def __lt__(self, other: Scale) -> bool:
        return self._key < other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __mul__(self, other: Scale) -> Scale:
        rate = self.rate + other.rate if self.rate and other.rate else self.rate or other.rate
        return Scale(self.power + other.power, rate)

    def __pow__(self, exponent: Fraction | int) -> Scale:
        return Scale(self.power * exponent, self.rate * exponent if self.rate else None)

    @property
    def formula(self) -> sympy.Expr:
        decay = sympy.exp(-shortened(self.rate.formula) / SMALL) if self.rate else 1
        return SMALL ** sympy.Rational(self.power) * decay


UNIT = Scale()


class Term(NamedTuple):
    scale: Scale
    coefficient: Coefficient


class Series:
    """`terms`, the largest first, plus O(`error`) up to logarithms. An exact series has the error None."""

    def __init__(self, sample: Sample, terms: Iterable[Term] = (), error: Scale | None = None) -> None:
        groups: dict[Scale, list[Coefficient]] = {}
        for scale, coefficient in terms:
            if error is None or scale < error:
                groups.setdefault(scale, []).append(coefficient)
        self.sample, self.error = sample, error
        self.terms: list[Term] = []
        for scale in sorted(groups):
            if (coefficient := total(groups[scale])).value:
                if len(self.terms) == sample.length:
                    self.error = scale
                    break
                self.terms.append(Term(scale, coefficient))

    def like(self, value: Series | Scalar, scale: Scale = UNIT) -> Series:
        """A constant, or one term, as a series at the same sample."""
        if isinstance(value, Series):
            return value
        return Series(self.sample, [Term(scale, value if isinstance(value, Coefficient) else Coefficient.of(value))])

    @property
    def size(self) -> Scale | None:
        """A scale that bounds the series, or None if it is exactly zero."""
        return self.terms[0].scale if self.terms else self.error

    @property
    def is_constant(self) -> bool:
        return self.error is None and all(term.scale == UNIT for term in self.terms)

    def note_order(self, count: int) -> None:
        """Note as decisions that the first `count` terms are larger than the next ones."""
        for index, term in enumerate(self.terms[:count]):
            for later in self.terms[index + 1 : index + 3]:
                if rate := (later.scale * term.scale**-1).rate:
                    self.sample.sign(rate)

    def leading(self) -> Term:
        """The largest term."""
        if not self.terms:
            raise ZeroDivisionError if self.error is None else TooFewTerms
        self.note_order(1)
        return self.terms[0]

    def trend(self) -> int:
        """1 if the series grows without bound, −1 if it vanishes, and 0 if it tends to a constant."""
        if (size := self.size) is None:
            return -1
        if not (self.terms or size > UNIT):
            raise TooFewTerms
        if size.rate:
            self.sample.sign(size.rate)
        return (size < UNIT) - (size > UNIT)

    def split(self) -> tuple[list[Term], Coefficient, Series]:
        """The terms that grow, the constant, and the series of those that vanish."""
        if self.error is not None and self.error <= UNIT:
            raise TooFewTerms
        constant = next((term.coefficient for term in self.terms if term.scale == UNIT), Coefficient.of(0))
        vanishing = Series(self.sample, [term for term in self.terms if term.scale > UNIT], self.error)
        return [term for term in self.terms if term.scale < UNIT], constant, vanishing

    def sign(self) -> int:
        """The sign of a real series, near enough to the limit."""
        return 0 if self.size is None else self.sample.sign(self.leading().coefficient)

    def part(self, which: type[sympy.Function]) -> Series:
        """`Re`, `Im` or `Conjugate` of the series."""
        return Series(self.sample, [Term(s, self.sample.part(c, which)) for s, c in self.terms], self.error)

    def __add__(self, other: Series | Scalar) -> Series:
        other = self.like(other)
        return Series(self.sample, self.terms + other.terms, _largest(self.error, other.error))

    def __sub__(self, other: Series | Scalar) -> Series:
        return self + self.like(other) * -1

    def __rsub__(self, other: Scalar) -> Series:
        return self * -1 + other

    def __mul__(self, other: Series | Scalar) -> Series:
        return self.times(self.like(other))

    def __truediv__(self, other: Series | Scalar) -> Series:
        return self * self.like(other) ** -1

    def times(self, other: Series, error: Scale | None = None) -> Series:
        """The product, without the terms from the scale `error` on."""
        if self.size is None or other.size is None:
            return Series(self.sample)
        error = _largest(error, self.error and self.error * other.size, other.error and other.error * self.size)
        products = []
        for scale, coefficient in self.terms:
            for other_scale, other_coefficient in other.terms:
                product = scale * other_scale
                if error is not None and product >= error:
                    break
                products.append(Term(product, coefficient * other_coefficient))
        return Series(self.sample, products, error)

    def __pow__(self, exponent: Fraction | int) -> Series:
        """The principal power."""
        exponent = Fraction(exponent)
        if exponent.denominator == 1 and 0 <= exponent <= 2:
            return functools.reduce(Series.times, [self] * int(exponent), self.like(1))
        if not self.terms and exponent > 0:
            return Series(self.sample, error=self.error and self.error**exponent)
        (scale, coefficient), change = self.factored()
        factor = self.sample.power(coefficient, exponent)
        if exponent.denominator > 1 and self.is_below_the_cut():
            factor *= Coefficient.of(sympy.exp(-2 * sympy.pi * sympy.I * sympy.Rational(exponent)))
        return change.power_series(lambda n: binomial(exponent, n)) * self.like(factor, scale**exponent)

    def factored(self) -> tuple[Term, Series]:
        """The leading term, and the small u such that the series is that term times 1 + u."""
        leading = self.leading()
        rest = Series(self.sample, self.terms[1:], self.error)
        return leading, rest * self.like(leading.coefficient.inverse(), leading.scale**-1)

    def is_below_the_cut(self) -> bool:
        """Whether the series comes to the negative real axis from below, where its leading term alone is above."""
        value = self.terms[0].coefficient.value
        if value.imag or value.real > 0:
            return False
        imaginary = self.part(Im)
        return bool(imaginary.terms) and imaginary.sign() < 0

    def power_series(self, coefficient: Callable[[int], Series | Scalar]) -> Series:
        """Σ coefficient(n) uⁿ, for this series u, which must vanish. The coefficients must be bounded."""
        result, power = self.like(coefficient(0)), self.like(1)
        for n in range(1, 2 * self.sample.length + 2):  # every other coefficient may be zero
            power = power.times(self, result.error)
            is_full = len(result.terms) == self.sample.length
            if not power.terms or (is_full and power.terms[0].scale > result.terms[-1].scale):
                break
            result += power * coefficient(n)
        else:
            power = power.times(self, result.error)
        return result + Series(self.sample, error=power.size)


def _largest(*scales: Scale | None) -> Scale | None:
    return min((scale for scale in scales if scale is not None), default=None)


@functools.cache
def binomial(exponent: Fraction, n: int) -> Fraction:
    """The coefficient of uⁿ in (1 + u) ** exponent."""
    return binomial(exponent, n - 1) * (exponent - n + 1) / n if n else Fraction(1)
