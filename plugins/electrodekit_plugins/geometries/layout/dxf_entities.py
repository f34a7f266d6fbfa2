"""The geometry of one DXF entity, seen from above in the frame of its own block.

A line, which may close into an outline, is a LineString. Whatever is drawn filled is a polygon.
"""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np
import shapely
from ezdxf.entities.arc import Arc
from ezdxf.entities.boundary_paths import (
    AbstractBoundaryPath,
    AbstractEdge,
    ArcEdge,
    EdgePath,
    EllipseEdge,
    LineEdge,
    PolylinePath,
    SplineEdge,
)
from ezdxf.entities.circle import Circle
from ezdxf.entities.dxfentity import DXFEntity
from ezdxf.entities.dxfgfx import DXFGraphic
from ezdxf.entities.ellipse import Ellipse
from ezdxf.entities.hatch import Hatch
from ezdxf.entities.line import Line
from ezdxf.entities.lwpolyline import LWPolyline
from ezdxf.entities.polygon import DXFPolygon
from ezdxf.entities.polyline import Polyline
from ezdxf.entities.solid import Solid
from ezdxf.entities.spline import Spline
from ezdxf.lldxf import const
from ezdxf.math import UVec, Vec3, arc_angle_span_deg, ellipse_param_span

from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.geometries.layout import curves
from electrodekit_plugins.geometries.layout.polygons import Area, polygons_of, repaired
from electrodekit_plugins.geometries.layout.wide_paths import BEVELLED_CORNERS, Segment, wide_path

_READ = {"LWPOLYLINE", "POLYLINE", "LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "SOLID", "TRACE", "HATCH", "MPOLYGON"}


def is_mesh(entity: DXFEntity) -> bool:
    return isinstance(entity, Polyline) and (entity.is_poly_face_mesh or entity.is_polygon_mesh)


def is_readable(entity: DXFEntity) -> bool:
    return entity.dxftype() in _READ and not is_mesh(entity)


def geometries_of(entity: DXFGraphic) -> list[shapely.Geometry]:
    dxf = entity.dxf
    if isinstance(entity, Line):
        return _lines(_plane([dxf.start, dxf.end]))
    if isinstance(entity, Ellipse):
        sweep = ellipse_param_span(dxf.start_param, dxf.end_param)
        centre, major, minor = _plane([dxf.center, dxf.major_axis, entity.minor_axis])
        return _lines(curves.ellipse(centre, major, minor, dxf.start_param, sweep))
    if isinstance(entity, Spline):
        tangents = [dxf.get("start_tangent"), dxf.get("end_tangent")]
        return _lines(_spline(entity, dxf.degree, entity.knots, tangents, entity.closed))
    if isinstance(entity, Polyline) and entity.is_3d_polyline:
        return _polyline(entity)

    # The others are drawn in their own plane, the object coordinate system, which a mirrored entity sees from below.
    found: list[shapely.Geometry]
    if isinstance(entity, Circle):
        start, end = (dxf.start_angle, dxf.end_angle) if isinstance(entity, Arc) else (0, 360)
        found, elevation = _lines(_arc(dxf.center, dxf.radius, start, end)), dxf.center.z
    elif isinstance(entity, Solid):
        corners = [dxf.vtx0, dxf.vtx1, dxf.get("vtx3", dxf.vtx2), dxf.vtx2]  # they are stored in a zigzag
        found, elevation = [shapely.Polygon(_plane(corners))], dxf.vtx0.z
    elif isinstance(entity, DXFPolygon):
        found, elevation = _hatch(entity), dxf.elevation.z
    else:
        assert isinstance(entity, LWPolyline | Polyline)
        found = _polyline(entity)
        elevation = dxf.elevation if isinstance(entity, LWPolyline) else Vec3(dxf.elevation).z
    if not (ocs := entity.ocs()).transform:
        return found
    x_axis, y_axis, normal = _plane([ocs.ux, ocs.uy, ocs.uz])
    return list(shapely.transform(found, lambda points: points @ np.array([x_axis, y_axis]) + elevation * normal))


def _plane(points: Iterable[UVec]) -> FloatArray:
    plane = np.array([(point[0], point[1]) for point in points], float).reshape(-1, 2)
    if not np.isfinite(plane).all():
        raise ValueError("a coordinate is not a finite number")
    return plane


def _lines(points: FloatArray) -> list[shapely.Geometry]:
    """One line, or none if it has no length, when a viewer shows nothing either."""
    return [shapely.linestrings(points)] if (points != points[:1]).any() else []


def _arc(centre: UVec, radius: float, start: float, end: float) -> FloatArray:
    return curves.arc(
        _plane([centre])[0], abs(radius), math.radians(start), math.radians(arc_angle_span_deg(start, end))
    )


def _spline(
    spline: Spline | SplineEdge,
    degree: int,
    knots: Sequence[float],
    tangents: list[UVec | None],
    closed: bool,
) -> FloatArray:
    if len(spline.control_points):
        weights = np.array(spline.weights, float)
        return curves.nurbs(_plane(spline.control_points), degree, np.array(knots, float), weights, closed)
    points = _plane(spline.fit_points)
    if degree == 1 or not (points != points[:1]).any():
        return np.vstack([points, points[: int(closed)]])
    return curves.fitted_spline(points, [None if one is None else _plane([one])[0] for one in tangents], closed)


def _polyline(polyline: LWPolyline | Polyline) -> list[shapely.Geometry]:
    dxf = polyline.dxf
    if isinstance(polyline, LWPolyline):
        rows, closed = np.array(polyline.get_points("xyseb"), float).reshape(-1, 5), polyline.closed
        if dxf.const_width:
            rows[:, 2:4] = dxf.const_width
    else:
        vertices = [one.dxf for one in polyline.vertices if not one.dxf.flags & const.VTX_SPLINE_FRAME_CONTROL_POINT]
        defaults = ("start_width", dxf.default_start_width), ("end_width", dxf.default_end_width)
        table = [(*one.location.vec2, *(one.get(*default) for default in defaults), one.bulge) for one in vertices]
        rows, closed = np.array(table, float).reshape(-1, 5), polyline.is_closed
    if not np.isfinite(rows).all():
        raise ValueError("a coordinate is not a finite number")
    if not rows[:, 2:].any():
        return _lines(np.vstack([rows[:, :2], rows[: int(closed), :2]]))
    segments = _segments(rows, closed)
    found: list[shapely.Geometry] = []
    for is_wide, group in itertools.groupby(segments, lambda one: bool(one.start_width or one.end_width)):
        run = list(group)
        if is_wide:
            found.append(wide_path(run, closed and len(run) == len(segments), BEVELLED_CORNERS))
        else:
            found += _lines(_centre_line(run))
    return found


def _segments(rows: FloatArray, closed: bool) -> list[Segment]:
    """A row (x, y, start width, end width, bulge) describes the segment that starts at its vertex."""
    return [
        Segment(row[:2], following[:2], abs(row[2]), abs(row[3]), row[4])
        for row, following in itertools.pairwise([*rows, *rows[: int(closed)]])
        if math.dist(row[:2], following[:2]) > 1e-13 * math.hypot(*row[:2])
    ]


def _centre_line(segments: list[Segment]) -> FloatArray:
    rest = [curves.bulged_segment(one.start, one.end, one.bulge)[0][1:] if one.bulge else one.end for one in segments]
    return np.vstack([segments[0].start, *rest]) if segments else np.empty((0, 2))


def _hatch(hatch: DXFPolygon) -> list[Area]:
    """Its style says whether it fills within an odd number of its loops (0), within one alone (1), or within any."""
    # A text box only keeps a label legible.
    rings = [
        ring for loop in hatch.paths if not loop.path_type_flags & const.BOUNDARY_PATH_TEXTBOX for ring in _rings(loop)
    ]
    drawn = [shapely.Polygon(ring) for ring in rings if len(ring) > 2]
    loops = repaired(np.array(drawn, object))
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(shapely.boundary(loops))]))
    _, inside = shapely.STRtree(shapely.point_on_surface(faces)).query(loops, predicate="contains")
    depths = np.bincount(inside, minlength=len(faces))
    style = hatch.dxf.hatch_style if isinstance(hatch, Hatch) else 0
    filled = depths % 2 == 1 if style == 0 else depths == 1 if style == 1 else depths > 0
    return polygons_of(shapely.union_all(faces[filled]))


