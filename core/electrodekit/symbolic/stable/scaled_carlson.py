"""Carlson's integrals of arguments that no double holds, each given as a mantissa and an exponent.

The integrals are homogeneous, so the largest argument is scaled to 1. In a flat or a tall cell the other two may then
underflow. But when x and y are far below z (DLMF 19.27),

    R_F(x, y, z) = L / √z,    R_D(x, y, z) = 3 (L − 1) / z^(3/2),    with L = ln(4 √z / (√x + √y)),
    R_D(z, x, y) = 3 / (√z √y (√x + √y)).

So both are lifted by one factor until they are merely negligible, and that factor is accounted for afterwards.
"""

from collections.abc import Sequence

from sympy import Abs, Eq, Expr, exp, log, sqrt

from electrodekit.symbolic.elliptic import CarlsonRD, CarlsonRF
from electrodekit.symbolic.stable.routines import (
    LEAST_EXPONENT,
    NO_EXPONENT,
    Let,
    Routine,
    UpperSide,
    choose,
    largest,
    smallest,
)

_NEGLIGIBLE = 80  # the logarithm of a ratio whose square root is below rounding


class LogSize(Routine):
    """The logarithm of |m exp(e)|, which is very negative but finite for a zero."""

    code_name, complex_arguments = "log_size", (0,)

    @staticmethod
    def define(let: Let, m: Expr, e: Expr) -> Expr:
        size = let("modulus", Abs(m))
        return choose(Eq(size, 0), NO_EXPONENT, e + log(size))


def _sizes(let: Let, values: Sequence[Expr]) -> tuple[list[Expr], Expr, Expr, Expr]:
    """The logarithms of the three arguments' sizes, the largest and the middle one of those, and the lift."""
    a, b, c = sizes = [let(f"size_{name}", LogSize(*values[2 * k : 2 * k + 2])) for k, name in enumerate("xyz")]
    top = let("top", largest(a, b, c))
    middle = let("middle", largest(smallest(a, b), smallest(largest(a, b), c)))
    return sizes, top, middle, let("lift", largest(top - middle - _NEGLIGIBLE, 0))


def _arguments(let: Let, values: Sequence[Expr], shifts: Sequence[Expr]) -> list[Expr]:
    exponents = [let("shifted", e - shift) for e, shift in zip(values[1::2], shifts, strict=True)]
    return [
        let(name, UpperSide(m * exp(smallest(largest(e, LEAST_EXPONENT), -LEAST_EXPONENT))))
        for name, m, e in zip("abc", values[::2], exponents, strict=True)
    ]


class _OfThreeScaled(Routine):
    complex_arguments = (0, 2, 4)


class RFExponent(_OfThreeScaled):
    """The exponent of Carlson's R_F(x exp(ex), y exp(ey), z exp(ez))."""

    code_name, value_name = "rf_exponent", "exponent"

    @staticmethod
    def define(let: Let, x: Expr, ex: Expr, y: Expr, ey: Expr, z: Expr, ez: Expr) -> Expr:
        return -_sizes(let, (x, ex, y, ey, z, ez))[1] / 2


class ScaledRF(_OfThreeScaled):
    """Carlson's R_F(x exp(ex), y exp(ey), z exp(ez)), over exp(rf_exponent)."""

    code_name, value_name, returns_real = "scaled_rf", "mantissa", False

    @staticmethod
    def define(let: Let, x: Expr, ex: Expr, y: Expr, ey: Expr, z: Expr, ez: Expr) -> Expr:
        values = (x, ex, y, ey, z, ez)
        sizes, top, _, lift = _sizes(let, values)
        a, b, c = _arguments(let, values, [largest(size, top - lift) for size in sizes])
        return CarlsonRF(a, b, c) + choose(lift > 0, lift / (2 * sqrt(UpperSide(a + b + c))), 0)


class RDExponent(_OfThreeScaled):
    """The exponent of Carlson's R_D(x exp(ex), y exp(ey), z exp(ez))."""

    code_name, value_name = "rd_exponent", "exponent"

    @staticmethod
    def define(let: Let, x: Expr, ex: Expr, y: Expr, ey: Expr, z: Expr, ez: Expr) -> Expr:
        sizes, top, middle, lift = _sizes(let, (x, ex, y, ey, z, ez))
        return -3 * top / 2 + choose(sizes[2] < top, lift, 0) + _further_lift(let, middle, sizes[2]) / 2


class ScaledRD(_OfThreeScaled):
    """Carlson's R_D(x exp(ex), y exp(ey), z exp(ez)), over exp(rd_exponent)."""

    code_name, value_name, returns_real = "scaled_rd", "mantissa", False

    @staticmethod
    def define(let: Let, x: Expr, ex: Expr, y: Expr, ey: Expr, z: Expr, ez: Expr) -> Expr:
        values = (x, ex, y, ey, z, ez)
        sizes, top, middle, lift = _sizes(let, values)
        shifts = [largest(size, top - lift) for size in sizes]
        shifts[2] -= _further_lift(let, middle, sizes[2])
        a, b, c = _arguments(let, values, shifts)
        return CarlsonRD(a, b, c) + choose(sizes[2] < top, 0, 3 * lift / (2 * c * sqrt(c)))


def _further_lift(let: Let, middle: Expr, size: Expr) -> Expr:
    """R_D goes as the inverse root of its last argument when that is far below both others, so it must not vanish."""
    return let("further", largest(middle - size - _NEGLIGIBLE, 0))
