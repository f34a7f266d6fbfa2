"""Where a particle floats, and how it moves. Inertia and Brownian motion are left out."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from scipy.integrate import RK45
from scipy.optimize import brentq

import electrodekit as ek
from electrodekit_plugins.physics.particles.checks import smallest_feature
from electrodekit_plugins.physics.particles.walls import Walls

_MOST_STEPS = 100_000


def _at(model: ek.Model, quantity: str, points: Any) -> Any:
    return model.evaluate(quantity, **dict(zip(model.coordinates, points.T, strict=True)))


def _buoyant_weight(context: ek.Context) -> float:
    volume = 4 / 3 * math.pi * context.particle_radius**3
    return float(context.gravity and (context.particle_density - context.density) * context.gravity * volume)


def _net_force(context: ek.Context) -> Callable[[Any], Any]:
    """The field's force less the buoyant weight, at rows of points."""
    weight = _buoyant_weight(context) * np.eye(len(context.model.coordinates))[-1]
    return lambda points: _at(context.model, "particles.force", points) - weight


def _has_a_sign(context: ek.Context, points: Any, lift: Any) -> Any:
    """Far above an array the field's force underflows, or is a numerical solver's noise. Only weight then counts."""
    model, weight = context.model, _buoyant_weight(context)
    error = model.evaluate("error_estimate") if "error_estimate" in model.quantities else 0
    strength = np.abs(_at(model, "field", points)).max(axis=-1)
    noise = (strength < 1e3 * error * np.nanmax(strength)) & (np.abs(lift + weight) >= abs(weight) / 2)
    return (lift != 0) & ~noise


def levitation_height(context: ek.Context) -> list[float]:
    """The highest stable balance on one vertical line, which is where a settling particle stops."""
    model, walls, net_force = context.model, Walls(context.model.problem), _net_force(context)
    if len(context.levitation_above) >= len(model.coordinates):
        raise ek.ParameterError("levitation_above is x alone in a planar geometry, where y is the height.")
    foot = [*context.levitation_above, 0][: len(model.coordinates) - 1]

    def line(heights: Any) -> Any:
        return np.column_stack(np.broadcast_arrays(*foot, np.atleast_1d(heights)))

    reach = min(
        walls.lid - walls.floor, 1e3 * max(np.ptp(model.problem.window({})["x"]), smallest_feature(model.problem))
    )
    heights = walls.floor + np.union1d(
        np.geomspace(context.particle_radius, max(reach, context.particle_radius), 400), np.linspace(0, reach, 100)
    )
    heights = heights[walls.distance(line(heights)) >= context.particle_radius * (1 - 1e-12)]
    lift = net_force(line(heights))[:, -1]
    if np.isnan(lift).all():
        raise ek.ParameterError(f"At levitation_above = {foot} m there is no room for the particle inside the domain.")
    known = np.flatnonzero(_has_a_sign(context, line(heights), lift))
    if not (stable := np.flatnonzero((lift[known[:-1]] > 0) & (lift[known[1:]] < 0))).size:
        rises = known.size and lift[known[-1]] > 0
        fate = "is pressed against the lid, or floats away" if rises else "sinks" if known.size else "feels no force"
        raise ek.NoResultError(f"The particle does not levitate here: it {fate}.")
    below, above = known[stable[-1] : stable[-1] + 2]
    bracket = heights[[below, above]]
    if above - below > 3:
        raise ek.NoResultError(
            f"The particle stops between {bracket[0]:.3g} and {bracket[1]:.3g} m, where the field is too weak to tell."
        )
    return [brentq(lambda height: net_force(line(height))[0, -1], *bracket, xtol=1e-14 * bracket[1])]