def _rings(loop: AbstractBoundaryPath) -> list[FloatArray]:
    """The rings of a hatch's loop. Its edges may come in any order and direction, and a gap is bridged."""
    if isinstance(loop, PolylinePath):
        rows = np.array([(x, y, 0, 0, bulge) for x, y, bulge in loop.vertices], float).reshape(-1, 5)
        return [_centre_line(_segments(rows, closed=True))]
    assert isinstance(loop, EdgePath)
    edges = [points for points in map(_edge, loop.edges) if (points != points[:1]).any()]
    if not edges:
        return []
    ends = np.array([points[[0, -1]] for points in edges])
    rounding = curves.SAGITTA * np.ptp(np.vstack(edges), axis=0).max()
    unused, rings = dict.fromkeys(range(len(edges))), []
    while unused:
        del unused[first := next(iter(unused))]
        ring = [edges[first]]
        while unused and (gap := math.dist(ring[-1][-1], ring[0][0])) > rounding:
            nearest = [next(iter(unused))]
            if np.linalg.norm(ends[nearest] - ring[-1][-1], axis=-1).min() > rounding:
                nearest = list(unused)
            distances = np.linalg.norm(ends[nearest] - ring[-1][-1], axis=-1)
            if len(ring) > 1 and gap < distances.min():
                break
            index, is_reversed = divmod(int(distances.argmin()), 2)
            del unused[nearest[index]]
            points = edges[nearest[index]][:: -1 if is_reversed else 1]
            ring.append(points[1:] if distances.min() <= rounding else points)
        points = np.vstack(ring)
        rings.append(points[:-1] if math.dist(points[0], points[-1]) <= rounding else points)
    return rings


def _edge(edge: AbstractEdge) -> FloatArray:
    """ezdxf gives the angles of an arc or an ellipse anticlockwise, whichever way the loop runs along it."""
    if isinstance(edge, ArcEdge):
        return _arc(edge.center, edge.radius, edge.start_angle, edge.end_angle)
    if isinstance(edge, EllipseEdge):
        centre, major, minor = _plane([edge.center, edge.major_axis, edge.major_axis.orthogonal() * edge.ratio])
        is_whole = arc_angle_span_deg(edge.start_angle, edge.end_angle) == 360
        sweep = math.tau if is_whole else ellipse_param_span(edge.start_param, edge.end_param)
        return curves.ellipse(centre, major, minor, edge.start_param, sweep)
    if isinstance(edge, SplineEdge):
        return _spline(edge, edge.degree, edge.knot_values, [edge.start_tangent, edge.end_tangent], bool(edge.periodic))
    assert isinstance(edge, LineEdge)
    return _plane([edge.start, edge.end])
