"""What the solvers of bands in layers share: the declarations of their totals, and what each quantity needs."""

import electrodekit as ek

_MATRIX_AXES = ek.FIELD_QUANTITIES["conductance_matrix"].axes
MATRICES = [
    ek.Quantity(
        "admittance_matrix",
        "current out of each electrode per volt on the driven one",
        unit="S",
        pointwise=False,
        axes=_MATRIX_AXES,
    ),
    ek.Quantity(
        "capacitance_matrix",
        "charge on each electrode per volt on the driven one; at a frequency, Im Y / ω",
        unit="F",
        pointwise=False,
        axes=_MATRIX_AXES,
    ),
]
OF_TWO_ELECTRODES = [
    ek.Quantity("capacitance", "capacitance between the two electrodes, through both sides", unit="F", pointwise=False),
    ek.Quantity("impedance", "impedance between the two electrodes, through both sides", unit="ohm", pointwise=False),
]


def check_request(problem: ek.LayeredProblem, quantity: str) -> None:
    """Ask for what this quantity needs and the problem lacks."""
    if not problem.layers_upward:
        raise ek.UsageError(
            'There is no path for flux: give the layers above or below the bands, such as above=[["inf", 78.4]].'
        )
    if problem.frequency is None:
        causes = [f"the layer {key} conducts" for key, layer, _, _ in problem.layers_upward if layer.conductivity > 0]
        causes += ["the metal has a surface admittance"] * (problem.surfaces is not None)
        if causes or quantity in ("admittance_matrix", "impedance"):
            because = f", because {causes[0]}" if causes else ""
            raise ek.UsageError(f"{quantity} needs a frequency{because}. Give one, such as '1 kHz', or 0 for DC.")
    elif quantity.startswith("capacitance") and problem.frequency == 0:
        raise ek.NoResultError(f"There is no {quantity} at frequency 0. Give a frequency > 0, or ask for impedance.")
