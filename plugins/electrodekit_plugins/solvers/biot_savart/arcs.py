"""Discs and circular sectors in closed form.

Seen from (ρ, z), a point of the rim at the angle π − 2θ from the nearest one is at the distance far √(1 − m sin²θ).
The formulas take the elliptic integrals over θ as arguments: closed_forms.py gives them Legendre's, and the programs
here give them Carlson's, or the arithmetic–geometric mean.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy
from sympy import pi, sqrt

from electrodekit.symbolic import CarlsonRD, CarlsonRF, CarlsonRJ, Program


class Circle:
    """A circle about the origin, seen from one point."""

    def __init__(self, radius: Any, rho: Any, z: Any, let: Callable[[Any], Any] = lambda value: value) -> None:
        self.radius, self.rho, self.z, self.let = radius, rho, z, let
        self.near_squared, self.far_squared = (let(let(radius + sign * rho) ** 2 + let(z**2)) for sign in (-1, 1))
        self.far, self.distance = let(sqrt(self.far_squared)), let(sqrt(rho**2 + z**2))
        self.m, self.complement = let(4 * radius * rho / self.far_squared), let(self.near_squared / self.far_squared)
        self.beyond = let(self.distance + rho)
        self.short = let(z**2 / self.beyond)  # distance − ρ
        self.characteristics = let(2 * rho / self.beyond), let(-2 * rho / self.short)

    def field(self, cosine: Any, versine: Any, sine: Any = 0) -> tuple[Any, Any, Any]:
        """E along ρ, φ and z, from the integrals of cos ψ, 1 − cos ψ and sin ψ over distance³, along the arc."""
        scale = self.radius / (2 * pi)
        # R − ρ cos ψ is split so that it cancels neither beside the rim nor far away.
        return (
            scale * self.z * cosine,
            scale * self.z * sine,
            scale * (self.let(self.radius - self.rho) * cosine + self.radius * versine),
        )

    def from_theta(self, whole: Any, cosine_squared: Any) -> tuple[Any, Any]:
        """The first two of those, from the integrals of 1 and cos²θ over (1 − m sin²θ)^(3/2)."""
        return 2 * (whole - 2 * cosine_squared) / self.far**3, 4 * cosine_squared / self.far**3

    def potential_terms(self, angle: Any, third_kinds: tuple[Any, Any]) -> list[Any]:
        """The terms of a sector's potential, from the integral of z r / (r² − ρ² cos²ψ) and Π(n; θ | m) for both n."""
        scale = -self.z / (2 * pi * self.far)
        first, second = self.let(self.distance - self.radius) / self.beyond, (self.distance + self.radius) / self.short
        return [angle / (2 * pi), scale * first * third_kinds[0], scale * second * third_kinds[1]]


@functools.cache
def _disc_field(steps: int) -> Callable[..., Any]:
    program = Program()
    radius, x, y, z = sympy.symbols("radius x y z")
    let = program.let
    circle = Circle(radius, let(sqrt(x**2 + y**2)), z, let)
    # K − E comes from the mean's own differences c, scaled by c₀² = 4Rρ so that nothing cancels near the axis.
    span, near = let(4 * radius * circle.rho), let(sqrt(circle.near_squared))
    mean, geometric = let((circle.far + near) / 2), let(sqrt(circle.far * near))
    difference = let(0.25 / mean)
    square = total = let(difference**2)
    for step in range(1, steps):
        mean, geometric = let(0.5 * let(mean + geometric)), let(sqrt(mean * geometric))
        square = let(let(square * let(span / 4) / mean) ** 2)
        total = let(total + 2**step * square)
    common = let(4 * pi / let(let(mean + geometric) * circle.far_squared))
    cosine_per_rho = let(
        common
        * let(4 * radius)
        * let(0.5 - total * let(circle.far_squared + circle.near_squared))
        / circle.near_squared
    )
    versine = let(common * let(1 + 2 * total * span))
    radial = let(circle.field(cosine_per_rho, 0)[0])
    vertical = circle.field(let(cosine_per_rho * circle.rho), versine)[2]
    return program.compile([radius], [x, y, z], [radial * x, radial * y, vertical])


