"""Primary current, and what an interdigitated sensor measures.

Neglected throughout: the array's ends and the fingers' tips, electrode kinetics and the double layer, convection and
migration, and the metal's own resistance.
"""

from collections.abc import Callable
from typing import Any

import electrodekit as ek

PARAMETERS = [
    ek.Number("conductivity", "conductivity of the medium", unit="S/m", minimum=0, example="1 S/m"),
    ek.Number("permittivity", "relative permittivity of the medium", above=0, example=78),
    ek.Number("substrate_permittivity", "relative permittivity of a thick substrate", above=0, example=3.9),
    ek.Number("fingers", "number of fingers of both combs together", integer=True, minimum=2, example=100),
    ek.Size("length", "length over which the fingers overlap", example="2 mm"),
    ek.Number("diffusivity", "diffusion coefficient of the redox species", unit="m^2/s", above=0, example=6.5e-10),
    ek.Number(
        "concentration",
        "difference in concentration between the two bands' surfaces",
        unit="mol/m^3",
        minimum=0,
        example="1 mM",
    ),
    ek.Number("electrons", "electrons exchanged by one molecule", integer=True, minimum=1, example=1),
]


def _formula(name: str) -> Callable[[Any], Any]:
    return ek.deferred(f"{__name__}.formulas:{name}")


def _two_voltages(problem: ek.PlanarProblem) -> bool:
    return problem.two_voltages is not None


def _two_combs(problem: ek.PlanarProblem) -> bool:
    return problem.periodic and _two_voltages(problem) and len(problem.electrode_names) == 2


def _conducts(context: ek.Context) -> None:
    if context.conductivity == 0:
        raise ek.ParameterError("conductivity = 0 will not do for a resistance. It must be a number > 0 in S/m.")


@ek.hookimpl
def electrodekit_physics() -> list[ek.Physics]:
    def total(name: str, meaning: str, unit: str, **options: Any) -> ek.Quantity:
        return ek.Quantity(name, meaning, unit=unit, pointwise=False, formula=_formula(name), **options)

    array = {"applies": _two_combs, "needs": "a periodic array of two combs"}
    quantities = [
        ek.Quantity(
            "current_density",
            "primary current density",
            unit="A/m^2",
            axes=(ek.SPACE,),
            formula=_formula("current_density"),
        ),
        total("mean_current_density", "mean current density out of the electrode at the higher voltage", "A/m^2"),
        total(
            "resistance",
            "resistance of one cell, times its depth",
            "ohm m",
            applies=_two_voltages,
            needs="exactly two voltages",
            check=_conducts,
        ),
        total("cell_constant", "resistance between the combs, times the conductivity", "1/m", **array),
        total("capacitance", "capacitance between the combs, through the medium", "F", **array),
        total("substrate_capacitance", "capacitance between the combs, through the substrate", "F", **array),
        total("limiting_current", "diffusion-limited generator–collector current", "A", **array),
    ]
    summary = "currents, resistance and capacitance of planar cells and arrays"
    return [
        ek.Physics(
            "electrochemistry", summary, PARAMETERS, quantities, applies=lambda p: isinstance(p, ek.PlanarProblem)
        )
    ]
