"""Opens a layout file with the reader for its format."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import electrodekit as ek
from electrodekit_plugins.geometries.layout.electrodes import name_areas
from electrodekit_plugins.geometries.layout.patches import polygons_of

_LARGEST_CHIP = 0.5  # m


def read_layout(
    file: str, layer: str | None, cell: str | None, unit: float | None, touching: str | None
) -> tuple[dict[str, Any], str]:
    """The polygons of each electrode, and a few words on where they came from."""
    try:
        with open(file, "rb") as stream:
            start = stream.read(16)
    except OSError as error:
        raise ek.ParameterError(f"Cannot read the layout file {file}: {error.strerror}.") from None
    try:
        if start.startswith((b"\x00\x06\x00\x02", b"%SEMI-OASIS")):
            from electrodekit_plugins.geometries.layout.gdsii_oasis import read_mask

            if unit is not None:
                raise ek.ParameterError("It states its own unit. Leave out file_unit, which is for DXF.")
            drawing = read_mask(file, start.startswith(b"%"), layer, cell)
        elif Path(file).suffix.lower() == ".dxf":
            from electrodekit_plugins.geometries.layout.dxf import read_drawing

            if cell is not None:
                raise ek.ParameterError("DXF has no cells: its model space is read. Leave out cell.")
            drawing = read_drawing(file, layer, unit)
        else:
            raise ek.ParameterError("It is not a GDSII, OASIS or DXF file, or its start is cut off.")
        regions = name_areas(drawing.areas, drawing.labels, drawing.grid, touching)
    except ek.ParameterError as error:
        raise ek.ParameterError(f"{file}: {error}") from None
    if unit is None and (extent := np.ptp(shapely.get_coordinates(drawing.areas), axis=0).max()) > _LARGEST_CHIP:
        advice = ' If that is wrong, give file_unit, such as "1 um".' * (file.lower().endswith(".dxf"))
        warnings.warn(f"By its own unit, {file} is {extent:.3g} m across.{advice}", ek.ElectrodekitWarning, 2)
    return {name: polygons_of(region) for name, region in regions.items()}, f"{Path(file).name}, layer {drawing.layer}"