def disc_field(radius: float, x: Any, y: Any, z: Any) -> Any:
    """The field of a disc at 1 V. Each step of the mean doubles its digits; the points nearest the rim need most."""
    rho = np.sqrt(x * x + y * y)
    mean, geometric, steps = (
        1.0,
        max(float(np.sqrt((((radius - rho) ** 2 + z * z) / ((radius + rho) ** 2 + z * z)).min(initial=1))), 1e-300),
        0,
    )
    while mean - geometric > 2e-8 * mean or steps == 0:
        mean, geometric, steps = (mean + geometric) / 2, (mean * geometric) ** 0.5, steps + 1
    return np.array(_disc_field(steps)(radius)(x, y, z))


@functools.cache
def _from_far_side(order: int) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """The integrals from θ = 0 to a given sin θ and cos θ, and the formula that takes their sums over the sectors."""
    program = Program()
    radius, rho, z, sine, cosine, *sums = sympy.symbols("radius rho z sine cosine a b c")
    let = program.let
    circle = Circle(radius, rho, z, let)
    delta = let(cosine**2 + circle.complement * sine**2)
    first = let(sine * CarlsonRF(cosine**2, delta, 1))
    if order == 0:
        poles = (
            cosine**2 + let(circle.short / circle.beyond) * sine**2,
            cosine**2 + let(circle.beyond / circle.short) * sine**2,
        )
        thirds = [
            let(n * sine**3 * CarlsonRJ(cosine**2, delta, 1, let(pole)) / 3)
            for n, pole in zip(circle.characteristics, poles, strict=True)
        ]
        angle = sympy.atan2(2 * circle.distance * sine * cosine, z * (cosine**2 - sine**2))
        integrals = [angle, first + thirds[0], first + thirds[1], first]
        terms = circle.potential_terms(sums[0], (sums[1], sums[2]))
        results = [sum(terms), sum(map(sympy.Abs, terms))]
    else:
        third = let(sine**3 * CarlsonRD(cosine**2, 1, delta) / 3)
        root = let(sqrt(delta))
        integrals = [first + circle.m * third, first - circle.complement * third, sine**2 / (root * (1 + root))]
        results = list(circle.field(*circle.from_theta(sums[0], sums[1]), 4 * sums[2] / circle.far**3))
    return program.compile([], [radius, rho, z, sine, cosine], integrals)(), program.compile(
        [], [radius, rho, z, *sums], results
    )()


def sectors(order: int, radius: float, angles: Any, voltages: Any, x: Any, y: Any, z: Any) -> tuple[Any, Any]:
    """The potential (order 0) or the arcs' field (1), and the size of the largest terms that went into it."""
    integrals, formula = _from_far_side(order)
    rho, phi = np.hypot(x, y), np.arctan2(y, x)
    # ψ runs from 0 to 2π as θ runs from π/2 to −π/2. A sector that passes ψ = 0 takes in the complete integral.
    offsets = np.asarray(angles)[:, None] - phi
    turns = np.floor(offsets / (2 * np.pi))
    half = offsets / 2 - np.pi * turns
    whole = [2 * value for value in integrals(radius, rho, z, 1.0, 0.0)]
    if order == 0:
        whole[0] = np.full(rho.shape, 2 * np.pi)
    else:
        whole[2] = 0 * rho  # this integrand is odd
    uniform = len(voltages) == 1 and angles[1] - angles[0] == 2 * np.pi
    parts = (
        [np.zeros(half.shape)] * len(whole)
        if uniform
        else integrals(radius, rho, z, np.cos(half), np.abs(np.sin(half)))
    )
    passes = np.ones((1, 1)) if uniform else np.diff(turns, axis=0)
    weights = np.asarray(voltages)[:, None]
    sums = [
        (weights * (passes * complete - np.diff(part, axis=0))).sum(axis=0)
        for part, complete in zip(parts, whole, strict=True)
    ]
    if order == 1:
        radial, around, vertical = formula(radius, rho, z, *sums)
        return np.array(
            [radial * np.cos(phi) - around * np.sin(phi), radial * np.sin(phi) + around * np.cos(phi), vertical]
        ), None
    # The second Π is itself a difference, of terms as large as K.
    bounds = [np.abs(weights).sum() * np.abs(value) for value in (whole[0], whole[1], whole[3])]
    return formula(radius, rho, z, *sums[:3])[0][None], formula(radius, rho, z, *bounds)[1]
