"""The closed forms of a trap's quantities."""

from typing import Protocol

import sympy

import electrodekit as ek
from electrodekit.symbolic import ELEMENTARY_CHARGE, AbsSquared
from electrodekit_plugins.physics.traps.surface import closed_forms


class Trap(closed_forms.Shape, Protocol):
    """What a formula is given: the parameters and the model's field, in SymPy."""

    rf_voltage: sympy.Expr
    rf_frequency: sympy.Expr
    ion_mass: sympy.Expr
    ion_charge: sympy.Expr
    field: sympy.Matrix


def energy_per_field_squared(m: Trap | ek.Context) -> sympy.Expr:
    """The pseudopotential, in joules, of an RF field that peaks at 1 V/m for each volt of `rf_voltage`."""
    charge, angular_frequency = m.ion_charge * ELEMENTARY_CHARGE, 2 * sympy.pi * m.rf_frequency
    return (charge * m.rf_voltage) ** 2 / (4 * m.ion_mass * angular_frequency**2)


def pseudopotential(m: Trap) -> sympy.Expr:
    peak = closed_forms.peak_voltage(m) if isinstance(m.problem, ek.SurfaceProblem) else 1
    return energy_per_field_squared(m) * sum(AbsSquared(component / peak) for component in m.field)


def rf_null(m: Trap) -> list[sympy.Expr]:
    return closed_forms.rf_null(m)


def ion_height(m: Trap) -> sympy.Expr:
    return rf_null(m)[2]


def trap_depth(m: Trap) -> sympy.Expr:
    """In eV."""
    return closed_forms.saddle_field(m) ** 2 * energy_per_field_squared(m) / ELEMENTARY_CHARGE
