"""Legendre's elliptic integrals for the forms that are shown, such that `evalf` gives every digit asked for."""

from collections.abc import Callable
from typing import Any

import sympy

from electrodekit.symbolic import Special

_INTEGRALS = (sympy.elliptic_k, sympy.elliptic_e, sympy.elliptic_f, sympy.elliptic_pi)


class Precise(Special):
    """One of SymPy's elliptic integrals, and printed as that.

    Near the plane a parameter is within z² of 1. SymPy would round it first; this takes the digits that it needs.
    """

    nargs = 1

    @classmethod
    def eval(cls, value: Any) -> Any:
        return None if isinstance(value, _INTEGRALS) else _guarded(value)

    @staticmethod
    def with_numpy(*arguments: Any) -> Any:
        return arguments[0]

    with_mpmath = with_numpy

    def _eval_derivative(self, symbol: Any) -> Any:
        return _guarded(self.args[0].diff(symbol))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return str(printer._print(self.args[0], exp=exp))

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self.args[0]))

    def _pretty(self, printer: Any) -> Any:
        return printer._print(self.args[0])

    _mcode = _octave = _sympystr


def _guarded(expression: Any) -> Any:
    return expression.xreplace({one: Precise(one) for one in expression.atoms(*_INTEGRALS)})


def _precise(function: Any) -> Callable[..., Any]:
    return lambda *arguments: Precise(function(*arguments))


elliptic_k, elliptic_e, elliptic_f, elliptic_pi = map(_precise, _INTEGRALS)
