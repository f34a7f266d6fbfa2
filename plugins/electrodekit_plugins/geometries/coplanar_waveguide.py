"""A coplanar waveguide: a strip between two endless grounds."""

from math import inf

import electrodekit as ek
from electrodekit_plugins.scalar_types import Scalar

PARAMETERS = [
    ek.Size("width", "width of the strip, which is centred on x = 0", example="20 um"),
    ek.Size("gap", "gap between the strip and each ground", example="10 um"),
    ek.Size("height", "height of the lid", example="30 um", infinite=True),
    ek.Choice("lid", "what the lid is", options=("insulating", "grounded"), default="insulating"),
    ek.Voltage("voltage", "peak voltage of the strip; the grounds are at 0", default=1),
]


def problem(width: Scalar, gap: Scalar, height: Scalar, lid: str, voltage: Scalar) -> ek.PlanarProblem:
    """The outline is the half x ≥ 0. A grounded lid meets the grounds at infinity, so they are one electrode."""
    return ek.PlanarProblem(
        vertices=[(0, 0), (width / 2, 0), (width / 2 + gap, 0), (inf, 0), (inf, height), (0, height)],
        sides=[1, None, 0, None, 0 if lid == "grounded" else None, None],
        voltage=voltage,
        names=("strip", "ground"),
        mirror=True,
    )


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    summary = "a strip between two endless grounds, under a lid"
    return [ek.Geometry("coplanar_waveguide", summary, PARAMETERS, problem, vectorised=True)]
