"""Where a sphere fits, from what a problem says about its walls."""

import math

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray

CONTACT_SLACK = 1e-6  # of the radius: a sphere that overlaps a wall by less than this only touches it


def clearance(context: ek.Context, *point: FloatArray) -> FloatArray:
    """From the sphere's surface to the nearest wall or electrode, in m. A flow has an inlet and an outlet, not ends."""
    problem = context.model.problem
    distance = (
        problem.distance_to_wall(*point, open_ends=True) if context.flow_speed else problem.distance_to_wall(*point)
    )
    return np.asarray(distance - context.particle_radius)


def wall_clearance(context: ek.Context, *point: FloatArray) -> FloatArray:
    """The same, but NaN outside the domain, and infinite if the problem does not say where its walls are."""
    try:
        room = clearance(context, *point)
    except ek.UnsupportedError:
        room = np.asarray(math.inf)
    return np.where(context.model.problem.contains_points(*point), room, np.nan)
