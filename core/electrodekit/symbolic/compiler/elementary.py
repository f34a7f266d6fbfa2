"""The real elementary functions, as arithmetic without branches, good to a few units in the last place.

A call into the C library would take one point at a time. So each function reduces its argument to a short interval,
and sums a series there (Cody and Waite, Software Manual for the Elementary Functions, 1980). An argument that the
reduction cannot take is left to NumPy.
"""

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import zip_longest

from electrodekit.symbolic.compiler.instructions import Operand, Real, copysign, sqrt, where

TINY, HUGE = 1e-290, 1e290  # between these a product with a number of order 1 neither underflows nor overflows
_LARGEST_ANGLE = 2.0**20  # its count of quarter turns, times a piece of π/2, is still exact
_PIECE_BITS = 32


def _pieces(rest: Fraction, count: int) -> list[float]:
    """Doubles that add up to a constant. All but the last are short, so that their small multiples are exact."""
    pieces = []
    for _ in range(count - 1):
        mantissa, exponent = math.frexp(float(rest))
        pieces.append(math.ldexp(round(mantissa * 2**_PIECE_BITS), exponent - _PIECE_BITS))
        rest -= Fraction(pieces[-1])
    return [*pieces, float(rest)]


def _tangent_fraction(depth: int) -> tuple[list[float], list[float]]:
    """P and Q of tan r = r + r³ P(r²) / Q(r²), from Lambert's continued fraction (DLMF 4.25.1)."""
    above, below = [2 * depth + 1], [1]  # of r / tan r
    for odd in range(2 * depth - 1, 0, -2):
        above, below = [odd * a - b for a, b in zip_longest(above, [0, *below], fillvalue=0)], above
    excess = [b - a for a, b in zip_longest(above, below, fillvalue=0)][1:]
    return [term / above[0] for term in excess], [term / above[0] for term in above]


# Each series has its lowest power first, and stops where the next term is below 2⁻⁵⁵ on the reduced interval.
_EXP = [1 / math.factorial(n) for n in range(2, 14)]  # (exp r − 1 − r) / r², for |r| ≤ ln 2 / 2
_SIN = [(-1) ** n / math.factorial(2 * n + 1) for n in range(1, 9)]  # (sin r − r) / r³, for |r| ≤ π/4
_COS = [(-1) ** n / math.factorial(2 * n) for n in range(9)]
_ATANH = [1 / (2 * n + 1) for n in range(1, 11)]  # (atanh s − s) / s³, for |s| ≤ 3 − 2√2
_ATAN = [(-1) ** n / (2 * n + 1) for n in range(1, 20)]  # (atan t − t) / t³, for |t| ≤ tan π/8
_TAN_ABOVE, _TAN_BELOW = _tangent_fraction(8)
_LN2 = _pieces(Fraction("0.693147180559945309417232121458176568075500134360255254"), 2)
_HALF_PI = _pieces(Fraction("1.570796326794896619231321691639751442098584699687552910"), 3)


def _elementary(function: Callable[..., Real]) -> Callable[..., Real]:
    """Records the series, or for scalar code a call to `math`. Either may differ from NumPy in the last bit."""

    @functools.wraps(function)
    def recorded(x: Real, *others: Real) -> Real:
        x.recorder.same_bits = False
        return x.apply(function.__name__, *others) if x.recorder.library else function(x, *others)

    return recorded


def _multiply_add(a: Real, b: Operand, c: Operand) -> Real:
    return a.apply("multiply_add", b, c)


