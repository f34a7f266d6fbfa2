"""Whether a particle makes sense, and is small enough to count as a dipole."""

import warnings

import numpy as np

import electrodekit as ek
from electrodekit_plugins.physics.particles.media import layers_of, liquid_layer

LARGEST_RADIUS = 0.25  # of the smallest feature


def shells_fit(context: ek.Context) -> None:
    """Refuse shells that are thicker than the particle."""
    if context.shells and (thickness := sum(shell["thickness"] for shell in context.shells)) >= context.particle_radius:
        raise ek.ParameterError(
            f"The shells are {thickness:g} m thick in all, which leaves no core in particle_radius = "
            f"{context.particle_radius} m. Give the outer radius, shells included."
        )


def makes_sense(context: ek.Context) -> None:
    """Refuse a particle with no core, and layers of which none is plainly its liquid."""
    shells_fit(context)
    liquid_layer(context)


def is_small(context: ek.Context) -> None:
    """Warn if the field changes much across the particle."""
    if layers_of(context.model.problem):  # the force then does without the quantity clausius_mossotti and its check
        shells_fit(context)
    if "smallest feature" not in context.shared_memo:
        context.shared_memo["smallest feature"] = context.model.problem.smallest_feature()
    if np.max(np.asarray(context.particle_radius / context.shared_memo["smallest feature"])) > LARGEST_RADIUS:
        warnings.warn(
            f"The particle is too large for the dipole approximation: its radius is over {LARGEST_RADIUS} of the "
            "smallest electrode, gap or channel height. Higher multipoles, which are left out, will matter.",
            ek.AccuracyWarning,
            stacklevel=2,
        )
