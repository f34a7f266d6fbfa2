"""The height at which the field's force carries a particle's buoyant weight.

The balance is sought on one vertical line. That alone would also find a saddle, from which the particle slides off
sideways, so the particle is then followed from the balance to see whether it stays at that height.
"""

import math
import warnings

import numpy as np
from scipy.optimize import brentq

import electrodekit as ek
from electrodekit_plugins.array_types import BoolArray, FloatArray
from electrodekit_plugins.physics.particles.media import floor_and_lid
from electrodekit_plugins.physics.particles.net_force import AtPoints, buoyant_weight, evaluate_at, net_force
from electrodekit_plugins.physics.particles.walls import CONTACT_SLACK, clearance

_HIGHEST = 1e3  # widths of the electrodes' window: with no lid, the search ends there
_NOISE_MARGIN = 1e3  # a field under this many times the solver's error has a gradient that cannot be trusted

# The change of height that is worth a warning, for a particle that comes to rest and for one that a travelling wave
# carries along, which always bobs a little from band to band.
_RESTING_CHANGE, _TRAVELLING_CHANGE = 0.01, 0.1
# As fractions of the distance to the nearest wall: the first push sideways, the longest step, a step that counts as
# rest, and that of the finite differences.
_PUSH, _LONGEST_STEP, _SHORTEST_STEP, _DIFFERENCE = 0.02, 0.25, 2e-3, 1e-5
_LEAST_STIFFNESS = 1e-3  # of the greatest: a direction that is softer changes the height too little to follow
_MOST_STEPS = 40


def levitation_height(context: ek.Context) -> list[float]:
    """The highest balance on the line that is stable up and down, which is where a settling particle stops."""
    coordinates, problem = context.model.coordinates, context.model.problem
    if len(context.levitation_above) >= len(coordinates):
        raise ek.ParameterError("levitation_above is x alone in a planar geometry, where y is the height.")
    foot = [*context.levitation_above, 0][: len(coordinates) - 1]

    def line(heights: FloatArray | float) -> FloatArray:
        return np.column_stack(np.broadcast_arrays(*foot, np.atleast_1d(heights)))

    floor, lid = floor_and_lid(context)
    if floor == -math.inf:
        floor = float(np.min(problem.window(dict(zip(coordinates, foot, strict=False)))[coordinates[-1]]))
    heights = floor + _heights_to_try(context, lid - floor)
    heights = _with_contacts(context, line(heights))
    force = net_force(context)
    below, above = _highest_balance(context, force, line(heights))
    height = brentq(lambda at: force(line(at))[0, -1], below, above, xtol=1e-14 * (above - floor))
    _warn_unless_it_stays(context, force, line(height)[0], floor)
    return [height]


def _heights_to_try(context: ek.Context, depth: float) -> FloatArray:
    """Heights above the floor: a geometric grid for the steep field near it, and a uniform one to resolve the lid."""
    problem, radius = context.model.problem, context.particle_radius
    size = max(np.ptp(problem.window({})[problem.coordinates[0]]), float(problem.smallest_feature()))
    reach = min(depth, _HIGHEST * size)
    return np.union1d(np.geomspace(radius, max(reach, radius), 400), np.linspace(0, reach, 100))


def _with_contacts(context: ek.Context, points: FloatArray) -> FloatArray:
    """The points' heights, and those at which the sphere touches a wall, so that a balance next to one is seen."""
    room, heights = clearance(context, *points.T), points[:, -1]
    before = np.flatnonzero((room[:-1] < 0) != (room[1:] < 0))

    def room_at(height: float) -> float:
        return float(clearance(context, *np.append(points[0, :-1], height)[:, None])[0])

    precision = 1e-9 * context.particle_radius
    return np.union1d(heights, [brentq(room_at, *heights[k : k + 2], xtol=precision) for k in before])


def _where_it_fits(context: ek.Context, force: AtPoints, points: FloatArray) -> FloatArray:
    """The force, or NaN where the sphere overlaps a wall."""
    fits = clearance(context, *points.T) >= -CONTACT_SLACK * context.particle_radius
    return np.where(fits[:, None], force(points), np.nan)


