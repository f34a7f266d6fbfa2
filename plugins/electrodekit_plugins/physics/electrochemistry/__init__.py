"""Primary current, and what an interdigitated sensor measures.

Neglected throughout: the array's ends (with a warning where they matter), the fingers' tips, electrode kinetics and the
double layer, convection and migration, and the metal's own resistance.
"""

from dataclasses import replace
from functools import partial
from typing import cast

import electrodekit as ek
from electrodekit_plugins.physics.electrochemistry.array_ends import warn_of_ends
from electrodekit_plugins.redox_array_parameters import REDOX_ARRAY_PARAMETERS

PARAMETERS = [
    ek.Number("conductivity", "conductivity of the medium", unit="S/m", minimum=0, example="1 S/m"),
    ek.Number("permittivity", "relative permittivity of the medium", above=0, example=78),
    ek.Number("substrate_permittivity", "relative permittivity of a thick substrate", above=0, example=3.9),
    *REDOX_ARRAY_PARAMETERS,
]


def _has_electrodes(problem: ek.Problem) -> bool:
    """Whether it can say how long the electrodes of its cross-section are."""
    return hasattr(problem, "electrode_lengths")


def _has_two_voltages(problem: ek.Problem) -> bool:
    return getattr(problem, "two_voltages", None) is not None


def _has_fingers(problem: ek.Problem) -> bool:
    return getattr(problem, "finger_array", None) is not None


def _has_footprints(problem: ek.Problem) -> bool:
    array = getattr(problem, "finger_array", None)
    return array is not None and array.arrangement == "interdigitated" and array.stands_on_floor


def _check_conductivity(context: ek.Context) -> None:
    if context.conductivity == 0:
        raise ek.ParameterError("With conductivity = 0 the resistance is infinite. Give a number > 0 in S/m.")


def _check_ends(context: ek.Context, substrate: bool = False) -> None:
    warn_of_ends(cast(ek.PlanarProblem, context.model.problem), context.fingers, substrate)


@ek.hookimpl
def electrodekit_physics() -> list[ek.Physics]:
    def quantity(name: str, meaning: str, unit: str) -> ek.Quantity:
        return ek.Quantity(
            name, meaning, unit=unit, pointwise=False, formula=ek.deferred(f"{__name__}.formulas:{name}")
        )

    def of_array(name: str, meaning: str, unit: str) -> ek.Quantity:
        needs = "a periodic array of two combs, or of one comb and a plate"
        return replace(quantity(name, meaning, unit), applies=_has_fingers, needs=needs, check=_check_ends)

    quantities = [
        replace(quantity("current_density", "primary current density", "A/m^2"), pointwise=True, axes=(ek.SPACE,)),
        quantity("mean_current_density", "mean current density out of the electrode at the higher voltage", "A/m^2"),
        replace(
            quantity("resistance", "resistance of one cell, times its depth", "ohm m"),
            applies=_has_two_voltages,
            needs="exactly two voltages",
            check=_check_conductivity,
        ),
        of_array("cell_constant", "resistance between the combs, times the conductivity", "1/m"),
        of_array("capacitance", "capacitance between the combs, through the medium", "F"),
        replace(
            of_array("substrate_capacitance", "capacitance between the combs, through the substrate", "F"),
            applies=_has_footprints,
            needs="a periodic array of two combs whose fingers all stand on the floor",
            check=partial(_check_ends, substrate=True),
        ),
        of_array("limiting_current", "diffusion-limited generator–collector current", "A"),
    ]
    summary = "currents, resistance and capacitance of planar cells and arrays"
    return [ek.Physics("electrochemistry", summary, PARAMETERS, quantities, applies=_has_electrodes)]
