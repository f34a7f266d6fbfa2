"""The dipole approximation, for phasors Re[E exp(+iωt)].

A sphere of radius r in a medium of permittivity ε has the moment p = 4π r³ ε f E, where f is its Clausius–Mossotti
factor. The force is the time average of (p · ∇) E, and the torque that of p × E.
"""

from collections.abc import Mapping, Sequence
from typing import Protocol

import sympy
from sympy import I, pi

import electrodekit as ek
from electrodekit.symbolic import VACUUM_PERMITTIVITY, Conjugate, Im, Re
from electrodekit_plugins.physics.particles.media import Surroundings, layers_of, medium
from electrodekit_plugins.physics.particles.walls import CONTACT_SLACK


class Materials(Protocol):
    """The particle, in SymPy."""

    particle_radius: sympy.Expr
    particle_permittivity: sympy.Expr
    particle_conductivity: sympy.Expr
    shells: Sequence[Mapping[str, sympy.Expr]]
    surface_conductance: sympy.Expr


class Symbols(Materials, Surroundings, Protocol):
    """What a formula is given: parameters and quantities in SymPy, and the `problem` in numbers."""

    frequency: sympy.Expr
    clausius_mossotti: sympy.Expr
    wall_clearance: sympy.Expr
    field: sympy.Matrix
    field_gradient: sympy.Matrix
    grad_field_squared: sympy.Matrix
    field_cross: sympy.Expr
    curl_field_cross: sympy.Matrix


def contrast(m: Materials, permittivity: sympy.Expr, conductivity: sympy.Expr, loss: sympy.Expr) -> sympy.Expr:
    """The Clausius–Mossotti factor in this medium, where a material's complex permittivity is ε + σ × `loss`."""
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
    outside = permittivity + conductivity * loss
    return (particle - outside) / (particle + 2 * outside)


def clausius_mossotti(m: Symbols, at_point: bool = False) -> sympy.Expr:
    if m.shells and (m.particle_radius - sum(shell["thickness"] for shell in m.shells)).is_nonpositive:
        raise ek.ParameterError("The shells leave no core in particle_radius. Give the outer radius, shells included.")
    return contrast(m, *medium(m, at_point), -I / (2 * pi * m.frequency * VACUUM_PERMITTIVITY))


def crossover_frequency(m: Symbols) -> list[sympy.Expr]:
    """A homogeneous sphere has at most one."""
    if m.shells:
        raise ek.UnsupportedError("with shells they are the roots of a polynomial")
    permittivity, conductivity = medium(m)
    own = m.particle_conductivity + 2 * m.surface_conductance / m.particle_radius
    ratio = (own - conductivity) * (own + 2 * conductivity)
    ratio /= (permittivity - m.particle_permittivity) * (m.particle_permittivity + 2 * permittivity)
    return [sympy.Piecewise((sympy.sqrt(ratio) / (2 * pi * VACUUM_PERMITTIVITY), ratio > 0), (sympy.nan, True))]


def _polarisability(m: Symbols) -> tuple[sympy.Expr, sympy.Expr]:
    """The dipole moment over the field: its real and imaginary part."""
    factor = clausius_mossotti(m, at_point=True) if layers_of(m.problem) else m.clausius_mossotti
    size = 4 * pi * m.particle_radius**3 * medium(m, at_point=True)[0] * VACUUM_PERMITTIVITY
    return size * Re(factor), size * Im(factor)


def _where_it_fits(m: Symbols) -> sympy.Expr:
    """1, or NaN where the sphere would overlap a wall: its centre can no more be there than outside the domain."""
    try:
        fits = m.wall_clearance >= -CONTACT_SLACK * m.particle_radius
    except ek.UnsupportedError:  # this is a closed form, and those do not check their domain
        return sympy.S.One
    return sympy.Piecewise((1, fits))


def force_without_walls(m: Symbols) -> sympy.Matrix:
    """It goes on smoothly where the sphere overlaps a wall, as an integrator needs."""
    in_phase, lagging = _polarisability(m)
    if len(m.problem.coordinates) == 2:
        return in_phase * m.grad_field_squared / 4 - lagging * m.curl_field_cross / 2
    pull = m.field_gradient.applyfunc(Conjugate) * m.field  # (E·∇) E*
    return (in_phase * pull.applyfunc(Re) - lagging * pull.applyfunc(Im)) / 2


def force(m: Symbols) -> sympy.Matrix:
    return force_without_walls(m) * _where_it_fits(m)


def torque(m: Symbols) -> sympy.Expr | sympy.Matrix:
    is_planar = len(m.problem.coordinates) == 2
    cross = m.field_cross if is_planar else m.field.applyfunc(Re).cross(m.field.applyfunc(Im))
    return _polarisability(m)[1] * cross * _where_it_fits(m)
