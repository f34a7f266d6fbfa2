"""The base of our SymPy functions, and the plain ones: parts of a complex number, and mirror images."""

from typing import Any, ClassVar

import mpmath
import numpy as np
import sympy
from sympy.core.evalf import pure_complex


class Special(sympy.Function):  # type: ignore[misc]
    """A SymPy function that knows its own NumPy and mpmath code."""

    labels: ClassVar[tuple[int, ...]] = ()  # the arguments that are integers and not numbers to compute with

    # Static or class methods that take the values of the arguments.
    with_numpy: Any
    with_mpmath: Any = None  # a function that only programs use needs none

    @classmethod
    def _imp_(cls, *arguments: Any) -> Any:
        """What `sympy.lambdify` calls."""
        precise = any(isinstance(argument, mpmath.mpf | mpmath.mpc) for argument in arguments)
        return (cls.with_mpmath if precise else cls.with_numpy)(*arguments)

    def _eval_evalf(self, prec: int) -> Any:
        from electrodekit.symbolic.precision import to_precision

        return None if self.free_symbols else to_precision(self, prec)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name, inside = self.latex_parts(*(printer._print(argument) for argument in self.args))
        if exp is None:
            return rf"{name}\left({inside}\right)"
        return rf"{{{name}}}^{{{exp}}}\left({inside}\right)"

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        """The function's name and what stands in its brackets."""
        return rf"\operatorname{{{type(self).__name__}}}", ", ".join(arguments)


class _Part(Special):
    """A real-linear function of a complex number. Unlike SymPy's, it never expands its argument.

    Differentiation takes the variable as real, as every size and coordinate is.
    """

    nargs = 1

    @classmethod
    def eval(cls, value: Any) -> Any:
        parts = pure_complex(value, or_real=True)
        return cls.of_parts(*parts) if parts else None

    @staticmethod
    def of_parts(real: Any, imaginary: Any) -> Any:
        raise NotImplementedError

    def _eval_derivative(self, symbol: Any) -> Any:
        return self.func(self.args[0].diff(symbol))


class Re(_Part):
    """The real part."""

    is_extended_real = True
    with_numpy = staticmethod(np.real)
    with_mpmath = staticmethod(mpmath.re)

    @staticmethod
    def of_parts(real: Any, imaginary: Any) -> Any:
        return real


class Im(_Part):
    """The imaginary part."""

    is_extended_real = True
    with_numpy = staticmethod(np.imag)
    with_mpmath = staticmethod(mpmath.im)

    @staticmethod
    def of_parts(real: Any, imaginary: Any) -> Any:
        return imaginary


class Conjugate(_Part):
    """The complex conjugate."""

    with_numpy = staticmethod(np.conjugate)
    with_mpmath = staticmethod(mpmath.conj)

    @staticmethod
    def of_parts(real: Any, imaginary: Any) -> Any:
        return real - sympy.I * imaginary

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return rf"\overline{{{printer._print(self.args[0])}}}" + ("" if exp is None else f"^{{{exp}}}")


class AbsSquared(_Part):
    """|z|²."""

    is_extended_real = True

    @staticmethod
    def of_parts(real: Any, imaginary: Any) -> Any:
        return real**2 + imaginary**2

    @staticmethod
    def with_numpy(*arguments: Any) -> Any:
        return abs(arguments[0]) ** 2

    with_mpmath = with_numpy

    def _eval_derivative(self, symbol: Any) -> Any:
        value, slope = self.args[0], self.args[0].diff(symbol)
        return 2 * (Re(value) * Re(slope) + Im(value) * Im(slope))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        square = rf"\left|{printer._print(self.args[0])}\right|^{{2}}"
        return square if exp is None else rf"\left({square}\right)^{{{exp}}}"


class Fold(Special):
    """Fold(ξ): the distance from ξ to the nearest even integer, which mirrors any cell onto 0 ≤ ξ ≤ 1."""

    nargs = 1
    is_extended_real = True

    @classmethod
    def eval(cls, position: Any) -> Any:
        return abs(position - 2 * sympy.floor((position + 1) / 2)) if position.is_Rational else None

    @staticmethod
    def with_numpy(*arguments: Any) -> Any:
        return np.abs(arguments[0] - 2 * np.rint(arguments[0] / 2))

    @staticmethod
    def with_mpmath(*arguments: Any) -> Any:
        return abs(arguments[0] - 2 * mpmath.nint(arguments[0] / 2))

    def fdiff(self, argindex: int = 1) -> Any:
        return MirrorSign(self.args[0], -1, -1)

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        return r"\operatorname{fold}", arguments[0]


class _Stepwise(Special):
    """A function of the cell that ξ lies in. What it multiplies or adds to is continuous, so its slope is zero."""

    is_extended_real = True

    @staticmethod
    def of_cell(cell: Any, *labels: Any) -> Any:
        raise NotImplementedError

    @classmethod
    def eval(cls, position: Any, *labels: Any) -> Any:
        return cls.of_cell(sympy.floor(position), *labels) if position.is_Rational else None

    @classmethod
    def with_numpy(cls, *arguments: Any) -> Any:
        return cls.of_cell(np.floor(arguments[0]), *arguments[1:])

    @classmethod
    def with_mpmath(cls, *arguments: Any) -> Any:
        return mpmath.mpf(cls.of_cell(int(mpmath.floor(arguments[0])), *map(int, arguments[1:])))

    def _eval_derivative(self, symbol: Any) -> Any:
        return sympy.S.Zero


class MirrorSign(_Stepwise):
    """MirrorSign(ξ, a, b): the product of a for each even integer, and b for each odd one, between ½ and ξ."""

    nargs = 3
    labels = (1, 2)

    @classmethod
    def eval(cls, position: Any, *labels: Any) -> Any:
        return sympy.S.One if labels == (1, 1) else super().eval(position, *labels)

    @staticmethod
    def of_cell(cell: Any, *labels: Any) -> Any:
        return labels[0] ** (cell // 2 % 2) * labels[1] ** ((cell + 1) // 2 % 2)

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        return "s_{" + "".join("+" if sign == 1 else "-" for sign in self.args[1:]) + "}", arguments[0]


class Periods(_Stepwise):
    """Periods(ξ): the integer nearest to ξ/2."""

    nargs = 1

    @staticmethod
    def of_cell(cell: Any, *labels: Any) -> Any:
        return (cell + 1) // 2