def trajectories(context: ek.Context, starts: Any, duration: Any, samples: int, tolerance: float) -> xr.Dataset:
    model, walls, net_force = context.model, Walls(context.model.problem, context.flow_speed), _net_force(context)
    count, radius = len(model.coordinates), context.particle_radius
    point = ek.ListOf("start", "", item=ek.Number("start", "", unit="m"), shortest=count, longest=count)
    starts = [starts] if np.ndim(np.array(starts, object)) == 1 and len(starts) == count else starts
    starts = np.array(ek.ListOf("starts", "", item=point).read(starts))
    duration = ek.Number("duration", "", unit="s", above=0).read(duration)
    times = np.linspace(0, duration, ek.Number("samples", "", integer=True, minimum=2, maximum=1e5).read(samples))
    allowed = radius * ek.Number("tolerance", "", minimum=1e-12, maximum=0.1).read(tolerance)
    if context.flow_speed and walls.lid == math.inf:
        raise ek.ParameterError("flow_speed needs a channel: give the geometry a finite height.")
    if context.flow_speed and isinstance(model.problem, ek.PlanarProblem) and not model.problem.cells[0].is_box:
        message = (
            "The flow is that of a straight channel, from the lowest to the highest point: it ignores steps and slopes."
        )
        warnings.warn(message, ek.AccuracyWarning, stacklevel=3)
    if (outside := np.flatnonzero(np.isnan(_at(model, "potential", starts)))).size:
        raise ek.ParameterError(
            f"starts: point {outside[0]}, {starts[outside[0]].tolist()} m, lies outside the domain."
        )

    def velocity(points: Any) -> Any:
        inside = np.column_stack([np.clip(points[:, 0], *walls.span), points[:, 1:]])  # not upstream of the inlet
        velocities = net_force(inside) / (6 * math.pi * context.viscosity * radius)
        if context.flow_speed:
            level = (points[:, -1] - walls.floor) / (walls.lid - walls.floor)
            velocities[:, 0] += 6 * context.flow_speed * level * (1 - level)
        return velocities

    positions, ended = _integrate(
        velocity, lambda points: walls.distance(points) - radius, radius, starts, times, allowed
    )
    fates = np.where(np.isnan(ended), "moving", walls.nearest(positions[:, -1]))
    variables: dict[str, Any] = {
        name: (("particle", "time"), positions[..., axis], {"units": "m", "long_name": f"position along {name}"})
        for axis, name in enumerate(model.coordinates)
    }
    variables["fate"] = (
        "particle",
        fates,
        {"long_name": "what the particle touched: electrode, wall, outlet, or moving if nothing"},
    )
    variables["end_time"] = "particle", ended, {"units": "s", "long_name": "when it touched"}
    return xr.Dataset(variables, {"time": ("time", times, {"units": "s"})}, {"model": repr(model)})


def _integrate(
    velocity: Any, clearance: Any, radius: float, starts: Any, times: Any, allowed: float
) -> tuple[Any, Any]:
    """Dormand–Prince for all the particles at once, each with its own step, which SciPy's solvers cannot give."""
    positions = np.repeat(starts[:, None], len(times), axis=1)
    now, step, sample = np.zeros(len(starts)), np.full(len(starts), times[1]), np.ones(len(starts), int)
    here, room, speed = starts.copy(), clearance(starts), velocity(starts)
    ended = np.where(room <= 10 * allowed, 0.0, np.nan)
    for _ in range(_MOST_STEPS + len(times)):
        if not (active := np.flatnonzero(np.isnan(ended) & (sample < len(times)))).size:
            return positions, ended
        # No step goes more than halfway to a wall, so none can jump an edge's field or a thin fin.
        to_sample = times[sample[active]] - now[active]
        h = np.minimum(
            np.minimum(step[active], to_sample),
            (room[active] + radius) / (2 * np.linalg.norm(speed[active], axis=1) + 1e-300),
        )
        stages = [speed[active]]
        for weights in (*RK45.A[1:], RK45.B):
            there = here[active] + h[:, None] * np.tensordot(weights[: len(stages)], stages, 1)
            stages.append(velocity(there))
        error = np.nan_to_num(h * np.abs(np.tensordot(RK45.E, stages, 1)).max(axis=1) / allowed, nan=1e6)
        left = clearance(np.nan_to_num(there))
        step[active] = h * np.clip(0.9 * (error + 1e-30) ** -0.2, 0.2, 5)
        overshot = (error <= 1) & (left < -10 * allowed)
        step[active[overshot]] = h[overshot] * room[active[overshot]] / (room[active[overshot]] - left[overshot])
        good = (error <= 1) & ~overshot
        moved = active[good]
        here[moved], room[moved], speed[moved] = there[good], left[good], stages[-1][good]
        now[moved] += h[good]
        sampled = active[good & (h == to_sample)]
        positions[sampled, sample[sampled]], now[sampled] = here[sampled], times[sample[sampled]]
        sample[sampled] += 1
        for particle in moved[room[moved] <= 10 * allowed]:
            ended[particle], positions[particle, sample[particle] :] = now[particle], here[particle]
    raise ek.UnsupportedError(
        f"The trajectories took over {_MOST_STEPS} steps. Shorten the duration, or loosen the tolerance."
    )
