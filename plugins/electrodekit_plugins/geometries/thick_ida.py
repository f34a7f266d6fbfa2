"""An interdigitated array whose bands stand up from the floor."""

import electrodekit as ek
from electrodekit_plugins.scalar_types import Scalar

PARAMETERS = [
    ek.Size("generator_width", "width of a generator band, centred on x = 0", example="10 um", plausible=0.01),
    ek.Size("collector_width", "width of a collector band", example="20 um", plausible=0.01),
    ek.Size("gap", "gap between neighbouring bands", example="5 um", plausible=0.01),
    ek.Size("thickness", "height of the bands", example="2 um", plausible=0.01),
    ek.Size("height", "height of the insulating lid above the floor", example="25 um"),
    ek.Voltage("voltage", "peak voltage of the generator; the collector is at 0", default=1),
]


def check(thickness: Scalar, height: Scalar, **others: object) -> None:
    if thickness >= height:
        raise ek.ParameterError(f"Invalid thickness {thickness} m: it must be less than height = {height} m.")


def problem(
    generator_width: Scalar, collector_width: Scalar, gap: Scalar, thickness: Scalar, height: Scalar, voltage: Scalar
) -> ek.PlanarProblem:
    """The cell runs from the centre of a generator to the centre of a collector, over their tops and sides."""
    left, right = generator_width / 2, generator_width / 2 + gap
    width = right + collector_width / 2
    bands = [(0, thickness), (left, thickness), (left, 0), (right, 0), (right, thickness), (width, thickness)]
    return ek.PlanarProblem(
        [*bands, (width, height), (0, height)],
        [1, 1, None, 0, 0, None, None, None],
        voltage=voltage,
        names=("generator", "collector"),
        periodic=True,
    )


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    summary = "an interdigitated array with bands of finite thickness"
    return [ek.Geometry("thick_ida", summary, PARAMETERS, problem, check=check)]
