"""The limit of a form at a removable 0/0, as the constant term of its Laurent series in a small distance ε.

`sympy.limit` must prove that the poles cancel, which for elliptic integrals takes minutes. Here each node's series is
built from those of its arguments, and the poles are dropped unexamined. The caller compares the result with the form
close to the point, which exposes a true pole.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import sympy
from sympy import Expr, S, pi
from sympy.core.relational import Relational

from electrodekit.errors import UnsupportedError
from electrodekit.symbolic.reduction.time_limit import check_time
from electrodekit.symbolic.subexpressions import Rule

_TERMS_TRIED = (2, 3, 5, 7)
_INCOMPLETE = {sympy.elliptic_f: 2, sympy.elliptic_e: 2, sympy.elliptic_pi: 3}  # the number of their arguments


class _Series(NamedTuple):
    """Σ terms[k] ε^(start + k). Higher powers are unknown."""

    start: int
    terms: tuple[Expr, ...]

    @property
    def end(self) -> int:
        return self.start + len(self.terms)

    def coefficient(self, power: int) -> Expr:
        return self.terms[power - self.start] if power >= self.start else S.Zero


class _TooFewTerms(Exception):
    """All the known terms have cancelled."""


def constant_terms(
    forms: list[Expr], distance: sympy.Symbol, tidy: Rule, is_zero: Callable[[Expr], bool]
) -> list[Expr]:
    """The terms in `distance`⁰. It is an UnsupportedError if there is no Laurent series."""
    for count in _TERMS_TRIED:
        expander = _Expander(distance, count, tidy, is_zero)
        try:
            series = [expander.series(form) for form in forms]
        except _TooFewTerms:
            continue
        if all(one.end > 0 for one in series):
            return [one.coefficient(0) for one in series]
    raise UnsupportedError("too many terms cancel")


class _Expander:
    def __init__(self, distance: sympy.Symbol, count: int, tidy: Rule, is_zero: Callable[[Expr], bool]) -> None:
        self._distance, self._count, self._tidy, self._is_zero = distance, count, tidy, is_zero
        self.series = functools.cache(lambda node: _without_leading_zeros(self._series(node)))

    def _constant(self, value: Expr, power: int = 0) -> _Series:
        return _Series(power, (value, *[S.Zero] * (self._count - 1)))

    def _series(self, node: Expr) -> _Series:
        check_time()
        if node == self._distance:
            return self._constant(S.One, 1)
        if not node.has(self._distance):
            return self._constant(node)
        if node.is_Add or node.is_Mul:
            return functools.reduce(_sum if node.is_Add else _product, map(self.series, node.args))
        if node.is_Pow and node.exp.is_Rational:
            return self._power(self.series(node.base), node.exp)
        if getattr(node, "stands_for_its_argument", False):
            return self.series(node.args[0])
        if isinstance(node, sympy.Piecewise):
            return self.series(next((piece for piece, condition in node.args if self._holds(condition)), S.NaN))
        if isinstance(node, sympy.Abs):
            return self.series(sympy.Pow(sympy.expand(node.args[0] ** 2), S.Half, evaluate=False))
        if isinstance(node, sympy.elliptic_k | sympy.elliptic_e | sympy.elliptic_f | sympy.elliptic_pi):
            return self._elliptic_integral(node)
        return self._taylor(node)

    def _holds(self, condition: sympy.Basic) -> bool:
        """Whether a condition holds close to the point."""
        if isinstance(condition, Relational):
            condition = self._tidy(
                condition.func(self._leading(self.series(condition.lhs - condition.rhs)).terms[0], 0)
            )
        if condition not in (S.true, S.false):
            raise UnsupportedError("it has several pieces close to the point")
        return bool(condition)

    def _leading(self, series: _Series) -> _Series:
        """The series from its first term that is not zero."""
        for skipped, term in enumerate(series.terms):
            if not self._is_zero(term):
                return _Series(series.start + skipped, tuple(map(self._tidy, series.terms[skipped:])))
        raise _TooFewTerms

    def _power(self, series: _Series, power: Expr) -> _Series:
        if power.is_integer and power > 0:
            return functools.reduce(_product, [series] * power)
        start, terms = self._leading(series)
        if not (start * power).is_integer:
            raise UnsupportedError("it has a branch point")
        result = [self._tidy(terms[0] ** power)]
        for n in range(1, len(terms)):  # J. C. P. Miller's recurrence
            result.append(sum((k * (power + 1) - n) * terms[k] * result[n - k] for k in range(1, n + 1)) / n / terms[0])
        return _Series(int(start * power), tuple(result))

    def _taylor(self, node: Expr) -> _Series:
        """Taylor's series of a function that is regular at the limit of its arguments."""
        if not isinstance(node, sympy.Function) or not all(isinstance(one, Expr) for one in node.args):
            raise UnsupportedError(f"there is no series of {node.func.__name__}")
        arguments = [self.series(one) for one in node.args]
        if isinstance(node, sympy.atan2):  # only the ratio of its arguments matters
            lowest = min(self._leading(one).start for one in arguments if any(term != 0 for term in one.terms))
            arguments = [_Series(one.start - lowest, one.terms) for one in arguments]
        if any(one.start < 0 and self._leading(one).start < 0 for one in arguments):
            raise UnsupportedError(f"an argument of {node.func.__name__} is infinite")
        count = min(self._count, *(one.end for one in arguments))
        polynomials = [
            sum(self._tidy(one.coefficient(k)) * self._distance**k for k in range(count)) for one in arguments
        ]
        function, terms = node.func(*polynomials), []
        for k in range(count):
            terms.append(self._tidy(function.subs(self._distance, 0)))
            function = function.diff(self._distance) / (k + 1)
        return _Series(0, tuple(terms))

    def _elliptic_integral(self, node: Expr) -> _Series:
        """On an axis m and n are small, and the integrand is expanded in them. In the plane n is 1 or infinite."""
        is_third = isinstance(node, sympy.elliptic_pi)
        n, m = node.args[0] if is_third else S.Zero, node.args[-1]
        amplitude = node.args[-2] if len(node.args) == _INCOMPLETE.get(node.func) else None
        if is_third and self._leading(self.series(1 - n)).start != 0:
            return self._singular_third_kind(n, amplitude, m)
        if self._leading(self.series(m)).start <= 0:
            return self._taylor(node)
        power, angle = (
            S.Half if isinstance(node, sympy.elliptic_e) else -S.Half,
            pi / 2 if amplitude is None else amplitude,
        )
        total, sine_integral = S.Zero, angle
        for k in range(self._count):
            if k:  # ∫ sin²ᵏ, by parts
                sine_integral = ((2 * k - 1) * sine_integral - sympy.sin(angle) ** (2 * k - 1) * sympy.cos(angle)) / (
                    2 * k
                )
            total += sine_integral * sum(sympy.binomial(power, j) * (-m) ** j * n ** (k - j) for j in range(k + 1))
        start, terms = self.series(total)
        return _Series(start, terms[: self._count - start])

    def _singular_third_kind(self, n: Expr, amplitude: Expr | None, m: Expr) -> _Series:
        """The leading term. The integrand has a narrow peak at each odd multiple of π/2, or if n → −∞ each even one."""
        is_near_one = self._leading(self.series(1 - n)).start > 0
        peaks = S.One
        if amplitude is not None:
            half_turns = self.series(amplitude).coefficient(0) / pi
            peaks = 2 * sympy.floor(half_turns + S.Half) if is_near_one else 2 * sympy.floor(half_turns) + 1
        start, terms = self.series(peaks * pi / 2 / sympy.sqrt(1 - n) / sympy.sqrt(1 - m if is_near_one else 1))
        return _Series(start, terms[:1]) if peaks != 0 else _Series(0, ())


def _without_leading_zeros(series: _Series) -> _Series:
    """A product is known to as many terms as its shortest factor, counted from the start of each."""
    zeros = next((k for k, term in enumerate(series.terms) if term != 0), 0)
    return _Series(series.start + zeros, series.terms[zeros:])


def _sum(first: _Series, second: _Series) -> _Series:
    powers = range(min(first.start, second.start), min(first.end, second.end))
    return _Series(powers.start, tuple(first.coefficient(k) + second.coefficient(k) for k in powers))


def _product(first: _Series, second: _Series) -> _Series:
    count = min(len(first.terms), len(second.terms))
    terms = (sympy.Add(*(first.terms[j] * second.terms[k - j] for j in range(k + 1))) for k in range(count))
    return _Series(first.start + second.start, tuple(terms))
