"""A Hull cell: a plating bath whose slanted cathode sees a wide range of current densities."""

import electrodekit as ek
from electrodekit_plugins.scalar_types import Scalar

PARAMETERS = [
    ek.Size("anode_length", "length of the anode, which lies along x = 0", example="64 mm"),
    ek.Size("near", "distance from the anode to the cathode's near end", example="48 mm"),
    ek.Size("far", "distance from the anode to the cathode's far end", example="127 mm"),
    ek.Voltage("voltage", "peak voltage of the anode; the cathode is at 0", default=1),
]


def problem(anode_length: Scalar, near: Scalar, far: Scalar, voltage: Scalar) -> ek.PlanarProblem:
    """The bath seen from above: a right trapezium, whose parallel sides are insulating."""
    vertices = [(0, anode_length), (0, 0), (far, 0), (near, anode_length)]
    return ek.PlanarProblem(vertices, [1, None, 0, None], voltage=voltage, names=("anode", "cathode"))


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    return [ek.Geometry("hull_cell", "a plating cell with a slanted cathode", PARAMETERS, problem)]
