"""Elementary functions of a series: the constant and the growing part are split off, and the rest is Taylor's."""

import math
from fractions import Fraction

import sympy

from electrodekit.errors import UnsupportedError
from electrodekit.symbolic.asymptotics.algebra import distributed, shortened
from electrodekit.symbolic.asymptotics.coefficients import Coefficient, applied
from electrodekit.symbolic.asymptotics.domain import LOG
from electrodekit.symbolic.asymptotics.series import Scale, Series

OSCILLATES = "it oscillates ever faster. Tie the point and the other sizes to the one that changes"
_ANY = sympy.Dummy()


def exp(series: Series) -> Series:
    """exp(−a/t + p ln t + c + u) is the scale tᵖ exp(−a/t) times exp(c) exp(u)."""
    growing, constant, vanishing = series.split()
    sample, rate, power = series.sample, None, sympy.S.Zero
    for scale, coefficient in growing:
        if coefficient.value.imag:
            raise UnsupportedError(OSCILLATES)
        if scale != Scale(-1) or coefficient.has_log:
            raise UnsupportedError("an exponent does not grow in proportion to the variable or its reciprocal")
        rate = coefficient * -1
        sample.rates.append(rate)
    if constant.has_log:
        rest, logarithm = distributed(shortened(constant.formula)).as_independent(LOG, as_Add=True)
        constant, power = sample.constant(rest), shortened(-logarithm / LOG)
        if not power.is_Rational:
            raise UnsupportedError("it holds a power that is no rational number. Fix the exponent")
    factor = series.like(applied(sympy.exp(_ANY), constant), Scale(Fraction(power.p, power.q), rate))
    return factor * vanishing.power_series(lambda n: Fraction(1, math.factorial(n)))


def log(series: Series) -> Series:
    """ln(c tᵖ exp(−a/t) (1 + u)) = ln c + p ln t − a/t + ln(1 + u)."""
    (scale, coefficient), change = series.factored()
    sample = series.sample
    result = change.power_series(lambda n: Fraction((-1) ** (n + 1), n) if n else 0)
    result += sample.log(coefficient) - sample.constant(LOG) * scale.power if scale.power else sample.log(coefficient)
    if series.is_below_the_cut():
        result -= Coefficient.of(2 * sympy.pi * sympy.I)
    return result - series.like(scale.rate, Scale(-1)) if scale.rate else result


def sine(series: Series, quarter_turns: int = 0) -> Series:
    """sin(series + quarter_turns π/2)."""
    growing, constant, vanishing = series.split()
    if growing or constant.has_log:
        i = Coefficient.of(sympy.I)
        wave = exp(series * i) * Coefficient.of(sympy.I**quarter_turns)
        return (wave - exp(series * i * -1) * Coefficient.of(sympy.I**-quarter_turns)) * i * Fraction(-1, 2)
    derivatives = [applied(function(_ANY), constant) for function in (sympy.sin, sympy.cos)]
    derivatives += [derivative * -1 for derivative in derivatives]
    return vanishing.power_series(lambda n: derivatives[(n + quarter_turns) % 4] * Fraction(1, math.factorial(n)))


def atan2(y: Series, x: Series) -> Series:
    """The angle of the limiting direction, plus the small angle between that and (x, y)."""
    scale = min((one for one in (x, y) if one.size is not None), key=lambda one: one.size or Scale()).leading().scale
    x, y = (one * one.like(1, scale**-1) for one in (x, y))
    x0, y0 = x.split()[1], y.split()[1]
    if not y0.value:
        half_turns = 0 if x.sign() > 0 else y.sign() or 1
        angle = Coefficient.of(sympy.pi * half_turns)
    elif not x0.value:
        angle = Coefficient.of(sympy.pi * y.sign() / 2)
    else:
        angle = applied(sympy.atan2(_ANY, sympy.Dummy()), y0, x0)
    tangent = y / x if not y0.value else x / y * -1 if not x0.value else (y * x0 - x * y0) / (x * x0 + y * y0)
    return tangent.power_series(lambda n: Fraction((-1) ** (n // 2), n) if n % 2 else 0) + angle
