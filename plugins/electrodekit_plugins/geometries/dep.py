"""A dielectrophoresis array: equal bands at alternating voltages."""

import electrodekit as ek
from electrodekit_plugins.scalar_types import Scalar

PARAMETERS = [
    ek.Size("width", "width of a band, one of which is centred on x = 0", example="20 um", plausible=0.01),
    ek.Size("gap", "gap between neighbouring bands", example="30 um", plausible=0.01),
    ek.Size("height", "height of the insulating lid", example="60 um", infinite=True),
    ek.Voltage("voltage", "peak voltage V; band n is at (−1)ⁿ V", default=1),
]


def problem(width: Scalar, gap: Scalar, height: Scalar, voltage: Scalar) -> ek.PlanarProblem:
    """The cell runs from the centre of a band to the centre of a gap, where the potential is 0 by symmetry."""
    middle = (width + gap) / 2
    return ek.PlanarProblem(
        vertices=[(0, 0), (width / 2, 0), (middle, 0), (middle, height), (0, height)],
        sides=[1, None, 0, None, None],
        voltage=voltage,
        periodic=True,
    )


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    summary = "a dielectrophoresis array of bands at +V and -V"
    return [ek.Geometry("dep", summary, PARAMETERS, problem, vectorised=True)]
