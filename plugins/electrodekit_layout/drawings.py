"""Reads DXF, with ezdxf. An outline inside another is a hole, unless it has a label of its own."""

import codecs
import collections
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import electrodekit as ek
from electrodekit_layout.files import Drawing, choose
from electrodekit_layout.regions import area_of, nested

_SAGITTA = 1e-5  # of a curve's size: how far its polygon may stray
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


def _lines(entity: Any) -> list[Any]:
    """An entity as runs of points. Arcs are followed themselves, as their Bézier stand-ins are off by 3e-4."""
    from ezdxf import path

    kind = entity.dxftype()
    if kind in ("CIRCLE", "ARC"):
        runs = [list(entity.flattening(_SAGITTA * abs(entity.dxf.radius)))]
    elif kind in ("LWPOLYLINE", "POLYLINE") and entity.has_arc:
        return [line for part in entity.virtual_entities() for line in _lines(part)]
    else:
        paths = list(path.from_hatch(entity)) if kind == "HATCH" else [path.make_path(entity, segments=16)]
        runs = [list(one.flattening(_SAGITTA * path.bbox([one]).size.magnitude)) for one in paths if len(one)]
    return [np.array([(point.x, point.y) for point in run]) for run in runs if len(run) > 1]


def _width(entity: Any) -> float:
    if not getattr(entity, "has_width", False):
        return 0.0
    if entity.dxftype() == "POLYLINE":
        widths = {
            vertex.dxf.get(end, entity.dxf.default_start_width)
            for vertex in entity.vertices
            for end in ("start_width", "end_width")
        }
    else:
        widths = (
            {entity.dxf.const_width}
            if entity.dxf.const_width
            else {w for pair in entity.get_points("se") for w in pair}
        )
    if len(widths) > 1:
        raise ek.ParameterError("It has a polyline whose width varies. Convert that to an outline.")
    return float(widths.pop())


def _closed_areas(lines: list[Any], unit: float) -> list[Any]:
    """The areas inside runs that join end to end."""
    if not lines:
        return []
    slack = 1e-9 * max(np.abs(line).max() for line in lines)
    ends = np.concatenate([line[[0, -1]] for line in lines])
    first, second = shapely.STRtree(points := shapely.points(ends)).query(points, predicate="dwithin", distance=slack)
    leader = np.arange(len(ends))
    np.minimum.at(leader, first, second)
    joined = [np.vstack([ends[leader[2 * k]], line[1:-1], ends[leader[2 * k + 1]]]) for k, line in enumerate(lines)]
    closed = [line for line in joined if len(line) > 3 and (line[0] == line[-1]).all()]
    loose = [shapely.LineString(line) for line in joined if (line[0] != line[-1]).any()]
    for chain in shapely.get_parts(shapely.line_merge(shapely.multilinestrings(loose))) if loose else ():
        if not chain.is_closed:
            x, y = np.array(chain.coords[0]) * unit * 1e6
            raise ek.ParameterError(f"The outline that ends at ({x:.6g}, {y:.6g}) µm is not closed.")
        closed.append(np.array(chain.coords))
    return [area_of(line) for line in closed]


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
    return ezdxf.read(io.StringIO("\n".join(line.rstrip() for line in text.split("\n"))))


def read_drawing(file: str, layer: str | None, unit: float | None) -> Drawing:
    ezdxf = ek.require("ezdxf", "layout", "Reading DXF")
    try:
        document = _document(ezdxf, file)
        entities = list(_flattened(document.modelspace(), "0"))
    except (OSError, ezdxf.DXFError, StopIteration, LookupError, UnicodeDecodeError) as error:
        raise ek.ParameterError(f"It is damaged or truncated: {error}") from None
    if (unit := unit or _METRES.get(document.header.get("$INSUNITS", 0))) is None:
        raise ek.ParameterError('It does not say what its unit is. Give file_unit, such as "1 um".')
    counts = collections.Counter(sorted(name for name, entity in entities if entity.dxftype() in _CURVES))
    chosen = choose("layer", layer, {name: f"{count} shapes" for name, count in counts.items()})
    mine = [entity for name, entity in entities if name == chosen]
    if solids := {entity.dxftype() for entity in mine} & {"REGION", "3DFACE", "MPOLYGON", "TRACE", "MESH"}:
        raise ek.ParameterError(
            f"Its layer {chosen} has {min(solids)} entities, which are not read. Convert them to polylines."
        )
    curves = [entity for entity in mine if entity.dxftype() in _CURVES]
    outlines = _closed_areas([line for entity in curves if not _width(entity) for line in _lines(entity)], unit)
    # A hatch repeats the outline that it fills.
    outlines = [
        a
        for k, a in enumerate(outlines)
        if not any(a.intersects(b) and a.symmetric_difference(b).area < 1e-3 * a.area for b in outlines[:k])
    ]
    traces = [
        shapely.line_merge(
            shapely.multilinestrings([shapely.LineString(line.round(12)) for line in _lines(entity)])
        ).buffer(_width(entity) / 2, cap_style="flat", join_style="mitre")
        for entity in curves
        if _width(entity)
    ]
    labels = [
        (ezdxf.decode_dxf_unicode(entity.plain_text()), _anchor(entity))
        for _, entity in entities
        if entity.dxftype() in ("TEXT", "MTEXT", "ATTRIB")
    ]
    pieces = nested(outlines) if outlines else []
    areas = [area for area, depth in pieces if depth % 2 == 0 or any(area.contains(point) for _, point in labels)]

    def metres(shape: Any) -> Any:
        return shapely.transform(shape, lambda points: points / round(1 / unit, 9))

    return Drawing(chosen, [metres(area) for area in areas + traces], [(text, metres(point)) for text, point in labels])


def _anchor(entity: Any) -> Any:
    point = entity.dxf.insert if entity.dxftype() == "MTEXT" else entity.ocs().to_wcs(entity.get_placement()[1])
    return shapely.Point(point.x, point.y)
