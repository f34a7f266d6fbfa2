"""The dipole approximation, for phasors Re[E exp(+iωt)]. `m` holds parameters and quantities in SymPy."""

from typing import Any

import sympy
from sympy import I, pi

import electrodekit as ek
from electrodekit.symbolic import VACUUM_PERMITTIVITY, Conjugate, Im, Re


def contrast(m: Any, loss: Any) -> Any:
    """The Clausius–Mossotti factor, where a material's complex permittivity is ε + σ × `loss`."""
    radius = m.particle_radius - sum(shell["thickness"] for shell in m.shells)
    particle = m.particle_permittivity + m.particle_conductivity * loss
    for shell in m.shells:
        coat, outer = shell["permittivity"] + shell["conductivity"] * loss, radius + shell["thickness"]
        # outer³ − radius³, written so that a membrane a thousandth of the radius thick loses no digits.
        added, inside = shell["thickness"] * (outer**2 + outer * radius + radius**2), 3 * radius**3
        particle = (
            coat * (inside * particle + added * (particle + 2 * coat)) / (inside * coat + added * (particle + 2 * coat))
        )
        radius = outer
    particle += 2 * m.surface_conductance / m.particle_radius * loss
    medium = m.permittivity + m.conductivity * loss
    return (particle - medium) / (particle + 2 * medium)


def clausius_mossotti(m: Any) -> Any:
    return contrast(m, -I / (2 * pi * m.frequency * VACUUM_PERMITTIVITY))


def crossover_frequency(m: Any) -> Any:
    """A homogeneous sphere has at most one."""
    if m.shells:
        raise ek.UnsupportedError("with shells they are the roots of a polynomial")
    conductivity = m.particle_conductivity + 2 * m.surface_conductance / m.particle_radius
    ratio = (conductivity - m.conductivity) * (conductivity + 2 * m.conductivity)
    ratio /= (m.permittivity - m.particle_permittivity) * (m.particle_permittivity + 2 * m.permittivity)
    return [sympy.Piecewise((sympy.sqrt(ratio) / (2 * pi * VACUUM_PERMITTIVITY), ratio > 0), (sympy.nan, True))]


def _polarisability(m: Any) -> tuple[Any, Any]:
    """The dipole moment over the field: its real and imaginary part."""
    size = 4 * pi * m.particle_radius**3 * m.permittivity * VACUUM_PERMITTIVITY
    return size * Re(m.clausius_mossotti), size * Im(m.clausius_mossotti)


def force(m: Any) -> Any:
    in_phase, lagging = _polarisability(m)
    if len(m.problem.coordinates) == 2:
        return in_phase * m.grad_field_squared / 4 - lagging * m.curl_field_cross / 2
    pull = m.field_gradient.applyfunc(Conjugate) * m.field  # (E·∇) E*
    return (in_phase * pull.applyfunc(Re) - lagging * pull.applyfunc(Im)) / 2


def torque(m: Any) -> Any:
    planar = len(m.problem.coordinates) == 2
    return _polarisability(m)[1] * (m.field_cross if planar else m.field.applyfunc(Re).cross(m.field.applyfunc(Im)))
