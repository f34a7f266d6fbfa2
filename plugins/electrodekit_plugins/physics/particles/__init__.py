"""Dielectrophoresis of a small sphere: polarisability, force, torque, levitation and trajectories."""

from typing import Any

import electrodekit as ek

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


def trajectories(context: ek.Context, starts: Any, duration: Any, samples: int = 101, tolerance: float = 1e-7) -> Any:
    """Paths of particles from `starts`, one point a row, under the field's force, Stokes drag, weight and flow.

    Returns a dataset of positions over `particle` and `time`. A particle stays where it first touches a wall or an
    electrode; `fate` and `end_time` say which and when. Draw it with `ek.plot(model, paths=dataset)`.
    """
    return ek.deferred(f"{__name__}.motion:trajectories")(context, starts, duration, samples, tolerance)


def _crossover_labels(model: ek.Model) -> range:
    values = model.parameters
    return range(
        ek.deferred(f"{__name__}.crossovers:crossover_count")(
            len(values.get("particles.shells", values.get("shells", ())))
        )
    )


@ek.hookimpl
def electrodekit_physics() -> list[ek.Physics]:
    shells_fit, is_small = ek.deferred(f"{__name__}.checks:shells_fit"), ek.deferred(f"{__name__}.checks:is_small")
    crossover = ek.Axis("crossover", _crossover_labels)
    torque: dict[str, Any] = {"unit": "N m", "formula": ek.deferred(f"{__name__}.formulas:torque"), "check": is_small}
    quantities = [
        ek.Quantity(
            "clausius_mossotti",
            "Clausius–Mossotti factor",
            pointwise=False,
            formula=ek.deferred(f"{__name__}.formulas:clausius_mossotti"),
            check=shells_fit,
        ),
        ek.Quantity(
            "crossover_frequencies",
            "frequencies at which the DEP force changes sign, rising and then NaN",
            unit="Hz",
            pointwise=False,
            axes=(crossover,),
            formula=ek.deferred(f"{__name__}.formulas:crossover_frequency"),
            compute=ek.deferred(f"{__name__}.crossovers:crossover_frequencies"),
            check=shells_fit,
        ),
        ek.Quantity(
            "force",
            "time-averaged force on the particle",
            unit="N",
            axes=(ek.SPACE,),
            formula=ek.deferred(f"{__name__}.formulas:force"),
            check=is_small,
        ),
        ek.Quantity(
            "torque", "time-averaged torque about z", **torque, applies=lambda problem: len(problem.coordinates) == 2
        ),
        ek.Quantity(
            "torque",
            "time-averaged torque",
            **torque,
            axes=(ek.SPACE,),
            applies=lambda problem: len(problem.coordinates) == 3,
        ),
        ek.Quantity(
            "levitation_height",
            "height at which the force carries the buoyant weight",
            unit="m",
            pointwise=False,
            compute=ek.deferred(f"{__name__}.motion:levitation_height"),
        ),
    ]
    summary = "dielectrophoretic force and torque on a sphere, for peak voltages"
    return [ek.Physics("particles", summary, PARAMETERS, quantities, methods={"trajectories": trajectories})]
