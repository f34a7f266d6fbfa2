"""The few array operations that running.py needs beyond SymPy's own."""

from typing import Any

import numpy as np
import sympy

from electrodekit.symbolic import Special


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


class Expm1(Special):
    """exp(t) − 1."""

    with_numpy = staticmethod(np.expm1)

    @classmethod
    def eval(cls, exponent: Any) -> Any:
        return exponent if exponent == 0 else None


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
