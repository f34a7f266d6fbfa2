"""Opens a layout file with the reader for its format, and gives the user one summary of what was left out."""

import warnings
from pathlib import Path

import numpy as np
import shapely

import electrodekit as ek
from electrodekit_plugins.geometries.layout.contents import LayerContents, Remarks
from electrodekit_plugins.geometries.layout.electrodes import electrodes_of

_LARGEST_CHIP = 0.5  # m: more than any wafer, so a larger layout probably states the wrong unit
_GDSII_START, _OASIS_START = b"\x00\x06\x00\x02", b"%SEMI-OASIS"


def read_layout(
    file: str, layer: str | None, cell: str | None, unit: float | None, touching: str | None
) -> tuple[dict[str, list[shapely.Polygon]], str]:
    """The polygons of each electrode, and a few words on where they came from."""
    try:
        with open(file, "rb") as stream:
            start = stream.read(16)
    except OSError as error:
        raise ek.ParameterError(f"Cannot read the layout file {file}: {error.strerror}.") from None
    remarks = Remarks()
    try:
        contents = _contents(file, start, layer, cell, unit, touching, remarks)
        if unit is None and contents.areas:
            extent = np.ptp(shapely.get_coordinates(contents.areas), axis=0).max()
            if extent > _LARGEST_CHIP:
                advice = ' If that is wrong, give file_unit, such as "1 um".' * file.lower().endswith(".dxf")
                remarks.add(f"By its own unit, it is {extent:.3g} m across.{advice}")
        electrodes = electrodes_of(contents, touching, remarks)
    except ek.ParameterError as error:
        raise ek.ParameterError(f"{file}: {error} {remarks.summary()}".rstrip()) from None
    if summary := remarks.summary():
        warnings.warn(f"{file}: {summary}", ek.ElectrodekitWarning, stacklevel=2)
    return electrodes, f"{Path(file).name}, layer {contents.layer}"


def _contents(
    file: str,
    start: bytes,
    layer: str | None,
    cell: str | None,
    unit: float | None,
    touching: str | None,
    remarks: Remarks,
) -> LayerContents:
    """Each reader is imported only for its own files, since its library is optional and slow to load."""
    if start.startswith((_GDSII_START, _OASIS_START)):
        if unit is not None:
            raise ek.ParameterError("It states its own unit. Leave out file_unit, which is for DXF.")
        ek.require_extra("gdstk", "layout", "Reading GDSII or OASIS")
        from electrodekit_plugins.geometries.layout.gdsii_oasis import read_gdsii_or_oasis

        return read_gdsii_or_oasis(file, start.startswith(_OASIS_START), layer, cell, remarks)
    if Path(file).suffix.lower() == ".dxf":
        if cell is not None:
            raise ek.ParameterError("DXF has no cells: its model space is read. Leave out cell.")
        ek.require_extra("ezdxf", "layout", "Reading DXF")
        from electrodekit_plugins.geometries.layout.dxf import read_dxf

        return read_dxf(file, layer, unit, touching == "apart", remarks)
    raise ek.ParameterError(
        "It is not a GDSII, OASIS or DXF file, or its start is cut off. Unpack it, or export it as one of those."
    )
