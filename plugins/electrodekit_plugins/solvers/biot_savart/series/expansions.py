"""The paper's two expansions of 1 / distance³ under the contour integral, each written once for NumPy and SymPy.

For a disc it is the binomial series (13), in ξ cos ψ with ξ = 2Rρ / (R² + r²), which gives equation (20). For a side
of a polygon it is Gegenbauer's (22), which gives (23) and (24). The first converges slowly near the rim, and the
second within a side's length of the side's start. That is why neither is the default solver.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

import sympy

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.solvers.biot_savart.outlines.polar_regions import sector_angles

Value = TypeVar("Value", FloatArray, sympy.Expr)


def disc_series(
    radius: float, rho: Value, z: Value, root: Value, terms: int, moments: Iterator[tuple[Value, Value]]
) -> tuple[Value, Value, Value]:
    """The sum of equation (20), along ρ, φ and z, times 2π. `root` is √(R² + r²).

    `moments` yields ∫ V cosˢψ dψ and ∫ V cosˢψ sin ψ dψ, for s = 0, 1, …
    """
    coefficient = radius / root**3
    plain = cosine = sine = 0 * root
    even, odd = next(moments)
    for s in range(terms):
        next_even, next_odd = next(moments)
        plain, cosine, sine = plain + coefficient * even, cosine + coefficient * next_even, sine + coefficient * odd
        coefficient = coefficient * (2 * s + 3) * radius * rho / (root**2 * (s + 1))
        even, odd = next_even, next_odd
    return z * cosine, z * sine, radius * plain - rho * cosine


def sector_moments(
    psi: Value, cosine: Value, sine: Value, total: Callable[[Value], Value]
) -> Iterator[tuple[Value, Value]]:
    """The paper's τ terms, by their recurrence. `total` sums an antiderivative's steps, weighted by the voltages."""
    before, current, power, s = psi, sine, cosine, 1
    while True:
        yield total(before), total(-power / s)
        before, current = current, (power * sine + s * before) / (s + 1)
        power, s = power * cosine, s + 1


def staircase(disc: ek.PolarPatch, turn: sympy.Expr | float) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
    """The angles and voltages of a whole turn, less the first voltage V₁, whose uniform part is taken exactly."""
    angles = sector_angles(disc, turn)
    return [*angles, angles[0] + turn], [voltage - disc.voltages[0] for voltage in (*disc.voltages, 0)]


def side_series(cosine: Value, terms: int, bracket: Callable[[int], Value]) -> Value:
    """Σ Cₘ^(3/2)(cos θ) λ² [Aₘ / λ^(m+3) + λᵐ Bₘ], of equation (23). λ is the distance from the side's start."""
    before = total = 0 * cosine
    current = before + 1
    for m in range(terms):
        total = total + current * bracket(m)
        before, current = current, ((2 * m + 3) * cosine * current - (m + 2) * before) / (m + 1)
    return total


def bracket_for_one_volt(inner: Value, outer: Value, m: int) -> Value:
    """λ² times the bracket for a side of length l, from min(l/λ, 1) and min(λ/l, 1)."""
    return inner ** (m + 1) / (m + 1) + (1 - outer ** (m + 2)) / (m + 2)
