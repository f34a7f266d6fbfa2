"""Physical constants that print as their symbols, and evaluate to their CODATA 2022 values in SI."""

from typing import ClassVar

import sympy
from sympy.core.singleton import Singleton
from sympy.printing.printer import Printer


class _Constant(sympy.NumberSymbol):  # type: ignore[misc]
    is_positive = True
    value: ClassVar[sympy.Rational]
    public_name: ClassVar[str]
    as_text: ClassVar[str]
    as_latex: ClassVar[str]

    def _as_mpf_val(self, prec: int) -> object:
        return self.value._as_mpf_val(prec)

    def _sympystr(self, printer: Printer) -> str:
        return self.as_text

    def _latex(self, printer: Printer) -> str:
        return self.as_latex

    def _sympyrepr(self, printer: Printer) -> str:
        return self.public_name

    def _pythoncode(self, printer: Printer) -> str:
        """The number itself, for `sympy.lambdify` and so for `sympy.nsolve`."""
        return str(printer._print(self.value))

    _mpmathcode = _numpycode = _pythoncode


class VacuumPermittivity(_Constant, metaclass=Singleton):  # type: ignore[metaclass]
    """The permittivity of the vacuum, ε₀, in F/m."""

    value = sympy.Rational("8.8541878188e-12")
    public_name, as_text, as_latex = "VACUUM_PERMITTIVITY", "epsilon_0", r"\varepsilon_{0}"


class ElementaryCharge(_Constant, metaclass=Singleton):  # type: ignore[metaclass]
    """The elementary charge, in C."""

    value = sympy.Rational("1.602176634e-19")
    public_name, as_text, as_latex = "ELEMENTARY_CHARGE", "q_e", "q_{e}"


class Faraday(_Constant, metaclass=Singleton):  # type: ignore[metaclass]
    """Faraday's constant, the charge of a mole of protons, in C/mol."""

    value = ElementaryCharge.value * sympy.Rational("6.02214076e23")
    public_name, as_text, as_latex = "FARADAY", "Faraday", r"\mathrm{F}"


VACUUM_PERMITTIVITY, ELEMENTARY_CHARGE, FARADAY = VacuumPermittivity(), ElementaryCharge(), Faraday()
