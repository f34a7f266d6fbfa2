"""Elliptic integrals and Jacobi's elliptic functions. All take the parameter m = k², as SymPy does.

Legendre's K(m) and F(φ | m) lose their digits as m → 1, which is where a flat or a tall cell puts them. Carlson's
symmetric integrals (DLMF 19.16) take 1 − m itself as an argument: K(1 − m) = R_F(0, m, 1). SciPy's sn, cn and dn are
for real arguments only, so here they are quotients of theta functions (DLMF 22.2).
"""

import functools
from typing import ClassVar

import mpmath
import numpy as np
import sympy
from sympy.printing.printer import Printer

from electrodekit.symbolic.elliptic_numerics import carlson
from electrodekit.symbolic.expansions import limit_at_zero, sample_value, terms_needed
from electrodekit.symbolic.special import Special
from electrodekit.symbolic.theta import JacobiTheta
from electrodekit.symbolic.theta_quotients import in_jacobi_functions
from electrodekit.symbolic.value_types import MpNumber, NumberArray, Values

_SMALLEST_SUBTRACTED = 1e-3  # below this m, SymPy's K(1 − m) would lose more than three digits


def _is_off_the_cut(*arguments: sympy.Expr) -> bool:
    """Carlson's integrals jump across the negative real axis of each argument."""
    return not any(value.imag == 0 and value.real < 0 for value in map(sample_value, arguments))


class CarlsonRF(Special):
    """R_F(x, y, z) = ½ ∫₀^∞ dt / √((t + x)(t + y)(t + z)).

    The arguments may be complex, and at most one may be zero.

    Examples
    --------
    >>> CarlsonRF(0, 1, 2).evalf(10)
    1.311028777
    """

    nargs = 3
    with_mpmath = staticmethod(mpmath.elliprf)
    with_numpy = staticmethod(functools.partial(carlson, "elliprf"))
    _is_continuous_at = staticmethod(_is_off_the_cut)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return -CarlsonRD(*self.args[argindex:], *self.args[:argindex]) / 6

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        return "R_F", ", ".join(arguments)


class CarlsonRD(Special):
    """R_D(x, y, z) = (3/2) ∫₀^∞ dt / ((t + z) √((t + x)(t + y)(t + z))).

    The arguments may be complex. One of x and y may be zero.

    Examples
    --------
    >>> CarlsonRD(0, 2, 1).evalf(10)
    1.797210352
    """

    nargs = 3
    with_mpmath = staticmethod(mpmath.elliprd)
    with_numpy = staticmethod(functools.partial(carlson, "elliprd"))
    _is_continuous_at = staticmethod(_is_off_the_cut)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        x, y, z = self.args
        if argindex == 3:  # Euler's theorem, for the degree -3/2
            others = sum(value * self.fdiff(index) for index, value in ((1, x), (2, y)) if value != 0)
            return -(3 * self / 2 + others) / z
        moved, fixed = (x, y) if argindex == 1 else (y, x)
        return (CarlsonRD(fixed, z, moved) - self) / (2 * (moved - z))

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        return "R_D", ", ".join(arguments)


class CarlsonRJ(Special):
    """R_J(x, y, z, p) = (3/2) ∫₀^∞ dt / ((t + p) √((t + x)(t + y)(t + z))).

    The arguments may be complex, and one of x, y and z may be zero. `diff` leaves its derivative unevaluated.

    Examples
    --------
    >>> CarlsonRJ(0, 1, 2, 3).evalf(10)
    0.7768862378
    """

    nargs = 4
    with_mpmath = staticmethod(mpmath.elliprj)
    with_numpy = staticmethod(functools.partial(carlson, "elliprj"))
    _is_continuous_at = staticmethod(_is_off_the_cut)

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        return "R_J", ", ".join(arguments)


class EllipticKPrime(Special):
    """K′(m) = K(1 − m), with no subtraction, so that it is accurate for m too small to change 1.

    `series` and `limit` know its logarithm at m = 0.

    Examples
    --------
    >>> EllipticKPrime(1e-40).evalf(10)
    47.43799622
    """

    nargs = 1
    _is_continuous_at = staticmethod(_is_off_the_cut)

    @classmethod
    def eval(cls, m: sympy.Expr) -> sympy.Expr | None:
        if m is sympy.nan:  # or a ratio of two would cancel
            return sympy.nan
        is_algebraic = m.is_number and not m.atoms(sympy.Function, sympy.Float, sympy.NumberSymbol)
        if is_algebraic and (m == 0 or abs(complex(m)) > _SMALLEST_SUBTRACTED):
            return sympy.elliptic_k(1 - _tidy_surd(m))
        return None

    @staticmethod
    def with_numpy(m: Values) -> NumberArray:
        # A zero is most likely an underflow, whose K′ is far from infinite.
        return carlson("elliprf", 0.0, np.where(m == 0, np.nan, m), 1.0)

    @classmethod
    def _imp_(cls, *arguments: object) -> object:
        """A theta function's values have a complex type, which a conductance should not inherit."""
        value = super()._imp_(*arguments)
        return value.real if isinstance(value, np.ndarray | np.complexfloating) and not value.imag.any() else value

    @staticmethod
    def with_mpmath(m: MpNumber) -> MpNumber:
        return mpmath.elliprf(0, m, 1)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return -CarlsonRD(0, 1, self.args[0]) / 6

    def _near_zero(self, x: sympy.Symbol, order: int) -> sympy.Expr:
        (m,) = self.args
        limit = limit_at_zero(m, x)
        if limit == 1:  # where the derivatives of R_D are 0/0
            return sympy.elliptic_k(1 - m)
        if limit != 0:
            return super()._near_zero(x, order)
        # DLMF 19.12.1
        half = sympy.S.Half
        return sum(
            (sympy.rf(half, n) / sympy.factorial(n)) ** 2
            * m**n
            * (sympy.digamma(n + 1) - sympy.digamma(n + half) - sympy.log(m) / 2)
            for n in range(terms_needed([m], x, order))
        )

    def _eval_rewrite_as_elliptic_k(self, m: sympy.Expr, **hints: object) -> sympy.Expr:
        return sympy.elliptic_k(1 - m)

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        return "K'", arguments[0]

    def _sympystr(self, printer: Printer) -> str:
        return f"K'({printer._print(self.args[0])})"


