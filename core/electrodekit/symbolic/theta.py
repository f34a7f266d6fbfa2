"""Jacobi's theta functions and their derivatives, for any lattice, flat or tall.

With the nome q = exp(iπτ), they are Fourier series such as θ₃(v | τ) = 1 + 2 Σ q^(n²) cos 2nv (DLMF 20.2). In a flat
cell q is near 1, and the series needs many terms, which cancel. So for |τ| < 1 it is summed on the lattice −1/τ, by
Jacobi's imaginary transformation (DLMF 20.7.30 to 33). Far from the real axis q^(n²) underflows while the cosine
overflows, so their exponents are added first.
"""

import math
from types import ModuleType
from typing import TypeAlias

import mpmath
import numpy as np
import sympy
from sympy.printing.printer import Printer

from electrodekit.symbolic.expansions import sample_value
from electrodekit.symbolic.special import Special
from electrodekit.symbolic.value_types import MpNumber, NumberArray, Values

Number: TypeAlias = NumberArray | MpNumber  # the series are written once, for `library` = numpy or mpmath

# NumPy sums only the series that need few terms. The rest are left as NaN, which sends them to mpmath.
_LEAST_HEIGHT = 0.05  # of the lattice, Im τ
_FARTHEST_PEAK = 40  # the number of the largest term
_MOST_TERMS = 100_000  # in mpmath


class JacobiTheta(Special):
    """JacobiTheta(j, v, τ, d=0): the d-th derivative in v of θ_j(v | τ), whose nome is exp(iπτ).

    τ is the argument, and not the nome, because that underflows in a tall cell and rounds to 1 in a flat one.

    Parameters
    ----------
    j : 1, 2, 3 or 4
    v : complex, with the period π or 2π
    τ : complex, with Im τ > 0; for a rectangle it is i × height / width
    d : a whole number

    Examples
    --------
    >>> import sympy
    >>> JacobiTheta(3, 0, sympy.I).evalf(10)
    1.086434811
    """

    nargs = (3, 4)
    labels = (0, 3)
    _has_no_branch_points = True

    @classmethod
    def eval(
        cls, index: sympy.Expr, v: sympy.Expr, tau: sympy.Expr, order: sympy.Expr | None = None
    ) -> sympy.Expr | None:
        if index not in (1, 2, 3, 4):
            raise ValueError(f"Invalid index {index} of a theta function. Use 1, 2, 3 or 4.")
        if tau == 0 or sympy.nan in (v, tau):  # as when `subs` makes a cell infinite
            return sympy.nan
        if order == 0:
            return cls(index, v, tau)
        odd = (int(index == 1) + int(order or 0)) % 2
        if v == 0 and odd:
            return sympy.S.Zero
        if v.is_Mul and v.could_extract_minus_sign():
            return (-1) ** odd * cls(index, -v, tau, order or 0)
        return None if order else cls._special_value(int(index), v, tau)

    @classmethod
    def _special_value(cls, index: int, v: sympy.Expr, tau: sympy.Expr) -> sympy.Expr | None:
        if v == sympy.pi / 2:
            return cls((2, 1, 4, 3)[index - 1], 0, tau)
        if tau != sympy.I or v not in (0, sympy.pi / 4) or (index, v) == (3, 0):
            return None
        # On the square lattice these are algebraic multiples of θ₃(0), which cancels from every ratio.
        root2 = sympy.sqrt(2)
        if v == 0:
            return cls(3, 0, tau) / sympy.sqrt(root2)
        fourth_power = (root2 - 1 if index <= 2 else root2 + 1) / (2 * root2 * sympy.sqrt(root2))
        return sympy.root(fourth_power, 4) * cls(3, 0, tau)

    def fdiff(self, argindex: int = 2) -> sympy.Expr:
        index, v, tau, order = (*self.args, 0)[:4]
        if argindex == 2:
            return JacobiTheta(index, v, tau, order + 1)
        if argindex == 3:  # the heat equation
            return -sympy.I * sympy.pi / 4 * JacobiTheta(index, v, tau, order + 2)
        raise sympy.core.function.ArgumentIndexError(self, argindex)

    @staticmethod
    def _is_continuous_at(*point: sympy.Expr) -> bool:
        tau = point[2]
        return bool(tau.is_Symbol and not tau.is_real) or sample_value(tau).imag > 0

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        order = f"^{{({arguments[3]})}}" if len(arguments) == 4 else ""
        return rf"\vartheta_{{{arguments[0]}}}{order}", rf"{arguments[1]}\middle|{arguments[2]}"

    def _sympystr(self, printer: Printer) -> str:
        index, v, tau, order = (*self.args, 0)[:4]
        primes = "'" * order
        return f"theta{index}{primes}({printer._print(v)} | {printer._print(tau)})"

    @staticmethod
    def with_numpy(index: int, v: Values, tau: Values, order: int = 0) -> NumberArray:
        v, tau = np.broadcast_arrays(np.asarray(v, complex), np.asarray(tau, complex))
        value = np.full(v.shape, np.nan, complex)
        for flat in (False, True):
            lattice = -1 / tau if flat else tau
            peak = np.abs((v / tau if flat else v).imag) / (np.pi * lattice.imag)
            chosen = ((np.abs(tau) < 1) == flat) & (lattice.imag > _LEAST_HEIGHT) & (peak < _FARTHEST_PEAK)
            if chosen.any():
                terms = _term_count(peak[chosen].max(), lattice.imag[chosen].min(), 60 + 4 * order)
                value[chosen] = _theta(np, index, v[chosen], tau[chosen], order, flat, terms)
        return np.where(_is_real(index, v, tau, order), value.real, value)

    @staticmethod
    def with_mpmath(index: int, v: MpNumber, tau: MpNumber, order: int = 0) -> MpNumber:
        v, tau = mpmath.mpmathify(v), mpmath.mpmathify(tau)
        if not (mpmath.isfinite(v) and mpmath.isfinite(tau) and tau.imag > 0):
            return mpmath.nan
        flat = abs(tau) < 1
        lattice = -1 / tau if flat else tau
        peak = abs((v / tau if flat else v).imag) / (mpmath.pi * lattice.imag)
        terms = _term_count(float(peak), float(lattice.imag), mpmath.mp.prec + 10 + 4 * int(order))
        if terms > _MOST_TERMS:
            return mpmath.nan
        with mpmath.extraprec(20):
            value = _theta(mpmath, int(index), v, tau, int(order), flat, terms)
        return +value.real if _is_real(int(index), v, tau, int(order)) else +value


