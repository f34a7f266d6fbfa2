"""The parts of a complex number, as SymPy functions that never expand their argument.

SymPy's own `re` and `im` split every plain symbol into two parts and multiply the result out, which makes a closed
form pages long. These stay as they are written. They differentiate as if the variable were real, as every size and
coordinate is.
"""

from collections.abc import Callable
from typing import ClassVar

import mpmath
import numpy as np
import sympy
from sympy.core.evalf import pure_complex
from sympy.printing.printer import Printer

from electrodekit.symbolic.expansions import cannot_expand, zero_if_it_vanishes
from electrodekit.symbolic.special import Special
from electrodekit.symbolic.subexpressions import subexpressions, written_length

_LONGEST_EXPANDED = 80  # nodes


class _ComplexPart(Special):
    nargs = 1
    in_sympy: ClassVar[Callable[..., sympy.Expr]]

    @classmethod
    def eval(cls, value: sympy.Expr) -> sympy.Expr | None:
        parts = pure_complex(value, or_real=True)
        return cls.of_parts(*parts) if parts else None

    @staticmethod
    def of_parts(real: sympy.Expr, imaginary: sympy.Expr) -> sympy.Expr:
        """The function's value, given the two parts of its argument."""
        raise NotImplementedError

    def doit(self, **hints: object) -> sympy.Expr:
        """SymPy's own function, if every symbol is known to be real."""
        value = self.args[0].doit(**hints) if hints.get("deep", True) else self.args[0]
        if not all(symbol.is_extended_real for symbol in value.free_symbols):
            return self.func(value)
        # SymPy would multiply a long product out, and may take a root across its cut in doing so.
        is_plain = written_length(value) < _LONGEST_EXPANDED and not any(
            isinstance(node, Special) or (node.is_Pow and not node.exp.is_integer and not node.base.is_nonnegative)
            for node in subexpressions([value])
        )
        return self.in_sympy(value, evaluate=is_plain)

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        return self.func(self.args[0].diff(symbol))

    def _near_zero(self, x: sympy.Symbol, order: int) -> sympy.Expr:
        """The function is linear over the reals, so it acts on each coefficient of its argument's series."""
        series = self.args[0].series(x, 0, order).removeO()
        coefficients: dict[sympy.Expr, sympy.Expr] = {}
        for term in sympy.Add.make_args(series.expand()):
            coefficient, power = term.as_independent(x, as_Add=False)
            if not power.xreplace({sympy.log(x): -1 / x}).is_extended_real:
                raise cannot_expand(self)
            coefficients[power] = coefficients.get(power, 0) + coefficient
        return sympy.Add(*(zero_if_it_vanishes(self.func(value)) * power for power, value in coefficients.items()))


class Re(_ComplexPart):
    """The real part, which is never expanded.

    Examples
    --------
    >>> import sympy
    >>> x = sympy.Symbol("x")
    >>> Re(sympy.exp(sympy.I * x)).diff(x)
    Re(I*exp(I*x))
    """

    is_extended_real = True
    in_sympy = sympy.re
    with_numpy = staticmethod(np.real)
    with_mpmath = staticmethod(mpmath.re)

    @staticmethod
    def of_parts(real: sympy.Expr, imaginary: sympy.Expr) -> sympy.Expr:
        return real


class Im(_ComplexPart):
    """The imaginary part, which is never expanded.

    Examples
    --------
    >>> Im(2 + 3j)
    3.00000000000000
    """

    is_extended_real = True
    in_sympy = sympy.im
    with_numpy = staticmethod(np.imag)
    with_mpmath = staticmethod(mpmath.im)

    @staticmethod
    def of_parts(real: sympy.Expr, imaginary: sympy.Expr) -> sympy.Expr:
        return imaginary


class Conjugate(_ComplexPart):
    """The complex conjugate, which is never expanded.

    Examples
    --------
    >>> Conjugate(2 + 3j)
    2.0 - 3.0*I
    """

    in_sympy = sympy.conjugate
    with_numpy = staticmethod(np.conjugate)
    with_mpmath = staticmethod(mpmath.conj)

    @staticmethod
    def of_parts(real: sympy.Expr, imaginary: sympy.Expr) -> sympy.Expr:
        return real - sympy.I * imaginary

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        return rf"\overline{{{printer._print(self.args[0])}}}" + ("" if exp is None else f"^{{{exp}}}")


class AbsSquared(_ComplexPart):
    """|z|², which is never expanded.

    Examples
    --------
    >>> AbsSquared(3 + 4j)
    25.0000000000000
    """

    is_extended_real = True
    in_sympy = staticmethod(lambda value, evaluate: sympy.Abs(value, evaluate=evaluate) ** 2)
    with_numpy = staticmethod(lambda value: np.square(np.abs(value)))
    with_mpmath = staticmethod(lambda value: abs(value) ** 2)

    @staticmethod
    def of_parts(real: sympy.Expr, imaginary: sympy.Expr) -> sympy.Expr:
        return real**2 + imaginary**2

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        value, slope = self.args[0], self.args[0].diff(symbol)
        return 2 * (Re(value) * Re(slope) + Im(value) * Im(slope))

    def _near_zero(self, x: sympy.Symbol, order: int) -> sympy.Expr:
        (value,) = self.args
        pole = max(0, -value.leadterm(x)[1])  # each power of 1/x in one factor costs an order of the other
        return self.of_parts(*(part(value)._near_zero(x, max(order, 1) + sympy.ceiling(pole)) for part in (Re, Im)))

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        square = rf"\left|{printer._print(self.args[0])}\right|^{{2}}"
        return square if exp is None else rf"\left({square}\right)^{{{exp}}}"