def _tidy_surd(value: sympy.Expr) -> sympy.Expr:
    """An algebraic number in the shorter of its given form and its denested one."""
    if not value.is_positive:
        return value
    denested = sympy.sqrtdenest(sympy.sqrt(sympy.expand(sympy.radsimp(value**2))))
    return min(value, sympy.expand(denested), key=sympy.count_ops)


class _Jacobi(Special):
    nargs = 2
    kind: ClassVar[str]
    numerator: ClassVar[int]  # the function is a constant times θ_numerator / θ₄

    @classmethod
    def eval(cls, u: sympy.Expr, m: sympy.Expr) -> sympy.Expr | None:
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
    def with_numpy(cls, u: Values, m: Values) -> NumberArray:
        quarter_period = EllipticKPrime.with_numpy(1 - m)
        tau = 1j * EllipticKPrime.with_numpy(m) / quarter_period
        theta, v = JacobiTheta.with_numpy, np.pi * u / (2 * quarter_period)
        above, below = (3, 2) if cls.numerator == 1 else (4, cls.numerator)
        value = theta(above, 0, tau) / theta(below, 0, tau) * theta(cls.numerator, v, tau) / theta(4, v, tau)
        return np.where((np.imag(u) == 0) & (np.imag(m) == 0), value.real, value)

    @classmethod
    def with_mpmath(cls, u: MpNumber, m: MpNumber) -> MpNumber:
        u, m = mpmath.mpmathify(u), mpmath.mpmathify(m)
        value = mpmath.ellipfun(cls.kind, u, m=m)
        return value.real if u.imag == 0 and m.imag == 0 else value

    @staticmethod
    def _rewritten_from(expression: sympy.Expr) -> sympy.Expr:
        return in_jacobi_functions(expression, (JacobiSN, JacobiCN, JacobiDN), CarlsonRF)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        u, m = self.args
        sn, cn, dn = JacobiSN(u, m), JacobiCN(u, m), JacobiDN(u, m)
        along_u = (cn * dn, -sn * dn, -m * sn * cn)[self.numerator - 1]
        if argindex == 1:
            return along_u
        # Changing m at a fixed amplitude moves u; this is how far it must be moved back.
        shift = ((1 - m) * u - _jacobi_epsilon(u, m) + m * sn * cn / dn) / (2 * m * (1 - m))
        return along_u * shift - (sn**2 / (2 * dn) if self.kind == "dn" else 0)

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        return rf"\operatorname{{{self.kind}}}", rf"{arguments[0]}\middle|{arguments[1]}"

    def _sympystr(self, printer: Printer) -> str:
        return f"{self.kind}({printer._print(self.args[0])} | {printer._print(self.args[1])})"


class JacobiSN(_Jacobi):
    """Jacobi's sn(u | m), for complex u and the parameter m = k².

    Examples
    --------
    >>> JacobiSN(1, 0.5).evalf(10)
    0.8030018249
    """

    kind, numerator = "sn", 1


class JacobiCN(_Jacobi):
    """Jacobi's cn(u | m), for complex u and the parameter m = k².

    Examples
    --------
    >>> JacobiCN(1, 0.5).evalf(10)
    0.5959765677
    """

    kind, numerator = "cn", 2


class JacobiDN(_Jacobi):
    """Jacobi's dn(u | m), for complex u and the parameter m = k².

    Examples
    --------
    >>> JacobiDN(1, 0.5).evalf(10)
    0.8231610016
    """

    kind, numerator = "dn", 3


def _jacobi_epsilon(u: sympy.Expr, m: sympy.Expr) -> sympy.Expr:
    """∫₀ᵘ dn² du, through Jacobi's zeta function."""
    quarter_period = sympy.elliptic_k(m)
    v, tau = sympy.pi * u / (2 * quarter_period), sympy.I * EllipticKPrime(m) / quarter_period
    zeta = sympy.pi / (2 * quarter_period) * JacobiTheta(4, v, tau, 1) / JacobiTheta(4, v, tau)
    return zeta + u * sympy.elliptic_e(m) / quarter_period
