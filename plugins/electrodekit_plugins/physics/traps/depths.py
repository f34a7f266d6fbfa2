"""How the ion escapes. Each quantity takes the context, and returns the components."""

import numpy as np

import electrodekit as ek
from electrodekit.symbolic import ELEMENTARY_CHARGE
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.physics.traps.equilibria import ion_energy, ion_position, once_per_geometry
from electrodekit_plugins.physics.traps.modes import normal_modes, warn_of_strong_drive
from electrodekit_plugins.physics.traps.newton import NOTHING_FROZEN
from electrodekit_plugins.physics.traps.saddles import lowest_saddle


def _saddle(context: ek.Context, frozen: FloatArray) -> FloatArray:
    """With no DC voltages the saddles depend on the electrodes alone, so a sweep of the drive finds them once."""
    well, position = ion_energy(context), ion_position(context)
    balance_with_dc = None if well.dc is None else well.strength / well.charge
    key = "saddle", balance_with_dc, frozen.any(), *position
    return once_per_geometry(context, key, lambda: lowest_saddle(well, position, frozen))


def _depth_in_electronvolts(context: ek.Context, frozen: FloatArray) -> list[float]:
    warn_of_strong_drive(context)
    top, bottom = ion_energy(context).energy(np.array([_saddle(context, frozen), ion_position(context)]))
    return [(top - bottom) / float(ELEMENTARY_CHARGE)]


def escape_saddle(context: ek.Context) -> FloatArray:
    return _saddle(context, NOTHING_FROZEN)


def escape_direction(context: ek.Context) -> FloatArray:
    way = escape_saddle(context) - ion_position(context)
    return way / np.linalg.norm(way)


def trap_depth(context: ek.Context) -> list[float]:
    """Endless rails have no barrier along their axis at all, so theirs is the depth across it."""
    return _depth_in_electronvolts(context, NOTHING_FROZEN)


def radial_depth(context: ek.Context) -> list[float]:
    curvatures, axes = normal_modes(context)
    if curvatures[0] > 0.99 * curvatures[1]:
        raise ek.NoResultError("There is no one softest axis to hold still, so no radial_depth. Use trap_depth.")
    return _depth_in_electronvolts(context, np.outer(axes[:, 0], axes[:, 0]))
