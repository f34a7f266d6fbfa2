"""The field's force less the buoyant weight. Points are the rows of an array, and the last coordinate points up."""

import math
from collections.abc import Callable

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.physics.particles.checks import is_small
from electrodekit_plugins.physics.particles.formulas import force_without_walls

AtPoints = Callable[[FloatArray], FloatArray]
_FORCE = ek.Quantity("force", "", unit="N", axes=(ek.SPACE,), formula=force_without_walls, check=is_small)


def evaluate_at(model: ek.Model, quantity: str, points: FloatArray) -> FloatArray:
    """A quantity at each point."""
    return np.asarray(model.evaluate(quantity, **dict(zip(model.coordinates, points.T, strict=True))))


def buoyant_weight(context: ek.Context) -> float:
    """In N. With no gravity it needs no densities."""
    if not context.gravity:
        return 0.0
    volume = 4 / 3 * math.pi * context.particle_radius**3
    return float((context.particle_density - context.density) * context.gravity * volume)


def net_force(context: ek.Context) -> AtPoints:
    """A function that gives a row in N for each point of the domain, whether or not the sphere fits there."""
    force, weight = context.compile(_FORCE), np.eye(len(context.model.coordinates))[-1] * buoyant_weight(context)
    return lambda points: force(points).real - weight
