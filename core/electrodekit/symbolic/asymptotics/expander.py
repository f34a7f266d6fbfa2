"""The series of any SymPy expression, from the series of its arguments."""

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import mpmath
import sympy
from sympy.core.function import AppliedUndef

from electrodekit.errors import UnsupportedError
from electrodekit.symbolic.asymptotics import elementary, special_functions
from electrodekit.symbolic.asymptotics.coefficients import Coefficient, Sample, applied
from electrodekit.symbolic.asymptotics.domain import SMALL
from electrodekit.symbolic.asymptotics.series import UNIT, Scale, Series, Term
from electrodekit.symbolic.elliptic import CarlsonRD, CarlsonRF, EllipticKPrime, JacobiCN, JacobiDN, JacobiSN
from electrodekit.symbolic.mirrors import Fold, MirrorSign, Periods
from electrodekit.symbolic.nodes import AbsSquared, Conjugate, Im, Re
from electrodekit.symbolic.theta import JacobiTheta

_RULES: dict[type, Callable[..., Series]] = {
    sympy.exp: elementary.exp,
    sympy.log: elementary.log,
    sympy.sin: elementary.sine,
    sympy.cos: lambda u: elementary.sine(u, 1),
    sympy.atan2: elementary.atan2,
    sympy.arg: lambda u: elementary.atan2(u.part(Im), u.part(Re)),
    Re: lambda u: u.part(Re),
    Im: lambda u: u.part(Im),
    Conjugate: lambda u: u.part(Conjugate),
    sympy.re: lambda u: u.part(Re),
    sympy.im: lambda u: u.part(Im),
    sympy.conjugate: lambda u: u.part(Conjugate),
    AbsSquared: lambda u: u * u.part(Conjugate),
    sympy.Abs: lambda u: (u * u.part(Conjugate)) ** Fraction(1, 2) if u.part(Im).terms else u * u.sign(),
    sympy.sign: lambda u: u.like(u.sign()),
    sympy.Heaviside: lambda u, middle: u.like(int(u.sign() > 0)) if u.sign() else middle,
    sympy.Min: lambda *values: functools.reduce(lambda a, b: a if (a - b).sign() < 0 else b, values),
    sympy.Max: lambda *values: functools.reduce(lambda a, b: a if (a - b).sign() > 0 else b, values),
    EllipticKPrime: special_functions.k_prime,
    sympy.elliptic_k: lambda m: special_functions.k_prime(1 - m),
    CarlsonRF: special_functions.carlson_rf,
}
# Functions of one argument in terms of those above. A sine or a cosine of a series stays one, for real coefficients.
_QUOTIENTS: dict[type, Callable[[Series, Series], Series]] = {
    sympy.sinh: lambda sine, cosine: sine,
    sympy.cosh: lambda sine, cosine: cosine,
    **dict.fromkeys((sympy.tan, sympy.tanh), lambda sine, cosine: sine / cosine),
    **dict.fromkeys((sympy.cot, sympy.coth), lambda sine, cosine: cosine / sine),
    **dict.fromkeys((sympy.sec, sympy.sech), lambda sine, cosine: cosine**-1),
    **dict.fromkeys((sympy.csc, sympy.csch), lambda sine, cosine: sine**-1),
}
_INVERSES: dict[type, Callable[[sympy.Expr], sympy.Expr]] = {
    sympy.atan: lambda u: sympy.atan2(u, 1, evaluate=False),
    sympy.acot: lambda u: sympy.atan2(1 / u, 1, evaluate=False),
    sympy.asin: lambda u: sympy.atan2(u, sympy.sqrt(1 - u**2), evaluate=False),
    sympy.acos: lambda u: sympy.atan2(sympy.sqrt(1 - u**2), u, evaluate=False),
    sympy.asinh: lambda u: sympy.log(u + sympy.sqrt(u**2 + 1)),
    sympy.acosh: lambda u: sympy.log(u + sympy.sqrt(u + 1) * sympy.sqrt(u - 1)),
    sympy.atanh: lambda u: (sympy.log(1 + u) - sympy.log(1 - u)) / 2,
}
_JACOBI = (JacobiSN, JacobiCN, JacobiDN)
_STEPS = (Fold, MirrorSign, Periods, sympy.floor)


