"""An interdigitated array of generator and collector bands."""

import electrodekit as ek
from electrodekit_plugins.scalar_types import Scalar

PARAMETERS = [
    ek.Size(
        "generator_width",
        "width of a generator band, one of which is centred on x = 0",
        example="10 um",
        plausible=0.01,
    ),
    ek.Size("collector_width", "width of a collector band", example="20 um", plausible=0.01),
    ek.Size("gap", "gap between neighbouring bands", example="5 um", plausible=0.01),
    ek.Size("height", "height of the insulating lid", example="25 um", infinite=True),
    ek.Voltage("voltage", "peak voltage of the generator; the collector is at 0", default=1),
]


def problem(
    generator_width: Scalar, collector_width: Scalar, gap: Scalar, height: Scalar, voltage: Scalar
) -> ek.PlanarProblem:
    """The cell runs from the centre of a generator to the centre of a collector."""
    edge = generator_width / 2
    width = edge + gap + collector_width / 2
    return ek.PlanarProblem(
        vertices=[(0, 0), (edge, 0), (edge + gap, 0), (width, 0), (width, height), (0, height)],
        sides=[1, None, 0, None, None, None],
        voltage=voltage,
        names=("generator", "collector"),
        periodic=True,
    )


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    summary = "an interdigitated array of generator and collector bands"
    return [ek.Geometry("ida", summary, PARAMETERS, problem, vectorised=True)]
