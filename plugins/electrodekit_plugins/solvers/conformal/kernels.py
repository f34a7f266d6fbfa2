"""The few array operations that running.py needs beyond SymPy's own."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from electrodekit.symbolic import Special

_CANCELLING = 1 / 32  # a difference below this fraction of its terms has lost too many bits


class Pack(Special):
    """a + ib, without the complex multiplication."""

    @classmethod
    def eval(cls, real: Any, imaginary: Any) -> Any:
        return real + sympy.I * imaginary if real.is_number and imaginary.is_number else None

    @staticmethod
    def with_numpy(*arguments: Any) -> Any:
        real, imaginary = arguments
        packed = np.empty(np.broadcast(real, imaginary).shape, complex)
        packed.real, packed.imag = real, imaginary
        return packed if packed.ndim else packed[()]


def _mended(rough: Any, cancelled: Any, function: Callable[[Any], Any], argument: Any) -> Any:
    """`rough`, with the function itself wherever that has cancelled. Without AVX-512 it costs twenty products."""
    if rough.size < 256:
        return np.where(cancelled, function(argument), rough)[()]
    where = np.flatnonzero(cancelled)
    rough.put(where, function(argument.take(where)))
    return rough


class Expm1(Special):
    """exp(t) − 1 for t ≤ 0, given t and exp(t)."""

    @classmethod
    def eval(cls, exponent: Any, power: Any) -> Any:
        return exponent if exponent == 0 else None

    @staticmethod
    def with_numpy(*arguments: Any) -> Any:
        exponent, power = arguments
        return _mended(power - 1, exponent > -_CANCELLING, np.expm1, exponent)


class TanOfDifference(Special):
    """tan(a − b) for angles from 0 to π/2, given a − b, b, tan(−a) and tan b."""

    @staticmethod
    def with_numpy(*arguments: Any) -> Any:
        difference, angle, first, second = arguments
        rough = (first + second) / (first * second - 1)
        return _mended(rough, abs(difference) < _CANCELLING * angle, np.tan, difference)


def _root_parts(square: Any) -> tuple[Any, Any, Any]:
    """The real and imaginary part of the principal root, and the square of its size."""
    size = np.abs(square)
    real = np.sqrt(0.5 * (size + np.abs(square.real)))
    imaginary = 0.5 * square.imag / (real + 1e-300)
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
    def with_numpy(*arguments: Any) -> Any:
        return Pack.with_numpy(*_root_parts(*arguments)[:2])


class InverseRoot(Special):
    """Its reciprocal, without the complex division."""

    @staticmethod
    def with_numpy(*arguments: Any) -> Any:
        real, imaginary, size = _root_parts(*arguments)
        return Pack.with_numpy(real / size, imaginary / -size)


class KPrimeOfLog(Special):
    """K(1 − p) from ln p, which is still there when p has underflowed."""

    @staticmethod
    def with_numpy(*arguments: Any) -> Any:
        from scipy.special import ellipkm1

        (logarithm,) = arguments
        return np.where(logarithm < -45, np.log(4) - logarithm / 2, ellipkm1(np.exp(logarithm)))[()]
