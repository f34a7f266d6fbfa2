"""The contour term and the potential of a disc and its sectors, by elliptic integrals (section 3 of the paper).

Seen from (ρ, z), the point of the rim at the angle ψ = π − 2θ from the nearest one is at the distance
r₊ √(1 − m sin²θ), where r₊ is the distance of the farthest and m = 4Rρ / r₊². The contour term is then a sum of
integrals of the first and second kinds over θ, and the potential has two of the third.

In Legendre's form they cancel on the axis and far away, where m → 0, and lose 1 − m beside the rim. So `Circle` takes
the integrals as arguments: display_forms/ gives it Legendre's, and the programs here give it Carlson's, or for the
whole disc the arithmetic–geometric mean.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np
import sympy
from sympy import Expr, pi, sqrt

from electrodekit.symbolic import CarlsonRD, CarlsonRF, CarlsonRJ, Program
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.solvers.biot_savart.conventions import TURN, CompiledProgram

_MEANS_AGREE = 2e-8  # about √ε: one more step of the arithmetic–geometric mean squares the difference
_USUAL_STEPS, _MOST_STEPS = 5, 13  # they reach that for r₋/r₊ down to 0.005, and down to the smallest double


class Circle:
    """A circle about the origin, seen from one point. `near` and `far` are the paper's r₋ and r₊."""

    def __init__(self, radius: Expr, rho: Expr, z: Expr, let: Callable[[Expr], Expr] = lambda value: value) -> None:
        self.radius, self.rho, self.z, self.let = radius, rho, z, let
        self.near_squared, self.far_squared = (let(let(radius + sign * rho) ** 2 + let(z**2)) for sign in (-1, 1))
        self.far, self.r = let(sqrt(self.far_squared)), let(sqrt(rho**2 + z**2))
        self.m, self.complement = let(4 * radius * rho / self.far_squared), let(self.near_squared / self.far_squared)
        self.r_plus_rho = let(self.r + rho)
        self.r_less_rho = let(z**2 / self.r_plus_rho)
        self.characteristics = let(2 * rho / self.r_plus_rho), let(-2 * rho / self.r_less_rho)

    def field(self, cosine: Expr, versine: Expr, sine: Expr = 0) -> tuple[Expr, Expr, Expr]:
        """E along ρ, φ and z, from the integrals of cos ψ, 1 − cos ψ and sin ψ over distance³, along the arc."""
        scale = self.radius / (2 * pi)
        # R − ρ cos ψ is split so that it cancels neither beside the rim nor far away.
        vertical = self.let(self.radius - self.rho) * cosine + self.radius * versine
        return scale * self.z * cosine, scale * self.z * sine, scale * vertical

    def from_theta(self, plain: Expr, cosine_squared: Expr) -> tuple[Expr, Expr]:
        """The first two of those, from the integrals of 1 and cos²θ over (1 − m sin²θ)^(3/2)."""
        return 2 * (plain - 2 * cosine_squared) / self.far**3, 4 * cosine_squared / self.far**3

    def potential_terms(self, angle: Expr, third_kinds: Sequence[Expr]) -> list[Expr]:
        """The terms of a sector's potential, from the integral of z r / (r² − ρ² cos²ψ) and Π(n; θ | m) for both n."""
        scale = -self.z / (2 * pi * self.far)
        first, second = self.let(self.r - self.radius) / self.r_plus_rho, (self.r + self.radius) / self.r_less_rho
        return [angle / (2 * pi), scale * first * third_kinds[0], scale * second * third_kinds[1]]


def to_cartesian(components: Sequence[FloatArray], phi: FloatArray) -> FloatArray:
    """A vector along x, y and z, from its components along ρ, φ and z."""
    (radial, around, vertical), cosine, sine = components, np.cos(phi), np.sin(phi)
    return np.array([radial * cosine - around * sine, radial * sine + around * cosine, vertical])