def _is_real(index: int, v: Number, tau: Number, order: int) -> Number:
    """On a rectangle's lattice they are real on the real axis, and the even ones on the imaginary axis too."""
    is_even = ((index == 1) + order) % 2 == 0
    return (tau.real == 0) & ((v.imag == 0) | ((v.real == 0) & is_even))


def _term_count(peak: float, height: float, bits: int) -> int:
    """The terms fall off like a Gaussian from the one numbered `peak`."""
    return math.ceil(peak + 0.5 + math.sqrt(bits * math.log(2) / (math.pi * height)))


def _theta(library: ModuleType, index: int, v: Number, tau: Number, order: int, flat: bool, terms: int) -> Number:
    if not flat:
        return _series(library, index, v, tau, order, 0, terms)
    # Jacobi's imaginary transformation: a Gaussian times a theta function of the tall lattice -1/τ.
    rate = -1j / (library.pi * tau)
    hermite = [1, 2 * rate * v]
    for n in range(1, order):
        hermite.append(2 * rate * (v * hermite[n] + n * hermite[n - 1]))
    partner = (1, 4, 3, 2)[index - 1]
    total = sum(
        math.comb(order, n)
        * hermite[order - n]
        * _series(library, partner, -v / tau, -1 / tau, n, rate * v**2, terms)
        * (-1 / tau) ** n
        for n in range(order + 1)
    )
    return (-1j if index == 1 else 1) * total / library.sqrt(-1j * tau)


def _series(
    library: ModuleType, index: int, v: Number, tau: Number, order: int, exponent: Number, terms: int
) -> Number:
    """exp(exponent) times the Fourier series of a theta function's derivative."""
    quarter_turns = order + (index != 1)  # each term is sin(frequency v + quarter_turns π/2)
    total = 0
    for n in range(terms):
        frequency = 2 * n + (index <= 2)
        weight = (2 if frequency else 1) * frequency**order * (-1) ** (n * (index in (1, 4)) + quarter_turns // 2)
        scale = exponent + 0.25j * library.pi * tau * frequency**2
        total = total + weight * _damped_wave(library, scale, frequency * v, quarter_turns % 2 == 1)
    return total


def _damped_wave(library: ModuleType, scale: Number, angle: Number, cosine: bool) -> Number:
    """exp(scale) times the sine or cosine of `angle`, either of which alone may overflow a double."""
    product = library.exp(scale) * (library.cos if cosine else library.sin)(angle)
    if library is mpmath or not (steep := np.abs(angle.imag) > 1).any():
        return product
    forward, backward = np.exp(scale + 1j * angle), np.exp(scale - 1j * angle)
    return np.where(steep, (forward + backward) / 2 if cosine else (forward - backward) / 2j, product)
