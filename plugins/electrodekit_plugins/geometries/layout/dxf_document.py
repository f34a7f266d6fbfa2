"""Opens a DXF file as scripts, editors and mask programs write it, which is not always as ezdxf expects."""

import codecs
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from ezdxf.document import Drawing
from ezdxf.filemanagement import read, readfile

# The unit for each value of $INSUNITS, in metres
_UNITS = {
    1: 0.0254,
    2: 0.3048,
    4: 1e-3,
    5: 1e-2,
    6: 1.0,
    8: 2.54e-8,
    9: 2.54e-5,
    11: 1e-10,
    12: 1e-9,
    13: 1e-6,
    14: 0.1,
}
_SUBCLASSES = {"LWPOLYLINE": "AcDbPolyline", "HATCH": "AcDbHatch", "SPLINE": "AcDbSpline", "MTEXT": "AcDbMText"}
# The group codes of an entity's handles, and of what all entities have, such as a layer and a colour
_HANDLE_CODES, _COMMON_CODES = {"5", "330"}, {"6", "8", "48", "60", "62", "67", "370", "420", "440"}


def open_dxf(file: str) -> tuple[Drawing, float | None]:
    """The document, and the unit that it states.

    Scripts and editors add a byte-order mark or spaces, and do not keep to the encoding that the version implies.
    """
    data = Path(file).read_bytes()
    if data.startswith(b"AutoCAD Binary DXF"):
        document, states_unit = readfile(file), b"$INSUNITS" in data
    else:
        try:
            is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
        except UnicodeDecodeError:
            page = re.search(rb"\$DWGCODEPAGE\s+3\s+ANSI_(\d+)", data)
            text = data.decode(f"cp{int(page[1]) if page else 1252}", "replace")
        lines = _with_subclass_markers(_not_as_r12([line.rstrip() for line in re.split(r"\r*\n|\r", text.strip())]))
        document, states_unit = read(io.StringIO("\n".join(lines) + "\n")), "$INSUNITS" in text
    # For a file with no header, ezdxf makes one up that says metres.
    return document, _UNITS.get(document.units) if states_unit else None


def _not_as_r12(lines: list[str]) -> list[str]:
    """In a file of version R12, or of none, ezdxf drops the layers and flags of entities from later versions.

    For R10 (AC1006) it goes by each entity's own form, and is otherwise the same.
    """
    version = ["9", "$ACADVER", "1", "AC1006"]
    if _SUBCLASSES.keys().isdisjoint(lines):
        return lines
    if "$ACADVER" in lines:
        value = lines.index("$ACADVER") + 2
        return [*lines[:value], lines[value].replace("AC1009", "AC1006"), *lines[value + 1 :]]
    if "HEADER" in lines[: lines.index("ENDSEC")]:
        start = lines.index("HEADER") + 1
        return lines[:start] + version + lines[start:]
    return ["0", "SECTION", "2", "HEADER", *version, "0", "ENDSEC", *lines]


def _with_subclass_markers(lines: list[str]) -> Iterator[str]:
    """KLayout writes polylines and hatches without the markers (group code 100) by which ezdxf finds their data."""
    starts = [k for k in range(0, len(lines), 2) if lines[k].lstrip() == "0"]
    for start, end in itertools.pairwise([0, *starts, len(lines)]):
        entity = lines[start:end]
        subclass = _SUBCLASSES.get(entity[1]) if len(entity) > 1 else None
        if subclass is None or "100" in map(str.lstrip, entity[::2]):
            yield from entity
            continue
        handles, common, own = entity[:2], ["100", "AcDbEntity"], ["100", subclass]
        for code, value in zip(map(str.lstrip, entity[2::2]), entity[3::2], strict=False):
            (handles if code in _HANDLE_CODES else common if code in _COMMON_CODES else own).extend((code, value))
        yield from handles + common + own
