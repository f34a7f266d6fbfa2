"""A travelling-wave dielectrophoresis array: equal bands a quarter of a cycle apart."""

import electrodekit as ek
from electrodekit_plugins.scalar_types import Scalar

PARAMETERS = [
    ek.Size("width", "width of a band, one of which is centred on x = 0", example="20 um", plausible=0.01),
    ek.Size("gap", "gap between neighbouring bands", example="30 um", plausible=0.01),
    ek.Size("height", "height of the insulating lid", example="60 um", infinite=True),
    ek.Voltage("voltage", "peak voltage V; band n is at the phasor iⁿ V", default=1),
]


def problem(width: Scalar, gap: Scalar, height: Scalar, voltage: Scalar) -> ek.PlanarProblem:
    """The cell runs from the centre of band 0 to that of band 1. Each part is odd about the band that it grounds."""
    pitch = width + gap
    return ek.PlanarProblem(
        vertices=[(0, 0), (width / 2, 0), (width / 2 + gap, 0), (pitch, 0), (pitch, height), (0, height)],
        sides=[1, None, 0, 0, None, None],
        quadrature=[0, None, 1, None, None, 0],
        voltage=voltage,
        periodic=True,
    )


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    summary = "a travelling-wave array of bands a quarter of a cycle apart"
    return [ek.Geometry("twdep", summary, PARAMETERS, problem, vectorised=True)]
