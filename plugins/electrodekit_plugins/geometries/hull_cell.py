"""A Hull cell: a plating bath whose slanted cathode sees a wide range of current densities."""

from typing import Any

import electrodekit as ek

PARAMETERS = [
    ek.Size("anode_length", "length of the anode, which lies along x = 0", example="64 mm"),
    ek.Size("near", "distance from the anode to the cathode's near end", example="48 mm"),
    ek.Size("far", "distance from the anode to the cathode's far end", example="127 mm"),
    ek.Voltage("voltage", "peak voltage of the anode; the cathode is at 0", default=1),
]


def problem(anode_length: Any, near: Any, far: Any, voltage: Any) -> ek.PlanarProblem:
    vertices = [(0, anode_length), (0, 0), (far, 0), (near, anode_length)]
    return ek.PlanarProblem(vertices, [1, None, 0, None], voltage=voltage, names=("anode", "cathode"))


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    return [ek.Geometry("hull_cell", "a plating cell with a slanted cathode", PARAMETERS, problem)]
