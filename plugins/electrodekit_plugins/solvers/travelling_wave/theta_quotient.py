"""The analytic part f_s(z) of a travelling wave's field, up to a real factor, as a program for doubles.

A band reaches from −a to a, the pitch is p and the lid is at H. Reflection in the lid continues f_s up to y = 2H, where
it comes back to its own value above a gap, and to minus that above a band. It gains exp(2πis) in a pitch, and has an
inverse square root at each edge. That fixes it:

    f_s ∝ exp(2πisz / p) θ₁(π(z + 2isH) / p) / √(θ₁(π(z − a) / p) θ₁(π(z + a) / p)),    τ = 2iH / p

As written, it overflows in a tall channel, converges slowly in a flat one, and leaves the root's branch open. So each
theta function is taken as its product, Θ(u) = ∏ (1 − e^{u + nL}) (1 − e^{(n + 1)L − u}) over n ≥ 0. In a tall channel
L = −4πH / p. In a flat one Jacobi's imaginary transformation gives L = −πp / H. No exponential under the root then
exceeds 1, so every factor has a positive real part, and the principal roots are the right ones.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
import sympy
from sympy import I, exp, pi

from electrodekit.symbolic import Program, Special
from electrodekit_plugins.array_types import ComplexArray

Kernel = Callable[[ComplexArray], Sequence[ComplexArray]]

# The variable is z − a, so that a point beside the edge keeps its digits.
_OFFSET, _S, _EDGE, _PITCH, _HEIGHT, _NOME = sympy.symbols("offset s a p H q")
_Z = _EDGE + _OFFSET
_NEGLIGIBLE = 37  # exp(−37) is below rounding


class OneMinusExp(Special):
    """1 − eᵘ, which keeps its digits beside an edge."""

    with_numpy = with_fused = staticmethod(lambda u: -np.expm1(u))

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return -exp(self.args[0])


def kernel(s: float, edge: float, pitch: float, height: float, over_band: bool, order: int) -> Kernel:
    """f_s, or its derivative, as a function of z − a: for 0 ≤ x ≤ a if `over_band`, or else from there to mid-gap."""
    flat = 2 * height < pitch
    log_nome = -math.pi * pitch / height if flat else -4 * math.pi * height / pitch
    factors = None if height == math.inf else math.ceil(_NEGLIGIBLE / -log_nome)
    prepared: Kernel = _compiled(flat, flat and over_band, factors, order)(s, edge, pitch, height, math.exp(log_nome))
    return prepared


def _exponents(flat: bool, over_band: bool, lid: bool) -> tuple[sympy.Expr, sympy.Expr, list[sympy.Expr]]:
    """L, the logarithm of the factor in front, and the u of the numerator and of the two edges."""
    if flat:
        rate = pi / _HEIGHT
        # Over the band the near edge's u changes sign, so that its exponential stays below 1.
        near = rate * (_Z - _EDGE) * (1 if over_band else -1)
        front = I * pi * _S + (near / 2 - I * pi / 2 if over_band else 0)
        return -rate * _PITCH, front, [-rate * _Z - 2 * pi * I * _S, near, -rate * (_Z + _EDGE)]
    rate, log_nome = 2 * pi * I / _PITCH, -4 * pi * _HEIGHT / _PITCH if lid else sympy.S.Zero
    return log_nome, _S * rate * _Z, [rate * _Z + _S * log_nome, rate * (_Z - _EDGE), rate * (_Z + _EDGE)]


@functools.cache
def _compiled(flat: bool, over_band: bool, factors: int | None, order: int) -> Callable[..., Kernel]:
    """`factors` is how many n beyond 0 the products keep, or None with no lid."""
    log_nome, front, (zero, *edges) = _exponents(flat, over_band, factors is not None)
    # The numerator's first two factors can vanish, and so are differentiated by the product rule.
    head = exp(front) if factors is None else OneMinusExp(zero) * (exp(front) - exp(front + log_nome - zero))
    roots = [OneMinusExp(u) for u in (edges if factors is None else [*edges, *(log_nome - u for u in edges)])]

    def tail(*exponents: sympy.Expr) -> list[sympy.Expr]:
        firsts = [exp(one) for u in exponents for one in (u + log_nome, 2 * log_nome - u)]
        return [1 - _NOME**n * first for first in firsts for n in range(factors or 0)]

    above, below = tail(zero), tail(*edges)
    rest = sympy.Mul(*above) / sympy.Mul(*map(sympy.sqrt, [*roots, sympy.Mul(*below)]))
    slope = sum(one.diff(_OFFSET) / one for one in above) - sum(one.diff(_OFFSET) / one for one in [*roots, *below]) / 2
    program = Program()
    value = rest * (head if order == 0 else head.diff(_OFFSET) + head * slope)
    return program.compile([_S, _EDGE, _PITCH, _HEIGHT, _NOME], [_OFFSET], program.share([value]))