def _series(x: Real, coefficients: Sequence[float]) -> Real:
    total = x.recorder.real(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = _multiply_add(total, x, coefficient)
    return total


def _reduced(x: Real, period: Sequence[float]) -> tuple[Real, Real]:
    """The whole number n and the remainder r of x = n × period + r."""
    count = (x * (1 / sum(period))).apply("rint")
    for piece in period:
        x = _multiply_add(count, -piece, x)
    return count, x


def _exponential(x: Real) -> tuple[Real, Real]:
    """n and p of exp x = 2ⁿ (1 + p). Below −746 that is zero, and above 709 it is left to NumPy."""
    x.recorder.require(x < 709)
    count, r = _reduced(where(x > -746, x, -746), _LN2)
    return count, _multiply_add(r * r, _series(r, _EXP), r)


@_elementary
def exp(x: Real) -> Real:
    count, p = _exponential(x)
    # 2ⁿ itself may be too small for a normal double, so it is applied in two steps.
    normal = where(count > -1000, count, -1000)
    scale = normal.apply("power_of_two")
    return _multiply_add(p, scale, scale) * (count - normal).apply("power_of_two")


@_elementary
def expm1(x: Real) -> Real:
    count, p = _exponential(x)
    scale = where(count > -1000, count, -1000).apply("power_of_two")
    return _multiply_add(p, scale, scale - 1)


@_elementary
def log(x: Real) -> Real:
    """With x = 2ⁿ m and m near 1, ln m = 2 atanh((m − 1) / (m + 1))."""
    x.recorder.require((x > TINY) & (x < HUGE))
    count = (x * math.sqrt(2)).apply("exponent")
    excess = x * (-count).apply("power_of_two") - 1
    s = excess / (excess + 2)
    # 2s is excess − s × excess, in which the larger term is exact.
    mantissa = excess - s * (excess - 2 * (s * s) * _series(s * s, _ATANH))
    return _multiply_add(count, _LN2[0], _multiply_add(count, _LN2[1], mantissa))


@_elementary
def log1p(x: Real) -> Real:
    rounded = 1 + x
    return log(rounded) + (x - (rounded - 1)) / rounded


def _quarter_turns(x: Real) -> tuple[Real, Real]:
    x.recorder.require(abs(x) < _LARGEST_ANGLE)
    return _reduced(x, _HALF_PI)


def _sine_after(count: Real, r: Real) -> Real:
    """sin(count × π/2 + r)."""
    sine, cosine = _multiply_add(r * (r * r), _series(r * r, _SIN), r), _series(r * r, _COS)
    value = where(count.apply("is_odd"), cosine, sine)
    return where((0.5 * count).apply("floor").apply("is_odd"), -value, value)


@_elementary
def sin(x: Real) -> Real:
    return _sine_after(*_quarter_turns(x))


@_elementary
def cos(x: Real) -> Real:
    count, r = _quarter_turns(x)
    return _sine_after(count + 1, r)


@_elementary
def tan(x: Real) -> Real:
    count, r = _quarter_turns(x)
    below = _series(r * r, _TAN_BELOW)
    above = r * _multiply_add(r * r, _series(r * r, _TAN_ABOVE), below)
    odd = count.apply("is_odd")
    return where(odd, -below, above) / where(odd, above, below)


def atan2(y: Real, x: Real) -> Real:
    """The angle is measured from the nearest axis or diagonal. On the cut, NumPy knows the sign of the zero."""
    x.recorder.same_bits = False
    x.recorder.require((x > 0) | (abs(y) > 0))
    if x.recorder.library:
        return y.apply("atan2", x)
    steep = abs(y) > abs(x)
    small, large = where(steep, abs(x), abs(y)), where(steep, abs(y), abs(x))
    x.recorder.require((large > TINY) & (large + small < HUGE))
    diagonal = small > math.tan(math.pi / 8) * large
    t = where(diagonal, small - large, small) / where(diagonal, small + large, large)
    angle = _multiply_add(t * (t * t), _series(t * t, _ATAN), t) + where(diagonal, math.pi / 4, 0)
    angle = where(steep, math.pi / 2 - angle, angle)
    return copysign(where(x < 0, math.pi - angle, angle), y)


@_elementary
def atan(x: Real) -> Real:
    return atan2(x, x.recorder.real(1))


@_elementary
def asin(x: Real) -> Real:
    return atan2(x, sqrt((1 - x) * (1 + x)))


@_elementary
def acos(x: Real) -> Real:
    return atan2(sqrt((1 - x) * (1 + x)), x)


@_elementary
def sinh(x: Real) -> Real:
    rise = expm1(abs(x))
    return copysign(0.5 * (rise + rise / (rise + 1)), x)


@_elementary
def cosh(x: Real) -> Real:
    growth = expm1(abs(x)) + 1
    return 0.5 * growth + 0.5 / growth


@_elementary
def tanh(x: Real) -> Real:
    drop = expm1(-2 * abs(x))
    return copysign(drop / (drop + 2), x)


@_elementary
def asinh(x: Real) -> Real:
    return copysign(log1p(abs(x) + x * x / (1 + sqrt(1 + x * x))), x)


@_elementary
def acosh(x: Real) -> Real:
    return log1p((x - 1) + sqrt(x - 1) * sqrt(x + 1))


@_elementary
def atanh(x: Real) -> Real:
    return copysign(0.5 * log1p(2 * abs(x) / (1 - abs(x))), x)


@_elementary
def hypot(x: Real, y: Real) -> Real:
    square = x * x + y * y
    x.recorder.require((square > TINY) | (x.equals(0) & y.equals(0)))
    x.recorder.require(square < HUGE)
    return sqrt(square)
