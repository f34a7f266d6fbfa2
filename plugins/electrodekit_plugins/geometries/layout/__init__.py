"""Many named surface electrodes, from polygons or from a GDSII, OASIS or DXF file.

A file becomes the parameter `electrodes` by these steps, which `reading` runs:

    gdsii_oasis or dxf    parse the file
    hierarchy             count the cells or blocks, and flatten those of one layer
    wide_paths, curves    outline paths, arcs and splines
    outlines, nesting     for DXF: close the lines into outlines, and tell metal from holes
    labels, electrodes    name the polygons, and join them into electrodes

`patches` then turns `electrodes` into the problem, after `shared_gaps` if that is asked for.
"""

import warnings
from collections.abc import Mapping, Sequence

import electrodekit as ek
from electrodekit_plugins.geometries.layout.parameters import Layer, Polygon, Polygons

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
    Layer("layer", 'the file\'s layer: a number, "layer/datatype", or a DXF name', default=None),
    ek.Text("cell", "the file's cell, if it has several top cells", default=None),
    ek.Size("file_unit", "length of one drawing unit, for a DXF file that does not say or says wrongly", default=None),
    ek.Choice(
        "touching",
        "whether an unlabelled polygon of the file is one electrode with those that it touches",
        options=("joined", "apart"),
        default=None,
    ),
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
    touching: str | None = None,
    **others: object,
) -> dict[str, object]:
    if file is None:
        if {layer, cell, file_unit, touching} != {None}:
            raise ek.ParameterError(
                "layer, cell, file_unit and touching say how to read a file: give file with them, in replace too."
            )
        return {}
    if "electrodes" in others:
        raise ek.ParameterError("A layout takes electrodes or file, not both.")
    from electrodekit_plugins.geometries.layout.reading import read_layout

    electrodes, source = read_layout(file, layer, cell, file_unit, touching)
    return {"electrodes": electrodes, "source": source} | dict.fromkeys(
        ("file", "layer", "cell", "file_unit", "touching")
    )


def problem(
    electrodes: Mapping[str, Sequence[Polygon]],
    voltages: Mapping[str, complex],
    gaps: str,
    widest_gap: float | None,
    cover_height: float,
    **file_options: object,
) -> ek.SurfaceProblem:
    from electrodekit_plugins.geometries.layout.patches import patches_of

    if widest_gap is not None and gaps != "shared":
        warnings.warn('widest_gap has no effect without gaps="shared".', ek.ElectrodekitWarning, stacklevel=2)
    return ek.SurfaceProblem(
        patches_of(electrodes, gaps == "shared", widest_gap), voltages=voltages, cover_height=cover_height
    )


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    return [
        ek.Geometry("layout", "many named electrodes, from polygons or a layout file", PARAMETERS, problem, load=load)
    ]
