"""The coefficients of a series. Each is a number at one sample of the parameters, and a formula on demand.

The numbers decide which coefficients vanish, which term leads and which branch a root is on. Algebra could not decide
that quickly, if at all. A formula is built only for the few coefficients that reach the result.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction

import mpmath
import sympy

from electrodekit.errors import UnsupportedError
from electrodekit.symbolic.asymptotics.algebra import as_argument, distributed, multiplied, shortened
from electrodekit.symbolic.asymptotics.domain import LOG, Domain
from electrodekit.symbolic.mirrors import Fold
from electrodekit.symbolic.nodes import Conjugate, Im
from electrodekit.symbolic.operations import operation_of
from electrodekit.symbolic.value_types import MpNumber

DIGITS = 120
_NOISE_BITS = 130  # a sum that is no larger than these last bits of its terms is rounding error, and counts as zero
_RELATIVE_STEP = mpmath.mpf(10) ** -20  # a function that changes by a large factor over it is at a zero or a pole
_LARGE_FACTOR = 1e10


class Coefficient:
    """A value, and the recipe by which its formula follows from those of other coefficients."""

    __slots__ = ("_formula", "_parts", "_recipe", "has_log", "value")

    def __init__(self, value: MpNumber, recipe: Callable[..., sympy.Expr], *parts: Coefficient) -> None:
        self.value, self._recipe, self._parts = _without_noise(value), recipe, parts
        self.has_log: bool = any(part.has_log for part in parts)
        self._formula: sympy.Expr | None = None

    @classmethod
    def of(cls, number: int | Fraction | sympy.Expr) -> Coefficient:
        """An exact number."""
        if isinstance(number, int | Fraction):
            return cls(mpmath.mpf(number.numerator) / number.denominator, lambda: sympy.Rational(number))
        return cls(number._to_mpmath(mpmath.mp.prec, allow_ints=False), lambda: number)

    @property
    def formula(self) -> sympy.Expr:
        """The coefficient as a sum of products. The recipes are nested too deeply for recursion."""
        waiting = [self]
        while waiting:
            last = waiting[-1]
            if missing := [part for part in last._parts if part._formula is None]:
                waiting += missing
            elif waiting.pop()._formula is None:
                last._formula = last._recipe(*(part._formula for part in last._parts)) if last.value else sympy.S.Zero
        return self._formula

    def __mul__(self, other: Coefficient | int | Fraction) -> Coefficient:
        other = other if isinstance(other, Coefficient) else Coefficient.of(other)
        return Coefficient(self.value * other.value, multiplied, self, other)

    def __add__(self, other: Coefficient) -> Coefficient:
        return total([self, other])

    def __sub__(self, other: Coefficient) -> Coefficient:
        return total([self, other * -1])

    def inverse(self) -> Coefficient:
        return Coefficient(1 / self.value, lambda formula: 1 / shortened(formula), self)


def total(terms: Sequence[Coefficient]) -> Coefficient:
    """The sum, which is exactly zero if the terms cancel."""
    if len(terms) == 1:
        return terms[0]
    return Coefficient(_sum([term.value for term in terms]), sympy.Add, *terms)


def _sum(values: Sequence[MpNumber]) -> MpNumber:
    value = mpmath.fsum(values)
    return mpmath.mpf(0) if _is_noise(value, *values) else value


def _is_noise(value: MpNumber, *parts: MpNumber) -> bool:
    rounding = max(map(mpmath.mag, parts)) + _NOISE_BITS - mpmath.mp.prec
    return bool(mpmath.isfinite(value) and mpmath.mag(value) <= rounding)


def _without_noise(value: MpNumber) -> MpNumber:
    if not isinstance(value, mpmath.mpc):
        return value
    if _is_noise(value.imag, value.real):
        return value.real
    return mpmath.mpc(0, value.imag) if _is_noise(value.real, value.imag) else value


def _compute(node: sympy.Expr, arguments: Sequence[MpNumber]) -> MpNumber:
    """The function at the top of `node`, at other arguments."""
    operation, labels = operation_of(node), getattr(node, "labels", ())
    if not all(map(mpmath.isfinite, arguments)):
        return mpmath.nan
    try:
        if operation is None or operation.with_mpmath is None:
            return node.func(*arguments)._to_mpmath(mpmath.mp.prec, allow_ints=False)
        value = operation.with_mpmath(*(int(one) if k in labels else one for k, one in enumerate(arguments)))
    except (ZeroDivisionError, ValueError):
        return mpmath.nan
    return value if isinstance(value, bool) else mpmath.mpmathify(value)


def evaluated(node: sympy.Basic, known: dict[sympy.Basic, MpNumber]) -> MpNumber:
    """An expression at mpmath's working precision. `known` holds the values of its symbols, and gains its parts'."""
    if node not in known:
        if isinstance(node, sympy.Piecewise):
            value = next((evaluated(one, known) for one, holds in node.args if evaluated(holds, known)), mpmath.nan)
        elif not node.args:
            value = bool(node) if node.is_Boolean else node._to_mpmath(mpmath.mp.prec, allow_ints=False)
        else:
            arguments = [evaluated(argument, known) for argument in node.args]
            value = _sum(arguments) if node.is_Add else _compute(node, arguments)
        known[node] = _without_noise(value)
    return known[node]


def applied(node: sympy.Expr, *arguments: Coefficient) -> Coefficient:
    """The function at the top of `node`, at the given coefficients. A pole or a jump is refused."""
    values, labels = [argument.value for argument in arguments], getattr(node, "labels", ())
    value = _compute(node, values)
    nearby = _compute(
        node, [one if k in labels else one * (1 + _RELATIVE_STEP / (k + 1)) for k, one in enumerate(values)]
    )
    if not mpmath.isfinite(value) or abs(value) > _LARGE_FACTOR * abs(nearby) > 0:
        raise UnsupportedError(f"{node.func.__name__} is singular there. Evaluate near the limit with ek.lambdify")
    if _LARGE_FACTOR * abs(value) < abs(nearby):
        value = mpmath.mpf(0)
    return Coefficient(value, lambda *formulas: node.func(*map(as_argument, formulas)), *arguments)


class Sample:
    """One set of values for the symbols, and the operations on coefficients whose formulas depend on it.

    Attributes
    ----------
    length : int
        The most terms that a series keeps.
    decisions : list of Coefficient
        The real quantities on whose signs the expansion has relied.
    rates : list of Coefficient
        The a in each exp(±a/t) that the form holds.
    moduli : list
        Each constant m of an elliptic integral that was met, with K′(m) and E′(m).
    """

    def __init__(self, domain: Domain, index: int, length: int) -> None:
        self.domain, self.length = domain, length
        self.decisions: list[Coefficient] = []
        self.rates: list[Coefficient] = []
        self.moduli: list[tuple[Coefficient, Coefficient, Coefficient]] = []
        self._values = {symbol: mpmath.mpmathify(value) for symbol, value in domain.point(index).items()}

    def value(self, formula: sympy.Expr) -> MpNumber:
        """A formula's value at this sample."""
        return evaluated(formula, self._values)

    def constant(self, formula: sympy.Expr) -> Coefficient:
        """A formula as a coefficient."""
        coefficient = Coefficient(self.value(formula), lambda: formula)
        coefficient.has_log = formula.has(LOG)
        return coefficient

    def sign(self, coefficient: Coefficient) -> int:
        """The sign of a real coefficient, which is noted as a decision."""
        if coefficient.value.imag:
            raise UnsupportedError("it compares numbers that are not real. Give its symbols assumptions")
        self.decisions.append(coefficient)
        return int(mpmath.sign(coefficient.value))

    def power(self, base: Coefficient, exponent: Fraction) -> Coefficient:
        """The principal value of a power, taken factor by factor."""
        exact = sympy.Rational(exponent)
        if exponent.denominator == 1:
            return Coefficient(base.value ** int(exponent), lambda formula: shortened(formula) ** exact, base)
        value = base.value ** self.value(exact)
        if base.value.imag == 0:
            self.sign(base)

        def recipe(formula: sympy.Expr) -> sympy.Expr:
            positive, logarithm, rest = self._polar(formula)
            power = sympy.Mul(*(one ** (times * exact) for one, times in positive), rest**exact)
            power *= sympy.exp(as_argument(logarithm * exact))
            return power * sympy.exp(sympy.I * self._fraction_of_pi(mpmath.arg(value / self.value(power))))

        return Coefficient(value, recipe, base)

    def log(self, argument: Coefficient) -> Coefficient:
        """The principal logarithm, as a sum over factors, so that equal ones cancel."""
        value = mpmath.mpf(0) if _is_noise(argument.value - 1, 1) else mpmath.log(argument.value)

        def recipe(formula: sympy.Expr) -> sympy.Expr:
            positive, logarithm, rest = self._polar(formula)
            logarithm += sympy.Add(*(times * sympy.log(one) for one, times in positive), sympy.log(rest))
            return distributed(logarithm) + sympy.I * self._fraction_of_pi((value - self.value(logarithm)).imag)

        return Coefficient(value, recipe, argument)

    @staticmethod
    def _fraction_of_pi(angle: MpNumber) -> sympy.Expr:
        return sympy.pi * sympy.Rational(Fraction(float(angle / mpmath.pi)).limit_denominator(1000))

    def _polar(self, formula: sympy.Expr) -> tuple[list[tuple[sympy.Expr, sympy.Expr]], sympy.Expr, sympy.Expr]:
        """Positive factors with their powers, an exponent and a complex rest. A constant phase may be left out."""
        positive, exponent, phase, rest = [], sympy.S.Zero, sympy.S.One, sympy.S.One
        for factor in sympy.Mul.make_args(shortened(formula)):
            base, times = factor.as_base_exp()
            if isinstance(factor, sympy.exp):
                exponent += factor.exp
            elif factor is sympy.I:
                phase *= factor
            elif factor.is_Rational:
                phase *= sympy.sign(factor)
                positive += [(sympy.S(prime), sympy.S(n)) for prime, n in sympy.factorrat(abs(factor), 1000).items()]
            elif self.value(base).imag:
                rest *= factor
            elif times.is_even and self.domain.changes_sign(base):
                positive.append((sympy.Abs(base), times))
            else:
                sign = sympy.S(self.sign(self.constant(base)))
                phase *= sign**times
                positive += [(one, times * n) for one, n in _without_difference_of_roots(sign * base)]
        if rest == 1:
            return positive, exponent, rest
        return positive, sympy.S.Zero, phase * sympy.exp(exponent) * rest

    def part(self, coefficient: Coefficient, which: type[sympy.Function]) -> Coefficient:
        """`Re`, `Im` or `Conjugate` of a coefficient."""
        if coefficient.value.imag == 0:
            return Coefficient.of(0) if which is Im else coefficient
        value = which.with_mpmath(coefficient.value)
        return Coefficient(value, lambda formula: self._part_of_sum(formula, which), coefficient)

    def _part_of_sum(self, formula: sympy.Expr, which: type[sympy.Function]) -> sympy.Expr:
        result, unresolved = [], []
        for term in sympy.Add.make_args(formula):
            real, others = sympy.sift(sympy.Mul.make_args(term), lambda one: self.value(one).imag == 0, binary=True)
            phasors = [one for one in others if one.is_Symbol or isinstance(one, Conjugate)]
            parts = self._real_and_imaginary([one for one in others if one not in phasors])
            if parts is None or (phasors and which is not Conjugate):
                unresolved.append(term)
                continue
            real += [Conjugate(one) if one.is_Symbol else one.args[0] for one in phasors]
            result.append(sympy.Mul(*real) * which.of_parts(*parts))
        if unresolved:
            factors = sympy.Mul.make_args(shortened(sympy.Add(*unresolved)))
            real, others = sympy.sift(factors, lambda one: self.value(one).imag == 0, binary=True)
            result.append(sympy.Mul(*real) * which(sympy.Mul(*others)))
        return distributed(sympy.Add(*result))

    def _real_and_imaginary(self, factors: Sequence[sympy.Expr]) -> tuple[sympy.Expr, sympy.Expr] | None:
        """The parts of a product of exponentials and powers of complex sums, or None for any other product."""
        exponent = distributed(sympy.Add(*(one.exp for one in factors if isinstance(one, sympy.exp))))
        growth, turn = exponent.as_independent(sympy.I, as_Add=True)
        if self.value(growth).imag or self.value(turn).real:
            return None
        product = sympy.exp(shortened(growth))
        # The angle that moves with the point is kept apart from the one that the electrodes' edges give.
        coordinates = [symbol for symbol in turn.free_symbols if not symbol.is_positive]
        for angle in distributed(-sympy.I * turn).as_independent(Fold, *coordinates, as_Add=True):
            product *= sympy.cos(shortened(angle)) + sympy.I * sympy.sin(shortened(angle))
        for factor in factors:
            base, times = factor.as_base_exp()
            if isinstance(factor, sympy.exp):
                continue
            if factor.is_number and not factor.has(sympy.Function):
                product *= sympy.expand_complex(factor)
                continue
            a, b = _split_at_i(base)
            if not times.is_Integer or any(self.value(one).imag for one in (a, b)):
                return None
            product *= base**times if times > 0 else ((a - sympy.I * b) / shortened(a**2 + b**2)) ** -times
        return _split_at_i(product)


def _split_at_i(formula: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """a and b of a + ib, going by the factors of i alone."""
    terms = sympy.Add.make_args(distributed(formula))
    imaginary, real = sympy.sift(terms, lambda term: sympy.I in sympy.Mul.make_args(term), binary=True)
    return sympy.Add(*real), sympy.Add(*(-sympy.I * term for term in imaginary))


def _without_difference_of_roots(base: sympy.Expr) -> list[tuple[sympy.Expr, int]]:
    """√a − √b as (a − b) / (√a + √b), if a − b is a single term. Each factor comes with its power."""
    if base.is_Add and len(base.args) == 2 and any(one.is_Pow and one.exp == sympy.S.Half for one in base.args):
        lesser, greater = sorted(base.args, key=lambda term: not term.could_extract_minus_sign())
        norm = distributed(greater**2 - lesser**2)
        if (-lesser).is_nonnegative and greater.is_nonnegative and not norm.is_Add:
            return [(norm, 1), (greater - lesser, -1)]
    return [(base, 1)]
