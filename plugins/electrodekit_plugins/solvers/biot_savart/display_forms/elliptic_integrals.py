"""Legendre's elliptic integrals for the closed forms, such that `evalf` gives every digit asked for."""

import math
from collections.abc import Callable

import sympy
from sympy import Expr
from sympy.printing.pretty.stringpict import prettyForm
from sympy.printing.printer import Printer

from electrodekit.symbolic import Special

_INTEGRALS = (sympy.elliptic_k, sympy.elliptic_e, sympy.elliptic_f, sympy.elliptic_pi)


class Precise(Special):
    """One of SymPy's elliptic integrals, and printed as that.

    Near the plane a parameter is within z² of 1. SymPy would round it first; this takes the digits that it needs.
    """

    nargs = 1
    stands_for_its_argument = True

    @classmethod
    def eval(cls, value: Expr) -> Expr:
        return None if isinstance(value, _INTEGRALS) else with_precise_integrals(value)

    @staticmethod
    def with_numpy(value: object) -> object:
        return value

    with_mpmath = with_numpy

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return with_precise_integrals(self.args[0].diff(symbol))

    def _eval_expand_func(self, **hints: object) -> Expr:
        return self.args[0]

    def _near_zero(self, x: sympy.Symbol, order: int) -> Expr:
        """SymPy cannot expand K or E in part of a form. At m = 0, on an axis, the series is DLMF 19.5.1 and 2."""
        kind, (*others, m) = self.args[0].func, self.args[0].args
        if others or not ((start := m.limit(x, 0)).is_finite and sympy.factor(start - 1).is_nonzero):
            return super()._near_zero(x, order)
        change, parameter = sympy.factor(m - start), sympy.Dummy()
        count = max(1, sympy.ceiling(order / change.leadterm(x)[1]))

        def coefficient(k: int) -> Expr:
            if start != 0:
                derivative = kind(parameter).diff(parameter, k).subs(parameter, start)
                return with_precise_integrals(derivative) / math.factorial(k)
            return sympy.pi / 2 * sympy.binomial(-sympy.S.Half, k) ** 2 / (1 if kind is sympy.elliptic_k else 1 - 2 * k)

        return sympy.Add(*(coefficient(k) * change**k for k in range(count)))

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        return str(printer._print(self.args[0], exp=exp))

    def _sympystr(self, printer: Printer) -> str:
        return str(printer._print(self.args[0]))

    def _pretty(self, printer: Printer) -> prettyForm:
        return printer._print(self.args[0])

    _mcode = _octave = _sympystr


def with_precise_integrals(expression: Expr) -> Expr:
    return expression.xreplace({one: Precise(one) for one in expression.atoms(*_INTEGRALS)})


def _precise(function: type[Expr]) -> Callable[..., Expr]:
    return lambda *arguments: Precise(function(*arguments))


elliptic_k, elliptic_e, elliptic_f, elliptic_pi = map(_precise, _INTEGRALS)
