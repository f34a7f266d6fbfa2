"""The partial-capacitance formula of Igreja and Dias for interdigitated fingers: a shortcut, to compare with.

It takes the plane through the middle of each gap for an equipotential, which leaves cells that map conformally. It
takes each interface for an insulating wall (the parallel form: Sens. Actuators A 112, 291) or for an equipotential (the
series form: Sens. Actuators A 172, 392), and it adds the two sides of the bands as if no flux crossed their plane.

formulas.py has the cells and the two sums, and solution.py applies them to a problem.
"""

import electrodekit as ek

PARTIAL_FORM = ek.Choice(
    "partial_form",
    "the form of the sum over layers; by default parallel where the permittivity falls outward, series where it rises",
    default="automatic",
    options=("automatic", "parallel", "series"),
)


@ek.hookimpl
def electrodekit_solvers() -> list[ek.Solver]:
    return [
        ek.Solver(
            "partial_capacitance",
            "the formula of Igreja and Dias for fingers in dielectric layers (approximate)",
            ek.LayeredProblem,
            ek.deferred(f"{__name__}.solution:PartialCapacitances"),
            parameters=[PARTIAL_FORM],
            approximate=True,
        )
    ]
