"""Two strips side by side on an endless floor, as in a conductivity sensor or a coplanar cytometer."""

from math import inf

import electrodekit as ek
from electrodekit_plugins.scalar_types import Scalar

PARAMETERS = [
    ek.Size("width", "width of each strip", example="20 um"),
    ek.Size("gap", "gap between the strips, which is centred on x = 0", example="10 um"),
    ek.Size("height", "height of the insulating lid", example="30 um", infinite=True),
    ek.Voltage("voltage", "peak voltage of the left strip; the right one is at 0", default=1),
]


def problem(width: Scalar, gap: Scalar, height: Scalar, voltage: Scalar) -> ek.PlanarProblem:
    """The outline runs along the whole floor, and back along the lid."""
    inner, outer = gap / 2, gap / 2 + width
    floor = [(x, 0) for x in (-inf, -outer, -inner, inner, outer, inf)]
    return ek.PlanarProblem(
        vertices=[*floor, (inf, height), (-inf, height)],
        sides=[None, 1, None, 0, None, None, None, None],
        voltage=voltage,
        names=("left", "right"),
    )


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    summary = "two strips on the floor of an endless channel"
    return [ek.Geometry("coplanar_strips", summary, PARAMETERS, problem, vectorised=True)]