def _highest_balance(context: ek.Context, force: AtPoints, points: FloatArray) -> tuple[float, float]:
    """The last two heights between which the net force turns from up to down, with no wall between them."""
    lift, heights = _where_it_fits(context, force, points)[:, -1], points[:, -1]
    if np.isnan(lift).all():
        raise ek.ParameterError(
            f"At levitation_above = {points[0, :-1].tolist()} m there is no room for the particle inside the domain."
        )
    known = np.flatnonzero(_has_a_sign(context, points, lift))
    stable = np.flatnonzero((lift[known[:-1]] > 0) & (lift[known[1:]] < 0))
    if not stable.size:
        signs = lift[known][~np.isnan(lift[known])]
        fate = "sinks" if signs.size else "feels no force"
        if signs.size and signs[-1] > 0:
            fate = "is pressed against the lid, or floats away"
        raise ek.NoResultError(f"The particle does not levitate here: it {fate}.")
    below, above = known[stable[-1] : stable[-1] + 2]
    if above - below > 3:
        raise ek.NoResultError(
            f"The particle stops between {heights[below]:.3g} and {heights[above]:.3g} m, where the field is too weak "
            "to tell."
        )
    return heights[below], heights[above]


def _has_a_sign(context: ek.Context, points: FloatArray, lift: FloatArray) -> BoolArray:
    """Far above an array the field's force underflows, or is a numerical solver's noise. Only weight then counts."""
    model, weight = context.model, buoyant_weight(context)
    error = model.evaluate("error_estimate") if "error_estimate" in model.quantities else 0
    if not error:
        return np.asarray(lift != 0)
    strength = np.abs(evaluate_at(model, "field", points)).max(axis=-1)
    is_weak = strength < _NOISE_MARGIN * error * np.max(strength[~np.isnan(lift)])
    return np.asarray((lift != 0) & ~(is_weak & (np.abs(lift + weight) >= abs(weight) / 2)))


def _warn_unless_it_stays(context: ek.Context, force: AtPoints, balance: FloatArray, floor: float) -> None:
    end, is_at_rest = _follow_sideways(context, force, balance)
    allowed = _RESTING_CHANGE if is_at_rest else _TRAVELLING_CHANGE
    if end is None:
        outcome = "ends on a wall or an electrode"
    elif abs(end[-1] - balance[-1]) > allowed * (balance[-1] - floor):
        outcome = f"changes its height by over {100 * allowed:g} %"
    else:
        return
    warnings.warn(
        f"The force carries the particle's weight at levitation_height, but does not hold it sideways: it slides off "
        f"that line and {outcome}. Try another levitation_above, or follow the particle with trajectories.",
        ek.AccuracyWarning,
        stacklevel=2,
    )


def _follow_sideways(context: ek.Context, force: AtPoints, balance: FloatArray) -> tuple[FloatArray | None, bool]:
    """Where a small push leads, or None if to a wall, and whether the particle is at rest there.

    The motion is stiff, since the sideways force may be a tiny part of the vertical one. So this takes Newton's steps
    with the modulus of each stiffness: they converge on a stable balance, and double the distance from a saddle.
    """
    axes = np.eye(len(balance))
    slant = np.append([math.cos(1), math.sin(1)][: len(balance) - 1], 0)  # along no likely line of symmetry
    point, scale = balance, _distance_to_wall(context, balance)
    step = _PUSH * scale * slant
    for _ in range(_MOST_STEPS):
        shift = _DIFFERENCE * scale
        here, *shifted = _where_it_fits(context, force, np.vstack([point + step, point + step + shift * axes]))
        if np.isnan([here, *shifted]).any():
            step = step / 4
            if np.abs(step).max() < _SHORTEST_STEP * scale:
                return None, True
            continue
        point = point + step
        scale = _distance_to_wall(context, point)
        _, stiffness, directions = np.linalg.svd(np.transpose(shifted - here) / shift)
        along = directions @ here / np.maximum(stiffness, _LEAST_STIFFNESS * stiffness[0] + np.finfo(float).tiny)
        step = np.clip(along, -_LONGEST_STEP * scale, _LONGEST_STEP * scale) @ directions
        if np.abs(step).max() < _SHORTEST_STEP * scale:
            return point + step, True
    return point, False


def _distance_to_wall(context: ek.Context, point: FloatArray) -> float:
    return float(clearance(context, *point[:, None])[0] + context.particle_radius)
