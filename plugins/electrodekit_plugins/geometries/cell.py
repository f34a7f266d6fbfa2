"""A rectangular cell with an anode on part of its floor and a cathode for a lid."""

import electrodekit as ek
from electrodekit_plugins.scalar_types import Scalar

PARAMETERS = [
    ek.Size("width", "width of the cell", example="100 um"),
    ek.Size("height", "distance from the floor to the cathode", example="80 um"),
    ek.Size("anode_width", "width of the anode, from x = 0", example="40 um"),
    ek.Voltage("voltage", "peak voltage of the anode; the cathode is at 0", default=1),
]


def _fills_the_floor(width: Scalar, anode_width: Scalar) -> bool:
    """Whether the anode is as wide as the cell, to within rounding, as at the end of a computed range."""
    spare = width - anode_width
    return not getattr(spare, "free_symbols", None) and bool(spare == 0 or -1e-15 < spare / width < 1e-15)


def check(width: Scalar, height: Scalar, anode_width: Scalar, voltage: Scalar) -> None:
    if anode_width > width and not _fills_the_floor(width, anode_width):
        raise ek.ParameterError(f"Invalid anode_width {anode_width} m: it must be at most width = {width} m.")


def problem(width: Scalar, height: Scalar, anode_width: Scalar, voltage: Scalar) -> ek.PlanarProblem:
    """The anode starts at x = 0. The rest of the floor and both ends are insulating."""
    vertices = [(0, 0), (anode_width, 0), (width, 0), (width, height), (0, height)]
    sides = [1, None, None, 0, None]
    if _fills_the_floor(width, anode_width):
        del vertices[1], sides[1]
    return ek.PlanarProblem(vertices, sides, voltage=voltage, names=("anode", "cathode"))


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    summary = "a rectangular cell, with an anode on its floor and a cathode for a lid"
    return [ek.Geometry("cell", summary, PARAMETERS, problem, check=check, vectorised=True)]
