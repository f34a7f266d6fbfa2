"""Jacobi's theta functions and their derivatives, for any lattice, flat or tall."""

import math
from typing import Any

import mpmath
import numpy as np
import sympy

from electrodekit.symbolic.nodes import Special


class JacobiTheta(Special):
    """JacobiTheta(j, v, τ, d=0): the d-th derivative in v of θ_j(v | τ), whose nome is exp(iπτ).

    τ is the argument, and not the nome, because that underflows in a tall cell and rounds to 1 in a flat one.
    """

    nargs = (3, 4)
    labels = (0, 3)

    @classmethod
    def eval(cls, index: Any, v: Any, tau: Any, order: Any = None) -> Any:
        if index not in (1, 2, 3, 4):
            raise ValueError(f"The index of a theta function is 1, 2, 3 or 4, not {index}.")
        if order == 0:
            return cls(index, v, tau)
        odd = (int(index == 1) + int(order or 0)) % 2
        if v == 0 and odd:
            return sympy.S.Zero
        if v.is_Mul and v.could_extract_minus_sign():
            return (-1) ** odd * cls(index, -v, tau, order or 0)
        return None if order else cls._special_value(int(index), v, tau)

    @classmethod
    def _special_value(cls, index: int, v: Any, tau: Any) -> Any:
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

    def fdiff(self, argindex: int = 2) -> Any:
        index, v, tau, order = (*self.args, 0)[:4]
        if argindex == 2:
            return JacobiTheta(index, v, tau, order + 1)
        if argindex == 3:  # the heat equation
            return -sympy.I * sympy.pi / 4 * JacobiTheta(index, v, tau, order + 2)
        raise sympy.core.function.ArgumentIndexError(self, argindex)

    def latex_parts(self, *arguments: str) -> tuple[str, str]:
        order = f"^{{({arguments[3]})}}" if len(arguments) == 4 else ""
        return rf"\vartheta_{{{arguments[0]}}}{order}", rf"{arguments[1]}\middle|{arguments[2]}"

    def _sympystr(self, printer: Any) -> str:
        index, v, tau, order = (*self.args, 0)[:4]
        primes = "'" * order
        return f"theta{index}{primes}({printer._print(v)} | {printer._print(tau)})"

    @staticmethod
    def with_numpy(*arguments: Any) -> Any:
        index, v, tau, order = (*arguments, 0)[:4]
        v, tau = np.broadcast_arrays(np.asarray(v, complex), np.asarray(tau, complex))
        value = np.full(v.shape, np.nan, complex)
        for flat in (False, True):
            lattice = -1 / tau if flat else tau
            reach = np.abs((v / tau if flat else v).imag) / (np.pi * lattice.imag)
            # What would need many terms is left as NaN, for mpmath to do.
            chosen = ((np.abs(tau) < 1) == flat) & (lattice.imag > 0.05) & (reach < 40)
            if chosen.any():
                terms = _term_count(reach[chosen].max(), lattice.imag[chosen].min(), 60 + 4 * order)
                value[chosen] = _theta(np, index, v[chosen], tau[chosen], order, flat, terms)
        return np.where((v.imag == 0) & (tau.real == 0), value.real, value)

    @staticmethod
    def with_mpmath(*arguments: Any) -> Any:
        index, v, tau, order = (*map(mpmath.mpmathify, arguments), 0)[:4]
        if not (mpmath.isfinite(v) and mpmath.isfinite(tau) and tau.imag > 0):
            return mpmath.nan
        flat = abs(tau) < 1
        lattice = -1 / tau if flat else tau
        reach = abs((v / tau if flat else v).imag) / (mpmath.pi * lattice.imag)
        terms = _term_count(float(reach), float(lattice.imag), mpmath.mp.prec + 10 + 4 * int(order))
        if terms > 100_000:
            return mpmath.nan
        with mpmath.extraprec(20):
            value = _theta(mpmath, int(index), v, tau, int(order), flat, terms)
        return +value.real if v.imag == 0 and tau.real == 0 else +value


def _term_count(peak: float, height: float, bits: int) -> int:
    """The terms fall off like a Gaussian from the one numbered `peak`."""
    return math.ceil(peak + 0.5 + math.sqrt(bits * math.log(2) / (math.pi * height)))


def _theta(library: Any, index: int, v: Any, tau: Any, order: int, flat: bool, terms: int) -> Any:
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


def _series(library: Any, index: int, v: Any, tau: Any, order: int, exponent: Any, terms: int) -> Any:
    """exp(exponent) times the Fourier series of a theta function's derivative."""
    quarter_turns = order + (index != 1)  # each term is sin(frequency v + quarter_turns π/2)
    total = 0
    for n in range(terms):
        frequency = 2 * n + (index <= 2)
        weight = (2 if frequency else 1) * frequency**order * (-1) ** (n * (index in (1, 4)) + quarter_turns // 2)
        scale = exponent + 0.25j * library.pi * tau * frequency**2
        total = total + weight * _damped_wave(library, scale, frequency * v, quarter_turns % 2 == 1)
    return total


def _damped_wave(library: Any, scale: Any, angle: Any, cosine: bool) -> Any:
    """exp(scale) times the sine or cosine of `angle`, either of which alone may overflow a double."""
    product = library.exp(scale) * (library.cos if cosine else library.sin)(angle)
    if library is mpmath or not (steep := np.abs(angle.imag) > 1).any():
        return product
    forward, backward = np.exp(scale + 1j * angle), np.exp(scale - 1j * angle)
    return np.where(steep, (forward + backward) / 2 if cosine else (forward - backward) / 2j, product)
