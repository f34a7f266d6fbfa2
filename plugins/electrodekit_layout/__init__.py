"""Many named surface electrodes, from polygons or from a GDSII, OASIS or DXF file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import electrodekit as ek

_RING = ek.Vertices("outline", "corners of an outline")


class Polygons(ek.Parameter):
    """One electrode's outlines. One that lies inside another is a hole in it."""

    @property
    def allowed(self) -> str:
        return "a list of polygons, each a list of points [x, y] in m"

    def convert(self, value: Any) -> Any:
        if not (rings := self._rings(value)):
            raise ValueError("it has no polygons")
        return tuple(rings)

    def _rings(self, value: Any) -> list[Any]:
        if hasattr(value, "geom_type"):  # shapely's
            return [
                _RING.convert(np.array(r.coords))
                for part in getattr(value, "geoms", [value])
                for r in (part.exterior, *part.interiors)
            ]
        if isinstance(value, Mapping):
            if set(value) - {"outline", "holes"} or "outline" not in value:
                raise ValueError("a polygon's table has the keys outline and holes")
            return self._rings([value["outline"], *value.get("holes", ())])
        if isinstance(value, str) or not np.iterable(value):
            return [_RING.convert(value)]
        items = list(value)
        is_point = (
            items
            and np.iterable(items[0])
            and not isinstance(items[0], str | Mapping)
            and len(first := list(items[0])) > 0
        )
        if is_point and (isinstance(first[0], str) or not (np.iterable(first[0]) or hasattr(first[0], "geom_type"))):
            return [_RING.convert(value)]
        return [ring for item in items for ring in self._rings(item)]


_EXAMPLE = {
    "rf": [
        [[-3e-4, side * 4e-5], [3e-4, side * 4e-5], [3e-4, side * 12e-5], [-3e-4, side * 12e-5]] for side in (1, -1)
    ],
    "dc": [[[-1e-4, 13e-5], [1e-4, 13e-5], [1e-4, 25e-5], [-1e-4, 25e-5]]],
}
PARAMETERS = [
    ek.TableOf(
        "electrodes",
        "the polygons of each electrode, if there is no file",
        unit="m",
        item=Polygons("electrode", "one electrode's polygons", unit="m"),
        example=_EXAMPLE,
    ),
    ek.File("file", "a GDSII, OASIS or DXF file (needs the extra layout)", default=None),
    ek.Text("layer", 'the file\'s layer: a number, "layer/datatype", or a DXF name', default=None),
    ek.Text("cell", "the file's cell, if it has several top cells", default=None),
    ek.Size("file_unit", "length of one drawing unit, for a DXF file that does not say", default=None),
    ek.Text("source", "where the outlines came from; filled in from file", default=None),
    ek.TableOf(
        "voltages",
        "DC or peak voltage of each electrode; the others are at 0",
        unit="V",
        item=ek.Voltage("voltage", "voltage of one electrode", example=1),
        default={},
        example={"rf": 1, "dc": -2},
    ),
    ek.Choice(
        "gaps",
        "whether gaps are grounded, or shared between their neighbours",
        options=("grounded", "shared"),
        default="grounded",
    ),
    ek.Size("widest_gap", "widest gap to share; by default twice the typical gap", default=None),
    ek.Size("cover_height", "height of a grounded plane above", default="inf", infinite=True),
]


def load(
    file: str | None = None,
    layer: str | None = None,
    cell: str | None = None,
    file_unit: float | None = None,
    **others: Any,
) -> dict[str, Any]:
    if file is None:
        if (layer, cell, file_unit) != (None, None, None):
            raise ek.ParameterError("layer, cell and file_unit say how to read a file: give file with them.")
        return {}
    if "electrodes" in others:
        raise ek.ParameterError("A layout takes electrodes or file, not both.")
    from electrodekit_layout.files import read_layout

    electrodes, source = read_layout(file, layer, cell, file_unit)
    return {"electrodes": electrodes, "source": source} | dict.fromkeys(("file", "layer", "cell", "file_unit"))


def problem(
    electrodes: Any, voltages: Any, gaps: str, widest_gap: Any, cover_height: Any, **file_options: Any
) -> ek.SurfaceProblem:
    from electrodekit_layout.regions import patches_of

    return ek.SurfaceProblem(
        patches_of(electrodes, gaps == "shared", widest_gap), voltages=voltages, cover_height=cover_height
    )


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    return [
        ek.Geometry("layout", "many named electrodes, from polygons or a layout file", PARAMETERS, problem, load=load)
    ]
