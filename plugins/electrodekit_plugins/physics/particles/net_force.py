"""The field's force less the buoyant weight. Points are the rows of an array, and the last coordinate points up."""

import math

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray


def evaluate_at(model: ek.Model, quantity: str, points: FloatArray) -> FloatArray:
    """A quantity at each point."""
    return np.asarray(model.evaluate(quantity, **dict(zip(model.coordinates, points.T, strict=True))))


def buoyant_weight(context: ek.Context) -> float:
    """In N. With no gravity it needs no densities."""
    if not context.gravity:
        return 0.0
    volume = 4 / 3 * math.pi * context.particle_radius**3
    return float((context.particle_density - context.density) * context.gravity * volume)


def net_force(context: ek.Context, points: FloatArray) -> FloatArray:
    """In N, a row for each point. It is NaN where the sphere does not fit."""
    force = evaluate_at(context.model, "particles.force", points)
    force[:, -1] -= buoyant_weight(context)
    return force
