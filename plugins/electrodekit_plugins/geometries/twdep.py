"""A travelling-wave dielectrophoresis array: equal bands, each a fixed phase ahead of the one before."""

import electrodekit as ek
from electrodekit_plugins.scalar_types import Scalar

PARAMETERS = [
    ek.Size("width", "width of a band, one of which is centred on x = 0", example="20 um", plausible=0.01),
    ek.Size("gap", "gap between neighbouring bands", example="30 um", plausible=0.01),
    ek.Size("height", "height of the insulating lid", example="60 um", infinite=True),
    ek.Voltage("voltage", "peak voltage V; band n is at V exp(2πin / phases)", default=1),
    ek.Number("phases", "number of bands in a period", default=4, integer=True, minimum=3, maximum=12, structural=True),
]


def problem(width: Scalar, gap: Scalar, height: Scalar, voltage: Scalar, phases: int) -> ek.PlanarProblem:
    if phases != 4:
        return ek.TravellingWaveProblem.of_bands(width, gap, height, phases, voltage)
    # Four phases have more symmetry. The cell runs from the centre of band 0 to that of band 1, and the real and the
    # imaginary part are each odd about the band that they ground.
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
    summary = "a travelling-wave array of bands at 3 to 12 phases"
    return [ek.Geometry("twdep", summary, PARAMETERS, problem, vectorised=True)]
