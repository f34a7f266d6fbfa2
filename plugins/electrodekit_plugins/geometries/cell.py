"""A rectangular cell with an anode on part of its floor and a cathode for a lid."""

from typing import Any

import electrodekit as ek

PARAMETERS = [
    ek.Size("width", "width of the cell", example="100 um"),
    ek.Size("height", "distance from the floor to the cathode", example="80 um"),
    ek.Size("anode_width", "width of the anode, from x = 0", example="40 um"),
    ek.Voltage("voltage", "peak voltage of the anode; the cathode is at 0", default=1),
]


def _fills_the_floor(width: Any, anode_width: Any) -> bool:
    """To within rounding, as at the end of a computed range."""
    spare = width - anode_width
    return not getattr(spare, "free_symbols", None) and bool(spare == 0 or abs(spare / width) < 1e-15)


def check(width: Any, height: Any, anode_width: Any, voltage: Any) -> None:
    if anode_width > width and not _fills_the_floor(width, anode_width):
        raise ek.ParameterError(f"anode_width = {anode_width} m will not do: it must be at most width = {width} m.")


def problem(width: Any, height: Any, anode_width: Any, voltage: Any) -> ek.PlanarProblem:
    vertices = [(0, 0), (anode_width, 0), (width, 0), (width, height), (0, height)]
    sides = [1, None, None, 0, None]
    if _fills_the_floor(width, anode_width):
        del vertices[1], sides[1]
    return ek.PlanarProblem(vertices, sides, voltage=voltage, names=("anode", "cathode"))


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    summary = "a rectangular cell, with an anode on its floor and a cathode for a lid"
    return [ek.Geometry("cell", summary, PARAMETERS, problem, check=check, vectorised=True)]
