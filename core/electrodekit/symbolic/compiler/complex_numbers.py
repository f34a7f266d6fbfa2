"""Complex arithmetic and functions, in real operations without branches.

A C library scales its arguments against overflow, and follows the sign of a zero on a branch cut. Here such points are
left to NumPy. The inverse functions are Kahan's (Branch Cuts for Complex Elementary Functions, 1987).
"""

from typing import NamedTuple

from electrodekit.symbolic.compiler import elementary as real
from electrodekit.symbolic.compiler.elementary import HUGE, TINY
from electrodekit.symbolic.compiler.instructions import Real, copysign, where
from electrodekit.symbolic.compiler.instructions import sqrt as real_sqrt


class Complex(NamedTuple):
    real: Real
    imag: Real


def of_real(x: Real) -> Complex:
    return Complex(x, x.recorder.real(0))


def _plus(a: Real, b: Real) -> Real:
    """a + b. Like `_minus` and `_times`, it records nothing when a constant operand makes the result trivial."""
    return b if a.number == 0 else a if b.number == 0 else a + b


def _minus(a: Real, b: Real) -> Real:
    return a if b.number == 0 else -b if a.number == 0 else a - b


def _times(a: Real, b: Real) -> Real:
    return a if a.number == 0 or b.number == 1 else b if b.number == 0 or a.number == 1 else a * b


def add(a: Complex, b: Complex) -> Complex:
    return Complex(_plus(a.real, b.real), _plus(a.imag, b.imag))


def subtract(a: Complex, b: Complex) -> Complex:
    return Complex(_minus(a.real, b.real), _minus(a.imag, b.imag))


def multiply(a: Complex, b: Complex) -> Complex:
    return Complex(
        _minus(_times(a.real, b.real), _times(a.imag, b.imag)), _plus(_times(a.real, b.imag), _times(a.imag, b.real))
    )


def negative(z: Complex) -> Complex:
    return Complex(-z.real, -z.imag)


def conjugate(z: Complex) -> Complex:
    return Complex(z.real, -z.imag)


def _times_i(z: Complex) -> Complex:
    return Complex(-z.imag, z.real)


def _over_i(z: Complex) -> Complex:
    return Complex(z.imag, -z.real)


def _norm(z: Complex) -> Real:
    norm = z.real * z.real + z.imag * z.imag
    norm.recorder.require((norm > TINY) & (norm < HUGE))
    return norm


def divide(a: Complex, b: Complex) -> Complex:
    if b.imag.number == 0:
        return Complex(a.real / b.real, a.imag / b.real)
    scale = 1 / _norm(b)
    return multiply(a, Complex(b.real * scale, -b.imag * scale))


def sqrt(z: Complex) -> Complex:
    """The larger part comes from a sum of positive terms, and the smaller from it by a division."""
    x, y = z
    x.recorder.require((x > 0) | (abs(y) > 0))
    larger = real_sqrt(0.5 * (real_sqrt(_norm(z)) + abs(x)))
    smaller = 0.5 * y / larger
    return Complex(where(x < 0, abs(smaller), larger), where(x < 0, copysign(larger, y), smaller))


def exp(z: Complex) -> Complex:
    size = real.exp(z.real) if z.real.number != 0 else z.real.recorder.real(1)
    return Complex(_times(size, real.cos(z.imag)), _times(size, real.sin(z.imag)))


def expm1(z: Complex) -> Complex:
    """From half the angle, as 1 − cos y would cancel."""
    rise, sine, cosine = real.expm1(z.real), real.sin(0.5 * z.imag), real.cos(0.5 * z.imag)
    chord = 2 * sine * real.exp(z.real)
    return Complex(rise - chord * sine, chord * cosine)


def log(z: Complex) -> Complex:
    """Near the unit circle the rounding of |z|² is put back, as its logarithm is small there."""
    norm, steep = _norm(z), abs(z.imag) > abs(z.real)
    large, small = where(steep, z.imag, z.real), where(steep, z.real, z.imag)
    rounding = ((large - 1) * (large + 1) + small * small) - (norm - 1)
    correction = where(abs(norm - 1) < 0.5, rounding / norm, 0)
    return Complex(0.5 * (real.log(norm) + correction), real.atan2(z.imag, z.real))


def sinh(z: Complex) -> Complex:
    return Complex(real.sinh(z.real) * real.cos(z.imag), real.cosh(z.real) * real.sin(z.imag))


def cosh(z: Complex) -> Complex:
    return Complex(real.cosh(z.real) * real.cos(z.imag), real.sinh(z.real) * real.sin(z.imag))


def tanh(z: Complex) -> Complex:
    rise, cosine = real.sinh(z.real), real.cos(z.imag)
    below = rise * rise + cosine * cosine
    return Complex(rise * real.cosh(z.real) / below, real.sin(z.imag) * cosine / below)


def sin(z: Complex) -> Complex:
    return _over_i(sinh(_times_i(z)))


def cos(z: Complex) -> Complex:
    return cosh(_times_i(z))


def tan(z: Complex) -> Complex:
    return _over_i(tanh(_times_i(z)))


def _roots_about_one(z: Complex) -> tuple[Complex, Complex]:
    return sqrt(Complex(1 - z.real, -z.imag)), sqrt(Complex(1 + z.real, z.imag))


def asin(z: Complex) -> Complex:
    less, more = _roots_about_one(z)
    return Complex(real.atan2(z.real, multiply(less, more).real), real.asinh(multiply(conjugate(less), more).imag))


def acos(z: Complex) -> Complex:
    less, more = _roots_about_one(z)
    return Complex(2 * real.atan2(less.real, more.real), real.asinh(multiply(conjugate(more), less).imag))


def asinh(z: Complex) -> Complex:
    return _over_i(asin(_times_i(z)))


def acosh(z: Complex) -> Complex:
    less, more = sqrt(Complex(z.real - 1, z.imag)), sqrt(Complex(z.real + 1, z.imag))
    return Complex(real.asinh(multiply(conjugate(less), more).real), 2 * real.atan2(less.imag, more.real))


def atanh(z: Complex) -> Complex:
    x, y = abs(z.real), z.imag
    size = 0.25 * real.log1p(4 * x / _norm(Complex(1 - x, y)))
    return Complex(copysign(size, z.real), 0.5 * real.atan2(2 * y, (1 - x) * (1 + x) - y * y))


def atan(z: Complex) -> Complex:
    return _over_i(atanh(_times_i(z)))
