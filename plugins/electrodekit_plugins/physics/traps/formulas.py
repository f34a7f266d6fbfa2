"""Closed forms, for the shapes that have them. `m` holds parameters and quantities in SymPy."""

from typing import Any

import sympy
from sympy import pi, sqrt

import electrodekit as ek
from electrodekit.symbolic import ELEMENTARY_CHARGE, AbsSquared


def energy_per_field_squared(charge: Any, mass: Any, frequency: Any) -> Any:
    """The pseudopotential, in joules, of an RF field that peaks at 1 V/m."""
    return (charge * ELEMENTARY_CHARGE) ** 2 / (4 * mass * (2 * pi * frequency) ** 2)


def _patches(m: Any) -> list[Any]:
    """The exact patches, if they are all RF at one amplitude, with nothing above."""
    patches = m.of_problem(lambda problem: list(problem.all_patches))
    uniform = all(isinstance(patch.voltage, int | float | complex) for patch in m.problem.all_patches)
    if m.problem.voltages is not None or m.problem.cover_height < float("inf") or not uniform:
        raise ek.UnsupportedError("for this geometry it is found numerically")
    return list(patches)


def pseudopotential(m: Any) -> Any:
    squared = sum(AbsSquared(component / _patches(m)[0].voltage) for component in m.field)
    return energy_per_field_squared(m.ion_charge, m.ion_mass, m.rf_frequency) * m.rf_voltage**2 * squared


def _rails(m: Any) -> list[Any] | None:
    """The four edges of two rails at one voltage."""
    patches = _patches(m)
    if len(patches) == 2 and all(isinstance(p, ek.StripPatch) and p.voltage == patches[0].voltage for p in patches):
        return [edge for patch in patches for edge in (patch.low, patch.high)]
    return None


def rf_null(m: Any) -> list[Any]:
    if rails := _rails(m):
        # The field of two rails is a rational function of y + iz, whose numerator is a quadratic.
        a, b, c, d = rails
        widths = (b - a) + (d - c)
        return [
            0,
            sympy.factor((b * d - a * c) / widths),
            sqrt(sympy.factor((b - a) * (d - c) * (c - b) * (d - a) / widths**2)),
        ]
    patches = _patches(m)
    discs = [
        patch.radius
        for patch in patches
        if isinstance(patch, ek.PolarPatch) and not sympy.S(patch.radius).has(sympy.Symbol("phi"))
    ]
    if len(discs) == len(patches) == 2 and patches[0].voltage == -patches[1].voltage:
        # On the axis a disc's field is R² / (R² + z²)^(3/2). The two are equal here.
        first, second = (radius ** sympy.Rational(2, 3) for radius in discs)
        return [0, 0, first * second / sqrt(first + second)]
    raise ek.UnsupportedError("only two rails or a ring have one")


def ion_height(m: Any) -> Any:
    return rf_null(m)[2]


def trap_depth(m: Any) -> Any:
    """In eV. Between equal rails the saddle lies above the middle, at z² = ab + (a + b) √(ab)."""
    rails = _rails(m)
    if not rails or sympy.expand(rails[0] + rails[3] - rails[1] - rails[2]) != 0:
        raise ek.UnsupportedError("only two equal rails have one")
    a, b = (rails[2] - rails[1]) / 2, (rails[3] - rails[0]) / 2
    field = 2 * m.rf_voltage / pi * (b - a) / ((a + b) * (a + b + sqrt(sympy.factor(4 * a * b))))
    return energy_per_field_squared(m.ion_charge, m.ion_mass, m.rf_frequency) * field**2 / ELEMENTARY_CHARGE
