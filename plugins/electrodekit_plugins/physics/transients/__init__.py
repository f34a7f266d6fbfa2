"""Diffusion to an interdigitated array, in time and in frequency.

The species moves by diffusion alone, and each comb holds the concentration at its own surface. Totals are for
(fingers − 1) / 2 periods of an endless array, as `limiting_current` is.
"""

import electrodekit as ek
from electrodekit_plugins.redox_array_parameters import REDOX_ARRAY_PARAMETERS

PARAMETERS = [
    ek.Number("time", "time since the generator's concentration was stepped", unit="s", above=0, example="10 ms"),
    ek.Number("frequency", "frequency of the drive", unit="Hz", above=0, example="1 Hz"),
    *REDOX_ARRAY_PARAMETERS,
]


def _is_flat_array(problem: ek.Problem) -> bool:
    """Whether a generator and a collector alternate on the floor of a plain channel."""
    if not isinstance(problem, ek.PlanarProblem) or (array := problem.finger_array) is None:
        return False
    is_flat = array.arrangement == "interdigitated" and array.stands_on_floor and problem.cells[0].is_box
    return is_flat and array.has_equal_gaps and problem.electrode_names == ("generator", "collector")


def _check_ends(context: ek.Context) -> None:
    """The steady totals warn if the fingers are so few that the array's ends matter, and these should too."""
    sizes = {"electrochemistry.fingers": context.fingers, "electrochemistry.length": context.length}
    context.model.evaluate("electrochemistry.cell_constant", **sizes)


@ek.hookimpl
def electrodekit_physics() -> list[ek.Physics]:
    def quantity(name: str, meaning: str, unit: str, *axes: ek.Axis) -> ek.Quantity:
        compute = ek.deferred(f"{__name__}.diffusion:{name}")
        return ek.Quantity(name, meaning, unit=unit, pointwise=False, axes=axes, compute=compute, check=_check_ends)

    quantities = [
        quantity("transient_current", "current after a step in the generator's concentration", "A", ek.ELECTRODE),
        quantity(
            "diffusion_admittance",
            "flux out of each electrode per concentration on the driven one",
            "m^3/s",
            *ek.FIELD_QUANTITIES["conductance_matrix"].axes,
        ),
    ]
    summary = "diffusion to a flat generator–collector array, in time and in frequency"
    return [ek.Physics("transients", summary, PARAMETERS, quantities, applies=_is_flat_array)]
