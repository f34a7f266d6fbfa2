"""Elliptic integrals and Jacobi's elliptic functions. All take the parameter m = k², as SymPy does."""

from typing import Any, ClassVar

import mpmath
import numpy as np
import sympy

from electrodekit.symbolic.nodes import Special
from electrodekit.symbolic.theta import JacobiTheta


def _carlson(name: str, *arguments: Any) -> Any:
    import scipy.special

    if any(np.iscomplexobj(argument) or np.any(np.less(argument, 0)) for argument in arguments):
        arguments = tuple(np.asarray(argument, complex) for argument in arguments)
    return getattr(scipy.special, name)(*arguments)


class CarlsonRF(Special):
    """R_F(x, y, z) = ½ ∫₀^∞ dt / √((t + x)(t + y)(t + z))."""

    nargs = 3
    with_mpmath = staticmethod(mpmath.elliprf)

    @staticmethod
    def with_numpy(*arguments: Any) -> Any:
        return _carlson("elliprf", *arguments)

    def fdiff(self, argindex: int = 1) -> Any:
        return -CarlsonRD(*self.args[argindex:], *self.args[:argindex]) / 6

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        return "R_F", ", ".join(arguments)


class CarlsonRD(Special):
    """R_D(x, y, z) = (3/2) ∫₀^∞ dt / ((t + z) √((t + x)(t + y)(t + z)))."""

    nargs = 3
    with_mpmath = staticmethod(mpmath.elliprd)

    @staticmethod
    def with_numpy(*arguments: Any) -> Any:
        return _carlson("elliprd", *arguments)

    def fdiff(self, argindex: int = 1) -> Any:
        x, y, z = self.args
        if argindex == 3:  # Euler's theorem, for the degree -3/2
            others = sum(value * self.fdiff(index) for index, value in ((1, x), (2, y)) if value != 0)
            return -(3 * self / 2 + others) / z
        moved, fixed = (x, y) if argindex == 1 else (y, x)
        return (CarlsonRD(fixed, z, moved) - self) / (2 * (moved - z))

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        return "R_D", ", ".join(arguments)


class CarlsonRJ(Special):
    """R_J(x, y, z, p) = (3/2) ∫₀^∞ dt / ((t + p) √((t + x)(t + y)(t + z))). It has no derivative here."""

    nargs = 4
    with_mpmath = staticmethod(mpmath.elliprj)

    @staticmethod
    def with_numpy(*arguments: Any) -> Any:
        return _carlson("elliprj", *arguments)

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        return "R_J", ", ".join(arguments)


class EllipticKPrime(Special):
    """K′(m) = K(1 − m), with no subtraction, so that it is accurate for m too small to change 1."""

    nargs = 1

    @classmethod
    def eval(cls, m: Any) -> Any:
        if m.is_number and not m.atoms(sympy.Function, sympy.Float, sympy.NumberSymbol):
            size = abs(complex(m))
            if size == 0 or size > 1e-3:
                return sympy.elliptic_k(1 - _tidy_surd(m))
        return None

    @staticmethod
    def with_numpy(*arguments: Any) -> Any:
        # A zero is most likely an underflow, whose K′ is far from infinite.
        return _carlson("elliprf", 0.0, np.where(arguments[0] == 0, np.nan, arguments[0]), 1.0)

    @staticmethod
    def with_mpmath(*arguments: Any) -> Any:
        return mpmath.elliprf(0, arguments[0], 1)

    def fdiff(self, argindex: int = 1) -> Any:
        return -CarlsonRD(0, 1, self.args[0]) / 6

    def _eval_rewrite_as_elliptic_k(self, m: Any, **hints: Any) -> Any:
        return sympy.elliptic_k(1 - m)

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        return "K'", arguments[0]

    def _sympystr(self, printer: Any) -> str:
        return f"K'({printer._print(self.args[0])})"


def _tidy_surd(value: Any) -> Any:
    if not value.is_positive:
        return value
    denested = sympy.sqrtdenest(sympy.sqrt(sympy.expand(sympy.radsimp(value**2))))
    return min(value, sympy.expand(denested), key=sympy.count_ops)