def disc_field(radius: float, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
    """The field of a disc at 1 V. Points beside the rim, where the mean has not converged, get more steps."""
    field = np.array(disc_field_off_rim(radius, x, y, z))
    if (slow := np.flatnonzero(np.isnan(field[2]))).size:
        field[:, slow] = _disc_program(_MOST_STEPS)(radius)(x[slow], y[slow], z[slow])
    return field


def disc_field_off_rim(radius: float, x: FloatArray, y: FloatArray, z: FloatArray) -> list[FloatArray]:
    """The same from a few steps of the mean. Where those are too few, the last component is NaN."""
    return _disc_program(_USUAL_STEPS)(radius)(x, y, z)


@functools.cache
def _disc_program(steps: int) -> Callable[[float], CompiledProgram]:
    program = Program()
    radius, x, y, z = sympy.symbols("radius x y z")
    let = program.let
    circle = Circle(radius, let(sqrt(x**2 + y**2)), z, let)
    # K − E comes from Σ 2ⁿ cₙ², with the mean's differences cₙ scaled by c₀² = 4Rρ, which is zero on the axis.
    c0_squared, near = let(4 * radius * circle.rho), let(sqrt(circle.near_squared))
    mean, geometric = let((circle.far + near) / 2), let(sqrt(circle.far * near))
    c_squared = total = let(let(0.25 / mean) ** 2)
    for step in range(1, steps):
        mean, geometric = let(0.5 * let(mean + geometric)), let(sqrt(mean * geometric))
        c_squared = let(let(c_squared * let(c0_squared / 4) / mean) ** 2)
        total = let(total + 2**step * c_squared)
    common = let(4 * pi / let(let(mean + geometric) * circle.far_squared))
    factor = let(4 * radius) * let(0.5 - total * let(circle.far_squared + circle.near_squared))
    cosine_per_rho = let(common * factor / circle.near_squared)
    versine = let(common * let(1 + 2 * total * c0_squared))
    radial_per_rho = let(circle.field(cosine_per_rho, 0)[0])
    vertical = circle.field(let(cosine_per_rho * circle.rho), versine)[2]
    if steps < _MOST_STEPS:
        vertical = sympy.Piecewise((let(vertical), let(mean - geometric) <= let(_MEANS_AGREE * mean)))
    return program.compile([radius], [x, y, z], [radial_per_rho * x, radial_per_rho * y, vertical])


class Sectors:
    """A disc cut into sectors between rising `angles`, each at its own voltage."""

    def __init__(self, radius: float, angles: FloatArray, voltages: FloatArray) -> None:
        self._radius, self._angles, self._voltages = radius, angles, voltages[:, None]

    def contour_term(self, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
        integrals, formula = _sector_programs(1)
        rho, phi = np.hypot(x, y), np.arctan2(y, x)
        plain, cosine_squared, _ = integrals(self._radius, rho, z, 1.0, 0.0)
        complete = [2 * plain, 2 * cosine_squared, 0 * rho]  # the last integrand is odd
        return to_cartesian(formula(self._radius, rho, z, *self._summed(integrals, complete, rho, phi, z)), phi)

    def potential(self, x: FloatArray, y: FloatArray, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The potential, and the size of the terms that went into it."""
        integrals, formula = _sector_programs(0)
        rho, phi = np.hypot(x, y), np.arctan2(y, x)
        _, first, second, first_kind = integrals(self._radius, rho, z, 1.0, 0.0)
        complete = [np.full(rho.shape, TURN), 2 * first, 2 * second]
        potential, _ = formula(self._radius, rho, z, *self._summed(integrals, complete, rho, phi, z))
        # The second Π is itself a difference, of terms as large as K.
        bounds = np.abs(self._voltages).sum() * np.abs([*complete[:2], 2 * first_kind])
        return potential[None], formula(self._radius, rho, z, *bounds)[1]

    def _summed(
        self, integrals: CompiledProgram, complete: list[FloatArray], rho: FloatArray, phi: FloatArray, z: FloatArray
    ) -> list[FloatArray]:
        """Σ V ∫ over the sectors, for each integral that has a `complete` value round the whole rim."""
        if len(self._voltages) == 1 and self._angles[1] - self._angles[0] == TURN:
            return [self._voltages[0] * whole for whole in complete]
        # ψ runs from 0 to 2π as θ runs from π/2 to −π/2. A sector that passes ψ = 0 takes in the complete integral.
        psi = self._angles[:, None] - phi
        turns = np.floor(psi / TURN)
        half, passes = psi / 2 - np.pi * turns, np.diff(turns, axis=0)
        incomplete = integrals(self._radius, rho, z, np.cos(half), np.abs(np.sin(half)))
        return [
            (self._voltages * (passes * whole - np.diff(part, axis=0))).sum(axis=0)
            for whole, part in zip(complete, incomplete, strict=False)
        ]


@functools.cache
def _sector_programs(order: int) -> tuple[CompiledProgram, CompiledProgram]:
    """The integrals from θ = 0 to a given sin θ and cos θ, and the formula that takes their sums over the sectors."""
    program = Program()
    radius, rho, z, sine, cosine, *sums = sympy.symbols("radius rho z sine cosine a b c")
    let = program.let
    circle = Circle(radius, rho, z, let)
    delta_squared = let(cosine**2 + circle.complement * sine**2)  # 1 − m sin²θ
    first_kind = let(sine * CarlsonRF(cosine**2, delta_squared, 1))
    if order == 0:
        complements = circle.r_less_rho / circle.r_plus_rho, circle.r_plus_rho / circle.r_less_rho  # 1 − n
        poles = [let(cosine**2 + let(complement) * sine**2) for complement in complements]
        third_kinds = [
            first_kind + let(n * sine**3 * CarlsonRJ(cosine**2, delta_squared, 1, pole) / 3)
            for n, pole in zip(circle.characteristics, poles, strict=True)
        ]
        angle = sympy.atan2(2 * circle.r * sine * cosine, z * (cosine**2 - sine**2))
        integrals = [angle, *third_kinds, first_kind]
        terms = circle.potential_terms(sums[0], sums[1:])
        results = [sum(terms), sum(map(sympy.Abs, terms))]
    else:
        sine_squared = let(sine**3 * CarlsonRD(cosine**2, 1, delta_squared) / 3)
        delta = let(sqrt(delta_squared))
        odd = sine**2 / (delta * (1 + delta))
        integrals = [first_kind + circle.m * sine_squared, first_kind - circle.complement * sine_squared, odd]
        results = list(circle.field(*circle.from_theta(sums[0], sums[1]), 4 * sums[2] / circle.far**3))
    of_theta = program.compile([], [radius, rho, z, sine, cosine], integrals)()
    return of_theta, program.compile([], [radius, rho, z, *sums], results)()
