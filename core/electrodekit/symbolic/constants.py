"""Physical constants that print as their symbols, and evaluate to their CODATA 2022 values in SI."""

from typing import Any, ClassVar

import sympy
from sympy.core.singleton import Singleton


class _Constant(sympy.NumberSymbol):  # type: ignore[misc]
    is_positive = True
    value: ClassVar[Any]
    spellings: ClassVar[tuple[str, str]]

    def _as_mpf_val(self, prec: int) -> Any:
        return self.value._as_mpf_val(prec)

    def _sympystr(self, printer: Any) -> str:
        return self.spellings[0]

    def _latex(self, printer: Any) -> str:
        return self.spellings[1]


class VacuumPermittivity(_Constant, metaclass=Singleton):  # type: ignore[metaclass]
    value, spellings = sympy.Rational("8.8541878188e-12"), ("epsilon_0", r"\varepsilon_{0}")


class ElementaryCharge(_Constant, metaclass=Singleton):  # type: ignore[metaclass]
    value, spellings = sympy.Rational("1.602176634e-19"), ("q_e", "q_{e}")


class Faraday(_Constant, metaclass=Singleton):  # type: ignore[metaclass]
    value, spellings = ElementaryCharge.value * sympy.Rational("6.02214076e23"), ("Faraday", r"\mathrm{F}")


VACUUM_PERMITTIVITY, ELEMENTARY_CHARGE, FARADAY = VacuumPermittivity(), ElementaryCharge(), Faraday()