class Expander:
    """Expands expressions in t at one sample. Each subexpression is expanded once."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self._known = {SMALL: Series(sample, [Term(Scale(1), Coefficient.of(1))])}
        self._flat: dict[sympy.Expr, tuple[Series, sympy.Expr]] = {}

    def __call__(self, node: sympy.Expr) -> Series:
        if node not in self._known:
            self._known[node] = self._expand(node)
            self._known[node].note_order(1)
        return self._known[node]

    def _symbol_for(self, series: Series) -> sympy.Symbol:
        """A symbol that stands for a series, so that a rule can be written in SymPy."""
        symbol = sympy.Dummy()
        self._known[symbol] = series
        return symbol

    def _constant(self, coefficient: Coefficient) -> Series:
        return Series(self.sample, [Term(UNIT, coefficient)])

    def _expand(self, node: sympy.Expr) -> Series:
        if node.is_Atom:
            return self._constant(self.sample.constant(node))
        if node.is_Add:
            return functools.reduce(Series.__add__, map(self, node.args))
        if node.is_Mul:
            return self._product(node.args)
        if node.is_Pow and node.exp.is_Rational:
            return self(node.base) ** Fraction(node.exp.p, node.exp.q)
        if node.is_Pow:
            return elementary.exp(self(node.exp) * elementary.log(self(node.base)))
        if isinstance(node, sympy.Piecewise):
            return self(next((value for value, condition in node.args if self._holds(condition)), sympy.nan))
        if isinstance(node, AppliedUndef) or not isinstance(node, sympy.Function | sympy.Min | sympy.Max):
            raise UnsupportedError(f"it holds an unevaluated {type(node).__name__}. Replace that with a closed form")
        return self._function(node, [self(argument) for argument in node.args])

    def _product(self, factors: Sequence[sympy.Expr]) -> Series:
        """Theta functions with τ → 0 have Gaussian factors, whose exponents are added first, since they may cancel."""
        product, exponent = self(sympy.S.One), self(sympy.S.Zero)
        for factor in factors:
            base, power = factor.as_base_exp()
            is_theta = isinstance(base, JacobiTheta) and len(base.args) == 3 and power.is_Rational
            if is_theta and self(base.args[2]).trend() < 0:
                gaussian, rest = self._flat_theta(base)
                product *= self(rest) ** Fraction(power.p, power.q)
                exponent += gaussian * Fraction(power.p, power.q)
            else:
                product *= self(factor)
        return product * elementary.exp(exponent) if exponent.size else product

    def _holds(self, condition: sympy.Basic) -> bool:
        if condition.is_Relational:
            return bool(condition.func(self(condition.lhs - condition.rhs).sign(), 0))
        return bool(condition.func(*map(self._holds, condition.args)) if condition.args else condition)

    def _function(self, node: sympy.Expr, arguments: list[Series]) -> Series:
        function, first = node.func, arguments[0]
        if function in _QUOTIENTS:
            turn = Coefficient.of(sympy.I if function.__name__.endswith("h") else 1)
            sine, cosine = (elementary.sine(first * turn, quarter_turns) for quarter_turns in (0, 1))
            return _QUOTIENTS[function](sine / turn, cosine)
        is_fixed = all(argument.is_constant for argument in arguments)
        if is_fixed and function in (Re, Im, AbsSquared) and not node.has(SMALL):
            return self._constant(self.sample.constant(node))
        if is_fixed and function is sympy.Abs and first.terms and not first.part(Im).terms:
            return (first**2) ** Fraction(1, 2)
        if function not in (sympy.log, EllipticKPrime) and is_fixed:
            return self._constant(applied(node, *(argument.split()[1] for argument in arguments)))
        if function in _RULES:
            return _RULES[function](*arguments)
        if function in _INVERSES:
            return self(_INVERSES[function](self._symbol_for(first)))
        if function in _STEPS:
            return self._stepwise(node, first)
        if function is JacobiTheta and arguments[2].trend() > 0:
            return special_functions.tall_theta(int(node.args[0]), arguments[1], arguments[2], int((*node.args, 0)[3]))
        if function is JacobiTheta and arguments[2].trend() < 0:
            v, tau = map(self._symbol_for, arguments[1:3])
            exponent, rest = _imaginary_transformation(node.args[0], v, tau)
            return self((sympy.exp(exponent) * rest).diff(v, (*node.args, 0)[3]))
        if function in _JACOBI and (arguments[1].trend() < 0 or (1 - arguments[1]).trend() < 0):
            return special_functions.jacobi_functions(*arguments)[_JACOBI.index(function)]
        if function is sympy.elliptic_e and len(arguments) == 1:
            return special_functions.e_prime(1 - first)
        if function is sympy.elliptic_pi and len(arguments) == 2 and arguments[1].trend() < 0:
            return special_functions.third_kind(*arguments)
        if function is sympy.elliptic_f:  # DLMF 19.25.5
            sine = elementary.sine(first)
            squared_cosine = elementary.sine(first, 1) ** 2
            return sine * special_functions.carlson_rf(squared_cosine, 1 - arguments[1] * sine**2, sine.like(1))
        if function is CarlsonRD and (first.size is None or arguments[1].size is None):  # DLMF 19.18.1
            other = first + arguments[1]
            return special_functions.k_prime(arguments[2] / other, slope=True) * other ** Fraction(-3, 2) * -6
        return self._taylor(node, arguments)

    def _flat_theta(self, theta: sympy.Expr) -> tuple[Series, sympy.Expr]:
        """The vanishing part of the Gaussian's exponent, and the function without it."""
        if theta not in self._flat:
            v, tau = (self._symbol_for(self(argument)) for argument in theta.args[1:])
            exponent, rest = _imaginary_transformation(theta.args[0], v, tau)
            growing, constant, vanishing = self(exponent).split()
            gaussian = elementary.exp(Series(self.sample, growing) + constant)
            self._flat[theta] = vanishing, self._symbol_for(gaussian * self(rest))
        return self._flat[theta]

    def _stepwise(self, node: sympy.Expr, position: Series) -> Series:
        """A function that is constant or linear from each integer to the next."""
        growing, limit, change = position.split()
        if growing:
            raise UnsupportedError(elementary.OSCILLATES)
        nearest = int(mpmath.nint(limit.value.real))
        inside = limit
        if not (limit - Coefficient.of(nearest)).value:
            inside = Coefficient.of(nearest + Fraction(change.sign() or 1, 2))
        if node.func is not Fold:
            return self._constant(applied(node, inside, *map(Coefficient.of, node.args[1:])))
        slope = applied(MirrorSign(SMALL, -1, -1), inside, Coefficient.of(-1), Coefficient.of(-1))
        return change * slope + applied(node, limit)

    def _taylor(self, node: sympy.Expr, arguments: Sequence[Series]) -> Series:
        """Taylor's series in the first argument that moves. Its coefficients are expanded in the others."""
        name = node.func.__name__
        moving = next(k for k, argument in enumerate(arguments) if not argument.is_constant)
        growing, limit, change = arguments[moving].split()
        if growing:
            raise UnsupportedError(f"an argument of {name} grows without bound. Evaluate the form with ek.lambdify")
        point = self._symbol_for(self._constant(limit))
        others = [
            old if old.is_Number else self._symbol_for(new) for old, new in zip(node.args, arguments, strict=True)
        ]

        @functools.cache
        def derivative(n: int) -> sympy.Expr:
            result = derivative(n - 1).diff(point) if n else node.func(*others[:moving], point, *others[moving + 1 :])
            if result.has(sympy.Derivative):
                raise UnsupportedError(f"the derivative of {name} is not known. Give the function an fdiff")
            return result

        try:
            return change.power_series(lambda n: self(derivative(n)) * Fraction(1, math.factorial(n)))
        except ZeroDivisionError:
            raise UnsupportedError(f"{name} has no known series there. Evaluate the form with ek.lambdify") from None


def _imaginary_transformation(index: sympy.Expr, v: sympy.Expr, tau: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """θ(v | τ) as the exponent of a Gaussian and a function on the lattice −1/τ (DLMF 20.7.30 to 33)."""
    partner = JacobiTheta((1, 4, 3, 2)[index - 1], -v / tau, -1 / tau)
    return -sympy.I * v**2 / (sympy.pi * tau), (-sympy.I if index == 1 else 1) * partner / sympy.sqrt(-sympy.I * tau)
