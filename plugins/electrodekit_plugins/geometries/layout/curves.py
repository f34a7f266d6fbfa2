"""DXF's curves as runs of points, and the areas that they enclose."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

import electrodekit as ek
from electrodekit_plugins.geometries.layout.patches import area_of

SAGITTA = 1e-5  # of a curve's size: how far its polygon may stray
_TEXT_BOX = 8  # flags a hatch's loop that only keeps a label legible


def lines_of(entity: Any) -> list[Any]:
    """An entity as runs of points. Arcs are followed themselves, as their Bézier stand-ins are off by 3e-4."""
    from ezdxf import path

    kind = entity.dxftype()
    if kind in ("CIRCLE", "ARC"):
        runs = [list(entity.flattening(SAGITTA * abs(entity.dxf.radius)))]
    elif kind in ("LWPOLYLINE", "POLYLINE") and entity.has_arc:
        return [line for part in entity.virtual_entities() for line in lines_of(part)]
    elif kind == "HATCH":
        runs = [
            list(entity.ocs().points_to_wcs(run))
            for loop in entity.paths
            if not loop.path_type_flags & _TEXT_BOX
            for run in _hatch_edges(loop)
        ]
    else:
        one = path.make_path(entity, segments=16)
        runs = [list(one.flattening(SAGITTA * path.bbox([one]).size.magnitude))] if len(one) else []
    return [np.array([(point.x, point.y) for point in run]) for run in runs if len(run) > 1]


def _hatch_edges(loop: Any) -> Iterator[Any]:
    from ezdxf.math import BoundingBox, ConstructionArc, Vec3, bulge_to_arc

    corners = getattr(loop, "vertices", [])
    for (*start, bulge), (*end, _) in zip(corners, corners[1:] + corners[:1], strict=True):
        if bulge and start != end:
            centre, first, last, radius = bulge_to_arc(start, end, bulge)
            arc = ConstructionArc(centre, radius, math.degrees(first), math.degrees(last))
            yield Vec3.list(arc.flattening(SAGITTA * radius))
        else:
            yield Vec3.list([start, end])
    for edge in getattr(loop, "edges", []):
        if hasattr(edge, "construction_tool"):
            spread = BoundingBox(getattr(edge, "control_points", [])).size.magnitude if hasattr(edge, "degree") else 0
            size = spread or (edge.radius if hasattr(edge, "radius") else edge.major_axis.magnitude)
            yield Vec3.list(edge.construction_tool().flattening(SAGITTA * size))
        else:
            yield Vec3.list([edge.start, edge.end])


def width_of(entity: Any) -> float:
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


def closed_areas(lines: list[Any], slack: float, unit: float) -> list[Any]:
    """The areas inside runs that join end to end, to within `slack`."""
    if not lines:
        return []
    ends = np.concatenate([line[[0, -1]] for line in lines])
    first, second = shapely.STRtree(points := shapely.points(ends)).query(points, predicate="dwithin", distance=slack)
    leader = np.arange(len(ends))
    np.minimum.at(leader, first, second)
    while (leader[leader] != leader).any():
        leader = leader[leader]
    joined = [np.vstack([ends[leader[2 * k]], line[1:-1], ends[leader[2 * k + 1]]]) for k, line in enumerate(lines)]
    closed = [line for line in joined if len(line) > 3 and (line[0] == line[-1]).all()]
    loose = [shapely.LineString(line) for line in joined if (line[0] != line[-1]).any()]
    chains = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(loose))) if loose else []
    closed += [np.array(chain.coords) for chain in chains if chain.is_closed]
    # What is left branches, as where two outlines share a side.
    if branches := [chain for chain in chains if not chain.is_closed]:
        faces, cuts, dangles, _ = shapely.polygonize_full(shapely.get_parts(shapely.union_all(branches)))
        if strays := [*dangles.geoms, *cuts.geoms]:
            x, y = np.array(strays[0].coords[0]) * unit * 1e6
            raise ek.ParameterError(f"The outline that passes ({x:.6g}, {y:.6g}) µm is not closed.")
        closed += [np.array(face.exterior.coords) for face in faces.geoms]
    return [area_of(line) for line in closed]


def same_area(first: Any, second: Any) -> bool:
    """Whether two areas differ by no more than two polygons of one curve may."""
    size = math.sqrt(first.area)
    near = np.abs(first.bounds - np.array(second.bounds)).max() < 1e-2 * size
    return bool(near and first.symmetric_difference(second).area < 2 * SAGITTA * size * first.length)
