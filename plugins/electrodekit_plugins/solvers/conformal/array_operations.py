"""The array operations that stable_forms.py needs beyond SymPy's own.

Each is a faster way to a common function. NumPy's complex root, expm1 and tan cost many products each, so these use
real arithmetic or values that are known already, and call the function itself only where that would cancel.
The fused loop has quick code for the functions themselves, and `with_fused` names them.
"""

from collections.abc import Callable

import numpy as np
import sympy

from electrodekit.symbolic import Special
from electrodekit_plugins.array_types import BoolArray, ComplexArray, FloatArray

_CANCELLING = 1 / 32  # a difference below this fraction of its terms has lost too many bits
_FEW_POINTS = 256  # for fewer, picking out those that have cancelled costs more than it saves
_TINY = 1e-300  # keeps 0/0 out of the root of zero
_LOG_OF_NEGLIGIBLE = -45  # for smaller ln p, K(1 − p) is ln(4 / √p) to rounding (DLMF 19.12.1)


class Complex(Special):
    """a + ib, without the complex multiplication."""

    @classmethod
    def eval(cls, real: sympy.Expr, imaginary: sympy.Expr) -> sympy.Expr | None:
        return real + sympy.I * imaginary if real.is_number and imaginary.is_number else None

    @staticmethod
    def with_numpy(real: FloatArray, imaginary: FloatArray) -> ComplexArray:
        packed = np.empty(np.broadcast(real, imaginary).shape, complex)
        packed.real, packed.imag = real, imaginary
        return packed if packed.ndim else packed[()]

    with_fused = staticmethod(lambda real, imaginary: real + 1j * imaginary)


def _redone_where_cancelled(
    rough: FloatArray, cancelled: BoolArray, function: Callable[[FloatArray], FloatArray], argument: FloatArray
) -> FloatArray:
    """`rough`, with the function itself wherever that has cancelled. Without AVX-512 it costs twenty products."""
    if rough.size < _FEW_POINTS:
        return np.where(cancelled, function(argument), rough)[()]
    where = np.flatnonzero(cancelled)
    rough.put(where, function(argument.take(where)))
    return rough


class Expm1(Special):
    """exp(t) − 1 for t ≤ 0, given t and exp(t)."""

    @classmethod
    def eval(cls, exponent: sympy.Expr, power: sympy.Expr) -> sympy.Expr | None:
        return exponent if exponent == 0 else None

    @staticmethod
    def with_numpy(exponent: FloatArray, power: FloatArray) -> FloatArray:
        return _redone_where_cancelled(power - 1, exponent > -_CANCELLING, np.expm1, exponent)

    with_fused = staticmethod(lambda exponent, power: np.expm1(exponent))


class TanOfDifference(Special):
    """tan(a − b) for angles from 0 to π/2, given a − b, b, tan(−a) and tan b."""

    @staticmethod
    def with_numpy(difference: FloatArray, angle: FloatArray, first: FloatArray, second: FloatArray) -> FloatArray:
        rough = (first + second) / (first * second - 1)
        return _redone_where_cancelled(rough, abs(difference) < _CANCELLING * angle, np.tan, difference)

    with_fused = staticmethod(lambda difference, *known: np.tan(difference))


def _root_parts(square: ComplexArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The real and imaginary part of the principal root, and the square of its size."""
    size = np.abs(square)
    real = np.sqrt(0.5 * (size + np.abs(square.real)))
    imaginary = 0.5 * square.imag / (real + _TINY)
    left = square.real < 0
    if not left.ndim:
        return (abs(imaginary), np.copysign(real, imaginary), size) if left else (real, imaginary, size)
    if left.any():
        larger, smaller = real[left], imaginary[left]
        real[left], imaginary[left] = np.abs(smaller), np.copysign(larger, smaller)
    return real, imaginary, size


class Root(Special):
    """The principal complex square root, from real operations, which NumPy vectorises."""

    @staticmethod
    def with_numpy(square: ComplexArray) -> ComplexArray:
        return Complex.with_numpy(*_root_parts(square)[:2])

    with_fused = staticmethod(lambda square: np.sqrt(square + 0j))


class InverseRoot(Special):
    """Its reciprocal, without the complex division."""

    @staticmethod
    def with_numpy(square: ComplexArray) -> ComplexArray:
        real, imaginary, size = _root_parts(square)
        return Complex.with_numpy(real / size, imaginary / -size)

    with_fused = staticmethod(lambda square: np.conjugate(np.sqrt(square + 0j)) * (1 / abs(square)))


class KPrimeOfLog(Special):
    """K(1 − p) from ln p, which is still there when p has underflowed."""

    @staticmethod
    def with_numpy(logarithm: FloatArray) -> FloatArray:
        from scipy.special import ellipkm1

        asymptote: FloatArray = np.log(4) - logarithm / 2
        return np.where(logarithm < _LOG_OF_NEGLIGIBLE, asymptote, ellipkm1(np.exp(logarithm)))[()]