class _Jacobi(Special):
    nargs = 2
    kind: ClassVar[str]
    numerator: ClassVar[int]  # the function is a constant times θ_numerator / θ₄

    @classmethod
    def eval(cls, u: Any, m: Any) -> Any:
        which = cls.numerator - 1
        if u == 0 or m == 0:
            return sympy.S((sympy.sin(u), sympy.cos(u), 1)[which])
        if m == 1:
            return sympy.tanh(u) if which == 0 else 1 / sympy.cosh(u)
        if m.is_number and not m.has(Special):
            complement = sympy.sqrt(1 - m)
            if u == sympy.elliptic_k(m):
                return sympy.S((1, 0, complement)[which])
            if 2 * u == sympy.elliptic_k(m):
                return sympy.sqrt((1 / (1 + complement), complement / (1 + complement), complement)[which])
        return None

    @classmethod
    def with_numpy(cls, *arguments: Any) -> Any:
        u, m = arguments
        quarter_period = EllipticKPrime.with_numpy(1 - m)
        tau = 1j * EllipticKPrime.with_numpy(m) / quarter_period
        theta, v = JacobiTheta.with_numpy, np.pi * u / (2 * quarter_period)
        above, below = (3, 2) if cls.numerator == 1 else (4, cls.numerator)
        value = theta(above, 0, tau) / theta(below, 0, tau) * theta(cls.numerator, v, tau) / theta(4, v, tau)
        return np.where((np.imag(u) == 0) & (np.imag(m) == 0), value.real, value)

    @classmethod
    def with_mpmath(cls, *arguments: Any) -> Any:
        u, m = map(mpmath.mpmathify, arguments)
        value = mpmath.ellipfun(cls.kind, u, m=m)
        return value.real if u.imag == 0 and m.imag == 0 else value

    def fdiff(self, argindex: int = 1) -> Any:
        u, m = self.args
        sn, cn, dn = JacobiSN(u, m), JacobiCN(u, m), JacobiDN(u, m)
        along_u = (cn * dn, -sn * dn, -m * sn * cn)[self.numerator - 1]
        if argindex == 1:
            return along_u
        # Changing m at a fixed amplitude moves u; this is how far it must be moved back.
        shift = ((1 - m) * u - JacobiEpsilon(u, m) + m * sn * cn / dn) / (2 * m * (1 - m))
        return along_u * shift - (sn**2 / (2 * dn) if self.kind == "dn" else 0)

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        return rf"\operatorname{{{self.kind}}}", rf"{arguments[0]}\middle|{arguments[1]}"

    def _sympystr(self, printer: Any) -> str:
        return f"{self.kind}({printer._print(self.args[0])} | {printer._print(self.args[1])})"


class JacobiSN(_Jacobi):
    """sn(u | m)."""

    kind, numerator = "sn", 1


class JacobiCN(_Jacobi):
    """cn(u | m)."""

    kind, numerator = "cn", 2


class JacobiDN(_Jacobi):
    """dn(u | m)."""

    kind, numerator = "dn", 3


def JacobiEpsilon(u: Any, m: Any) -> Any:
    """∫₀ᵘ dn² du, through Jacobi's zeta function."""
    quarter_period = sympy.elliptic_k(m)
    v, tau = sympy.pi * u / (2 * quarter_period), sympy.I * EllipticKPrime(m) / quarter_period
    zeta = sympy.pi / (2 * quarter_period) * JacobiTheta(4, v, tau, 1) / JacobiTheta(4, v, tau)
    return zeta + u * sympy.elliptic_e(m) / quarter_period


def legendre_with_numpy(second_kind: bool, *arguments: Any) -> Any:
    """SymPy's elliptic_k, elliptic_f and elliptic_e, complete or not, for complex arguments."""

    def integral(sine: Any, cosine: Any) -> Any:
        triple = (cosine**2, 1 - m * sine**2, 1.0)
        first = sine * CarlsonRF.with_numpy(*triple)
        return first - m * sine**3 * CarlsonRD.with_numpy(*triple) / 3 if second_kind else first

    m = arguments[-1]
    return _legendre(integral, *arguments[:-1])


def third_kind_with_numpy(n: Any, *arguments: Any) -> Any:
    """SymPy's elliptic_pi, complete or not."""

    def integral(sine: Any, cosine: Any) -> Any:
        triple = (cosine**2, 1 - arguments[-1] * sine**2, 1.0)
        return sine * CarlsonRF.with_numpy(*triple) + n * sine**3 * CarlsonRJ.with_numpy(*triple, 1 - n * sine**2) / 3

    return _legendre(integral, *arguments[:-1])


def _legendre(integral: Any, amplitude: Any = None) -> Any:
    if amplitude is None:
        return integral(1.0, 0.0)
    half_turns = np.rint(np.real(amplitude) / np.pi)
    amplitude = amplitude - np.pi * half_turns
    whole = np.where(half_turns == 0, 0, 2 * half_turns * integral(1.0, 0.0))
    return integral(np.sin(amplitude), np.cos(amplitude)) + whole
