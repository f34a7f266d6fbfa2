"""Theta functions of a rectangle, τ = it, as a mantissa and an exponent: θ = ScaledTheta × exp(ThetaExponent).

In a cell that is 1000 times as tall as it is wide, or as flat, θ is about exp(±1000), which no double holds. Three
steps leave a series of four terms that are at most about 1:

1. For t < 1, Jacobi's imaginary transformation (DLMF 20.7.30 to 33) turns the lattice: θⱼ(v | it) is
   exp(−v²/πt) θₖ(iv/t | i/t) / √t, where θ₂ and θ₄ change places, and θ₁ gains the factor −i.
2. Whole periods c are taken from the imaginary part (DLMF 20.2.12): θ(w + iπtc) = ± exp(πtc² − 2icw) θ(w).
3. Each sine or cosine of the Fourier series (DLMF 20.2.1 to 4) is divided by its growth, exp(f |Im w|) for the
   frequency f. They follow from the first by Chebyshev's recurrence, which keeps the digits near a zero, and
   keeps a real value exactly real.
"""

import math
from typing import NamedTuple

from sympy import Abs, Eq, Expr, I, S, cos, exp, floor, pi, sin, sqrt, tanh

from electrodekit.symbolic.nodes import Im, Re
from electrodekit.symbolic.stable.routines import Let, Routine, choose

_TERMS = 4  # on the square lattice the next is at most exp(−12π) = 4e-17 of the first. A derivative takes one more.


class _Reduced(NamedTuple):
    """The theta function after the first two steps."""

    index: Expr
    odd: Expr  # 1 if its frequencies are odd, and 0 if they are even
    height: Expr  # π Im τ
    x: Expr
    y: Expr
    periods: Expr
    spread: Expr  # 1/πt if the lattice was turned, and otherwise 0


def _reduced(let: Let, j: Expr, v: Expr, t: Expr) -> _Reduced:
    partner = choose(Eq(j, 2), 4, choose(Eq(j, 4), 2, j))
    index = let("k", choose(t < 1, partner, j))
    height = let("height", choose(t < 1, pi / t, pi * t))
    # A product is quicker than a quotient, and these factors are the same at every point.
    turned, upright = let("turned", choose(t < 1, 1 / t, 0)), let("upright", choose(t < 1, 0, 1))
    x, whole_y = let("x", upright * Re(v) - turned * Im(v)), let("whole_y", upright * Im(v) + turned * Re(v))
    periods = let("periods", floor(whole_y * let("per_height", 1 / height) + S.Half))
    y = let("y", whole_y - periods * height)
    return _Reduced(index, let("odd", choose(index <= 2, 1, 0)), height, x, y, periods, let("spread", turned / pi))


class ThetaExponent(Routine):
    """The exponent of Jacobi's theta function j at v, with the nome exp(-pi t)."""

    code_name, value_name, complex_arguments = "theta_exponent", "exponent", (1,)

    @staticmethod
    def define(let: Let, j: Expr, v: Expr, t: Expr) -> Expr:
        _, odd, height, _, y, periods, spread = _reduced(let, j, v, t)
        gaussian = let("gaussian", spread * (Im(v) ** 2 - Re(v) ** 2))
        return gaussian + periods * (height * periods + 2 * y) + odd * (Abs(y) - height / 4)


class ScaledTheta(Routine):
    """Jacobi's theta function j at v, with the nome exp(-pi t), or a derivative in v, over exp(theta_exponent)."""

    code_name, value_name = "theta", "mantissa"
    complex_arguments, returns_real, variants = (1,), False, (3,)

    @staticmethod
    def define(let: Let, j: Expr, v: Expr, t: Expr, order: Expr) -> Expr:
        reduced = _reduced(let, j, v, t)
        periods = reduced.periods
        sign = let("alternation", choose(Eq(reduced.index, 1) | Eq(reduced.index, 4), -1, 1))
        series = _fourier_series(let, reduced, sign, int(order))
        phase = let("phase", -2 * reduced.spread * Re(v) * Im(v) - 2 * periods * reduced.x)
        factor = let("scale", choose(t < 1, choose(Eq(j, 1), -I, 1) / sqrt(t), 1))
        factor *= let("shifted", choose(Eq(periods, 2 * floor(periods / 2)), 1, sign)) * (cos(phase) + I * sin(phase))
        if order == 0:
            return factor * series[0]
        # Leibniz's rule. The factor is the exponential of a quadratic, so its derivatives are Hermite's polynomials.
        rate, curvature = let("rate", choose(t < 1, I / t, 1)), let("curvature", -2 * reduced.spread)
        hermite = [S.One, let("hermite", curvature * v - 2 * I * periods * rate)]
        for n in range(1, order):
            hermite.append(let("hermite", hermite[1] * hermite[n] + n * curvature * hermite[n - 1]))
        return factor * sum(math.comb(order, n) * hermite[order - n] * rate**n * series[n] for n in range(order + 1))


def _fourier_series(let: Let, reduced: _Reduced, sign: Expr, order: int) -> list[Expr]:
    """The series and its derivatives up to `order`, each over the growth of the first term."""
    index, odd, height, x, y, *_ = reduced
    is_sine, is_odd = Eq(index, 1), Eq(odd, 1)
    decay = let("decay", exp(-2 * Abs(y)))
    even_part = let("cosh_y", (1 + decay) / 2)
    odd_part = let("sinh_y", even_part * tanh(y))
    sin_x, cos_x = let("sin_x", sin(x)), let("cos_x", cos(x))
    sine = let("sine", sin_x * even_part + I * cos_x * odd_part)
    cosine = let("cosine", cos_x * even_part - I * sin_x * odd_part)
    step = let("step", 2 * decay - 4 * sine**2)  # 2 cos 2w
    count = _TERMS + (order > 0)

    def by_recurrence(name: str, first: Expr, second: Expr) -> list[Expr]:
        terms = [first, let(name, second)]
        while len(terms) < count:
            terms.append(let(name, step * terms[-1] - decay**2 * terms[-2]))
        return terms

    first = let("wave", choose(is_odd, choose(is_sine, sine, cosine), 1))
    waves = [by_recurrence("wave", first, choose(is_odd, (step - sign * decay) * first, step / 2))]
    if order:  # the derivatives of those waves, over their frequencies
        first = let("slope", choose(is_odd, choose(is_sine, cosine, -sine), 0))
        waves.append(by_recurrence("slope", first, choose(is_odd, (step + sign * decay) * first, -2 * sine * cosine)))
    nome = let("nome", exp(-height))
    ratio = let("ratio", sign * exp(2 * Abs(y) - height * (1 + odd)))
    weights = [1 + odd, let("weight", 2 * ratio)]
    while len(weights) < count:
        weights.append(let("weight", weights[-1] * ratio * nome ** (2 * len(weights) - 2)))
    return [
        let("series", (-1) ** (d // 2) * sum((2 * n + odd) ** d * weights[n] * waves[d % 2][n] for n in range(count)))
        for d in range(order + 1)
    ]
