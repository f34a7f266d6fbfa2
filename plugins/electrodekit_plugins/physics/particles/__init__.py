"""Dielectrophoresis of a small sphere: polarisability, force, torque, levitation and trajectories."""

from dataclasses import replace
from typing import TYPE_CHECKING

import electrodekit as ek
from electrodekit_plugins.physics.particles.checks import is_small, makes_sense
from electrodekit_plugins.physics.particles.walls import wall_clearance

if TYPE_CHECKING:
    import xarray as xr

SHELL = ek.Record(
    "shell",
    "one shell",
    fields=[
        ek.Size("thickness", "thickness of the shell", example="8 nm"),
        ek.Number("permittivity", "relative permittivity of the shell", above=0, example=6),
        ek.Number("conductivity", "conductivity of the shell", unit="S/m", minimum=0, example=1e-7),
    ],
)
PARAMETERS = [
    ek.Number("frequency", "frequency of the drive", unit="Hz", above=0, example="1 MHz"),
    ek.Number("permittivity", "relative permittivity of the medium", above=0, example=78),
    ek.Number("conductivity", "conductivity of the medium", unit="S/m", minimum=0, example="10 mS/m"),
    ek.Size("particle_radius", "outer radius of the particle", example="1 um", plausible=0.01),
    ek.Number("particle_permittivity", "relative permittivity of the particle's core", above=0, example=2.56),
    ek.Number("particle_conductivity", "conductivity of the particle's core", unit="S/m", minimum=0, example="3 mS/m"),
    ek.ListOf("shells", "shells round the core, innermost first", item=SHELL, shortest=0, longest=6, default=()),
    ek.Number("surface_conductance", "conductance of the particle's outer surface", unit="S", minimum=0, default=0),
    ek.Number("particle_density", "mean density of the particle", unit="kg/m^3", above=0, example=1050),
    ek.Number("density", "density of the medium", unit="kg/m^3", minimum=0, example=1000),
    ek.Number("gravity", "acceleration towards the electrodes' plane", unit="m/s^2", default=9.80665),
    ek.Number("viscosity", "dynamic viscosity of the medium", unit="Pa s", above=0, example="1 mPa s"),
    ek.Number("flow_speed", "mean speed of a parabolic flow along x between floor and lid", unit="m/s", default=0),
    ek.ListOf(
        "levitation_above",
        "x, and for a surface y, above which to levitate",
        unit="m",
        item=ek.Number("position", "a coordinate", unit="m", example=0),
        longest=2,
        lone=True,
        default=(0,),
    ),
]


def trajectories(
    context: ek.Context, starts: object, duration: object, samples: int = 101, tolerance: float = 1e-7
) -> "xr.Dataset":
    """Paths of particles under the field's force, Stokes drag, weight and flow.

    A particle stays where it first runs into a wall or an electrode. One that starts on a wall leaves it if it is
    pushed away. Draw the result with `ek.plot(model, paths=dataset)`.

    Parameters
    ----------
    starts : array_like of shape (particles, coordinates), or one point
        The particles' centres at time 0, in m or as text with a unit.
    duration : float or str
        How long to follow them, in s.
    samples : int, default 101
        The number of evenly spaced times in the result.
    tolerance : float, default 1e-7
        The error allowed in one step, as a fraction of the particle's radius.

    Returns
    -------
    xarray.Dataset
        Each coordinate in m, over `particle` and `time`. `fate` is "electrode", "wall", "outlet" or "moving", and
        `end_time` is when the particle touched, in s, or NaN.

    Examples
    --------
    >>> bead = {"particle_radius": "1 um", "particle_permittivity": 2.5, "particle_conductivity": "10 mS/m"}
    >>> water = {"permittivity": 78, "conductivity": "1 mS/m", "viscosity": "1 mPa s", "gravity": 0}
    >>> chip = ek.model("dep", width="20 um", gap="20 um", height="50 um", frequency="10 kHz", **bead, **water)
    >>> chip.trajectories([["5 um", "10 um"]], "10 s").fate.item()
    'electrode'
    """
    paths: xr.Dataset = ek.deferred(f"{__name__}.paths:trajectories")(context, starts, duration, samples, tolerance)
    return paths


def _crossover_labels(model: ek.Model) -> range:
    values = model.parameters
    shells = values.get("particles.shells", values.get("shells", ()))
    return range(ek.deferred(f"{__name__}.crossovers:crossover_count")(len(shells)))


@ek.hookimpl
def electrodekit_physics() -> list[ek.Physics]:
    crossover = ek.Axis("crossover", _crossover_labels)
    torque = ek.Quantity(
        "torque",
        "time-averaged torque",
        unit="N m",
        axes=(ek.SPACE,),
        formula=ek.deferred(f"{__name__}.formulas:torque"),
        check=is_small,
        applies=lambda problem: len(problem.coordinates) == 3,
    )
    quantities = [
        ek.Quantity(
            "clausius_mossotti",
            "Clausius–Mossotti factor",
            pointwise=False,
            formula=ek.deferred(f"{__name__}.formulas:clausius_mossotti"),
            check=makes_sense,
        ),
        ek.Quantity(
            "crossover_frequencies",
            "frequencies at which the DEP force changes sign, rising and then NaN",
            unit="Hz",
            pointwise=False,
            axes=(crossover,),
            formula=ek.deferred(f"{__name__}.formulas:crossover_frequency"),
            compute=ek.deferred(f"{__name__}.crossovers:crossover_frequencies"),
            check=makes_sense,
        ),
        ek.Quantity(
            "force",
            "time-averaged force on the particle",
            unit="N",
            axes=(ek.SPACE,),
            formula=ek.deferred(f"{__name__}.formulas:force"),
            check=is_small,
        ),
        replace(
            torque,
            meaning="time-averaged torque about z",
            axes=(),
            applies=lambda problem: len(problem.coordinates) == 2,
        ),
        torque,
        ek.Quantity(
            "wall_clearance",
            "distance from the particle's surface to the nearest wall or electrode",
            unit="m",
            compute=wall_clearance,
        ),
        ek.Quantity(
            "levitation_height",
            "height at which the force carries the buoyant weight",
            unit="m",
            pointwise=False,
            compute=ek.deferred(f"{__name__}.levitation:levitation_height"),
        ),
    ]
    summary = "dielectrophoretic force and torque on a sphere, for peak voltages"
    return [ek.Physics("particles", summary, PARAMETERS, quantities, methods={"trajectories": trajectories})]
