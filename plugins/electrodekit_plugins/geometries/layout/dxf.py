"""Reads DXF, with ezdxf. A hatch is metal. An outline inside another is a hole, unless it has a label of its own."""

import codecs
import collections
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import electrodekit as ek
from electrodekit_plugins.geometries.layout.curves import closed_areas, lines_of, same_area, width_of
from electrodekit_plugins.geometries.layout.metal import Drawing, choose
from electrodekit_plugins.geometries.layout.patches import nested

_CURVES = ("LWPOLYLINE", "POLYLINE", "LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "SOLID", "HATCH")
_METRES = {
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


def _flattened(entities: Any, inherited: str, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Every entity with its layer. One on layer 0 of a block takes the layer of the reference."""
    if depth > 50:
        raise ek.ParameterError("Its blocks refer to each other in a loop.")
    for entity in entities:
        layer = inherited if entity.dxf.layer == "0" else entity.dxf.layer
        if entity.dxftype() != "INSERT":
            yield layer, entity
            continue
        for reference in entity.multi_insert() if entity.mcount > 1 else [entity]:
            yield from _flattened([*reference.virtual_entities(), *reference.attribs], layer, depth + 1)


def _document(ezdxf: Any, file: str) -> Any:
    """Scripts and editors add a byte-order mark or spaces, and do not keep to the encoding that the version implies."""
    data = Path(file).read_bytes()
    if data.startswith(b"AutoCAD Binary DXF"):
        return ezdxf.readfile(file)
    try:
        text = data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError:
        page = re.search(rb"\$DWGCODEPAGE\s+3\s+ANSI_(\d+)", data)
        text = data.decode(f"cp{int(page[1]) if page else 1252}", "replace")
    return ezdxf.read(io.StringIO("\n".join(line.rstrip() for line in re.split(r"\r*\n|\r", text))))


def read_drawing(file: str, layer: str | None, unit: float | None) -> Drawing:
    ezdxf = ek.require_extra("ezdxf", "layout", "Reading DXF")
    try:
        document = _document(ezdxf, file)
        entities = list(_flattened(document.modelspace(), "0"))
    except (OSError, ezdxf.DXFError, StopIteration, LookupError, UnicodeDecodeError) as error:
        raise ek.ParameterError(f"It is damaged or truncated: {error!s:.200}") from None
    if (unit := unit or _METRES.get(document.header.get("$INSUNITS", 0))) is None:
        raise ek.ParameterError('It does not say what its unit is. Give file_unit, such as "1 um".')
    spellings: dict[str, str] = {}  # DXF's layer names ignore case
    entities = [(spellings.setdefault(name.casefold(), name), entity) for name, entity in entities]
    counts = collections.Counter(sorted(name for name, entity in entities if entity.dxftype() in _CURVES))
    chosen = choose("layer", layer, {name: f"{count} shapes" for name, count in counts.items()})
    mine = [entity for name, entity in entities if name == chosen]
    if solids := {entity.dxftype() for entity in mine} & {"REGION", "3DFACE", "MPOLYGON", "TRACE", "MESH"}:
        raise ek.ParameterError(
            f"Its layer {chosen} has {min(solids)} entities, which are not read. Convert them to polylines."
        )
    curves = [(entity, lines_of(entity)) for entity in mine if entity.dxftype() in _CURVES]
    extent = np.ptp(np.concatenate([line for _, lines in curves for line in lines] or [[(0, 0)]]), axis=0).max()
    slack = min(max(1e-6 * extent, 2e-6), 1e-4 * extent)  # many programs write six decimals
    hatches = {entity: closed_areas(lines, slack, unit) for entity, lines in curves if entity.dxftype() == "HATCH"}
    plain = [line for entity, lines in curves if entity.dxftype() != "HATCH" and not width_of(entity) for line in lines]
    outlines: list[Any] = []
    for area in closed_areas(plain, slack, unit):
        # An outline may be drawn twice, and a hatch repeats the outlines that it fills.
        if not any(same_area(area, other) for other in itertools.chain(outlines, *hatches.values())):
            outlines.append(area)
    filled = [area for hatch, loops in hatches.items() for area in _filled(loops, hatch.dxf.hatch_style)]
    traces = [
        shapely.line_merge(shapely.multilinestrings([shapely.LineString(line.round(12)) for line in lines])).buffer(
            width_of(entity) / 2, cap_style="flat", join_style="mitre"
        )
        for entity, lines in curves
        if width_of(entity)
    ]
    labels = [
        (ezdxf.decode_dxf_unicode(entity.plain_text()), _anchor(entity))
        for _, entity in entities
        if entity.dxftype() in ("TEXT", "MTEXT", "ATTRIB")
    ]
    areas = [
        area for area, depth in nested(outlines) if depth % 2 == 0 or any(area.contains(point) for _, point in labels)
    ]

    def metres(shape: Any) -> Any:
        return shapely.transform(shape, lambda points: points / round(1 / unit, 9))

    return Drawing(
        chosen,
        [metres(area) for area in areas + filled + traces],
        [(text, metres(point)) for text, point in labels],
        slack * unit,
    )


def _filled(loops: list[Any], style: int) -> list[Any]:
    """A hatch's style says whether it fills every other ring (0), the outermost alone (1), or everything (2)."""
    pieces = nested(loops)
    if style == 2:
        return [loop for loop, (_, depth) in zip(loops, pieces, strict=True) if depth == 0]
    return [area for area, depth in pieces if (depth if style else depth % 2) == 0]


def _anchor(entity: Any) -> Any:
    point = entity.dxf.insert if entity.dxftype() == "MTEXT" else entity.ocs().to_wcs(entity.get_placement()[1])
    return shapely.Point(point.x, point.y)
