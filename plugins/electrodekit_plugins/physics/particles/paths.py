"""Trajectories: a particle moves at the speed at which Stokes drag, 6π viscosity × radius, balances the net force.

Inertia and Brownian motion are left out. A particle stops when it runs into a wall or an electrode.
"""

import math
import warnings

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.physics.particles.integrator import integrate
from electrodekit_plugins.physics.particles.media import floor_and_lid, layers_of
from electrodekit_plugins.physics.particles.net_force import evaluate_at, net_force
from electrodekit_plugins.physics.particles.walls import CONTACT_SLACK, clearance


def trajectories(
    context: ek.Context, starts: object, duration: object, samples: object, tolerance: object
) -> xr.Dataset:
    """What `model.trajectories` returns."""
    model, channel, radius = context.model, _Channel(context), context.particle_radius
    end = ek.Number("duration", "", unit="s", above=0).read(duration)
    times = np.linspace(0, end, ek.Number("samples", "", integer=True, minimum=2, maximum=1e5).read(samples))
    allowed = radius * ek.Number("tolerance", "", minimum=1e-12, maximum=0.1).read(tolerance)
    points = _read_starts(context, starts)
    positions, ended = integrate(channel.velocity, channel.room, radius, points, times, allowed)
    channel.warn_unless_straight(positions)
    fates = np.where(np.isnan(ended), "moving", channel.touched(positions[:, -1]))
    variables: dict[str, object] = {
        name: (("particle", "time"), positions[..., axis], {"units": "m", "long_name": f"position along {name}"})
        for axis, name in enumerate(model.coordinates)
    }
    meaning = "what the particle touched: electrode, wall, outlet, or moving if nothing"
    variables["fate"] = "particle", fates, {"long_name": meaning}
    variables["end_time"] = "particle", ended, {"units": "s", "long_name": "when it touched"}
    return xr.Dataset(variables, {"time": ("time", times, {"units": "s"})}, {"model": repr(model)})


def _read_starts(context: ek.Context, starts: object) -> FloatArray:
    count = len(context.model.coordinates)
    point = ek.ListOf("start", "", item=ek.Number("start", "", unit="m"), shortest=count, longest=count)
    is_one_point = np.array(starts, object).shape == (count,)
    points = np.array(ek.ListOf("starts", "", item=point).read([starts] if is_one_point else starts))
    inside = context.model.problem.contains_points(*points.T) & ~np.isnan(
        evaluate_at(context.model, "potential", points)
    )
    if (outside := np.flatnonzero(~inside)).size:
        raise ek.ParameterError(
            f"starts: point {outside[0]}, {points[outside[0]].tolist()} m, lies outside the domain."
        )
    overlapping = np.flatnonzero(clearance(context, *points.T) < -CONTACT_SLACK * context.particle_radius)
    if overlapping.size:
        warnings.warn(
            f"starts: at {overlapping.size} of {len(points)} points the particle overlaps a wall or an electrode, and "
            f"is left where it is. The first is point {overlapping[0]}, {points[overlapping[0]].tolist()} m. A start "
            "is the particle's centre: put it at least particle_radius from every wall.",
            ek.ElectrodekitWarning,
            stacklevel=4,
        )
    return points


class _Channel:
    """The domain as a particle meets it: its walls, and a parabolic flow along x between its floor and its lid."""

    def __init__(self, context: ek.Context) -> None:
        self.context, self.problem, self.flow_speed = context, context.model.problem, context.flow_speed
        self.ends = self.problem.domain_limits()[self.problem.coordinates[0]]
        self.floor, self.lid = floor_and_lid(context) if self.flow_speed else (-math.inf, math.inf)
        if self.flow_speed and self.lid - self.floor == math.inf:
            raise ek.ParameterError("flow_speed needs a channel: give the geometry a finite height.")
        self._drag = 6 * math.pi * float(context.viscosity * context.particle_radius)
        self._net_force = net_force(context)

    def velocity(self, points: FloatArray) -> FloatArray:
        """In m/s, a row for each point."""
        if self.flow_speed:  # a step may look upstream of the inlet
            points = np.column_stack([np.clip(points[:, 0], *self.ends), points[:, 1:]])
        velocities = self._net_force(points) / self._drag
        if self.flow_speed:
            level = (points[:, -1] - self.floor) / (self.lid - self.floor)
            if layers_of(self.problem):  # only the liquid flows
                level = np.clip(level, 0, 1)
            velocities[:, 0] += 6 * self.flow_speed * level * (1 - level)
        return velocities

    def room(self, points: FloatArray) -> FloatArray:
        """From the particle's surface to whatever would stop it, in m."""
        return np.minimum(clearance(self.context, *points.T), self._room_to_outlet(points))

    def _room_to_outlet(self, points: FloatArray) -> FloatArray:
        if not self.flow_speed:
            return np.full(len(points), math.inf)
        ahead = self.ends[1] - points[:, 0] if self.flow_speed > 0 else points[:, 0] - self.ends[0]
        return np.asarray(ahead - self.context.particle_radius)

    def touched(self, points: FloatArray) -> NDArray[np.str_]:
        """What is nearest to each point: "electrode", "wall" or "outlet"."""
        try:
            solid = np.where(self.problem.nearest_electrode(*points.T) == "", "wall", "electrode")
        except ek.UnsupportedError:  # the problem tells its walls, but not which of them are electrodes
            solid = np.full(len(points), "wall")
        slack = CONTACT_SLACK * self.context.particle_radius
        return np.where(self._room_to_outlet(points) < clearance(self.context, *points.T) - slack, "outlet", solid)

    def warn_unless_straight(self, positions: FloatArray) -> None:
        """Warn if a wall is nearer than the floor, the lid and the ends, on the paths or on a grid over the window."""
        if not self.flow_speed or layers_of(self.problem):
            return
        window = self.problem.window({})
        spans = [np.broadcast_to(window[name], 2) for name in self.problem.coordinates]
        axes = [np.unique(np.linspace(low, high, 33)) for low, high in spans]
        visited = positions.reshape(-1, len(axes))
        points = np.vstack([np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes)), visited])
        low, high = np.transpose(list(self.problem.domain_limits().values()))
        in_a_box = np.minimum(points - low, high - points).min(axis=1)
        if (self.problem.distance_to_wall(*points.T) < in_a_box - 1e-9 * (self.lid - self.floor)).any():
            warnings.warn(
                "The flow is that of a straight channel, from the lowest to the highest point: it ignores steps and "
                "slopes.",
                ek.AccuracyWarning,
                stacklevel=4,
            )
