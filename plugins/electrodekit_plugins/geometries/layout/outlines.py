"""Joins DXF's lines and curves end to end into closed outlines."""

import math

import numpy as np
import shapely

from electrodekit_plugins.geometries.layout.contents import Remarks
from electrodekit_plugins.geometries.layout.labels import LabelIndex
from electrodekit_plugins.geometries.layout.polygons import Area, Geometries, components, grouped, pairs, repaired

_WIDEST_BREAK = 0.05  # the widest break in an outline that is bridged, as a fraction of the outline's length

_BRIDGED = "Outlines that are not closed, but nearly, were closed with a straight side: {}. Close them in the drawing."
_STRAY = "Lines whose outline is not closed were left out: {}. If they are metal, close them or give them a width."
_WINDOW = (
    "Windows between outlines of separate lines were taken as empty: {}. If one is metal, label it or draw it as a "
    "closed polyline."
)
_ENCLOSED = (
    "Faces that lie between other outlines of separate lines were taken as metal: {}. If one is metal, label it; if "
    "it is a window, draw the shapes round it as closed polylines."
)


def closed_outlines(lines: Geometries, slack: float, labels: LabelIndex, remarks: Remarks) -> list[Area]:
    """The area inside each outline. Ends join if they are within `slack`."""
    lines = _with_ends_joined(lines, slack)
    is_closed = shapely.is_closed(lines)
    chains = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines[~is_closed])))
    chains = chains if not is_closed.all() else lines[:0]
    rings, outlines = list(lines[is_closed]), []
    # An open chain either branches, as where two outlines share a side or a line divides one, or is a stray line.
    is_open = ~shapely.is_closed(chains)
    links = pairs(chains, "dwithin", slack)
    divides = np.zeros(len(chains), bool)
    tree = shapely.STRtree(chains)
    for k in np.flatnonzero(is_open):
        divides[k] = all(len(tree.query(end, "dwithin", slack)) > 1 for end in chains[k].boundary.geoms)
    links = links[:, is_open[links].all(axis=0) | divides[links].any(axis=0)]
    for members in grouped(components(len(chains), links), np.arange(len(chains))).values():
        chain = chains[members[0]]
        if len(members) == 1 and chain.is_closed:
            rings.append(chain)
        elif len(members) == 1 and _is_nearly_closed(chain):
            remarks.add(_BRIDGED, shapely.get_point(chain, 0))
            rings.append(chain)
        else:
            outlines += _faces(chains[members], slack, labels, remarks)
    for ring in rings:
        points = shapely.get_coordinates(ring)
        if len(points) > 3 and shapely.area(area := repaired(shapely.polygons(points))):
            outlines.append(area)
        elif ring.length > slack:
            remarks.add("Outlines with no area were left out: {}.", ring)
    return outlines


def _is_nearly_closed(line: shapely.LineString) -> bool:
    """Whether it is most likely an outline that lacks its last short side."""
    points = shapely.get_coordinates(line)
    return bool(math.dist(points[0], points[-1]) < _WIDEST_BREAK * line.length and shapely.polygons(points).is_valid)


def _with_ends_joined(lines: Geometries, slack: float) -> Geometries:
    """The lines, with each cluster of ends moved to one of them. A closed line joins no other."""
    points, owners = shapely.get_coordinates(lines, return_index=True)
    counts = np.bincount(owners, minlength=len(lines))
    first, last = counts.cumsum() - counts, counts.cumsum() - 1
    closes = (np.linalg.norm(points[first] - points[last], axis=1) <= slack) & (shapely.length(lines) > 4 * slack)
    points[last[closes]] = points[first[closes]]
    ends = np.concatenate([first[~closes], last[~closes]])
    clusters = components(len(ends), pairs(shapely.points(points[ends]), "dwithin", slack))
    _, leaders = np.unique(clusters, return_index=True)
    points[ends] = points[ends[leaders[clusters]]]
    joined: Geometries = shapely.set_coordinates(lines.copy(), points)
    return joined


def _faces(network: Geometries, slack: float, labels: LabelIndex, remarks: Remarks) -> list[Area]:
    """The faces of a connected network of lines that are metal."""
    ends = shapely.get_coordinates(shapely.get_point(network, [[0], [-1]]))
    nodes, degrees = np.unique(ends, axis=0, return_counts=True)
    # A line that ends on another may miss it by rounding, so the other gets a vertex there.
    snapped = network.copy()
    for line, near in grouped(*shapely.STRtree(shapely.points(nodes)).query(network, "dwithin", slack)).items():
        if len(near) > 2:
            snapped[line] = shapely.snap(network[line], shapely.multipoints(nodes[near]), slack)
    polygons, *strays = shapely.polygonize_full(shapely.get_parts(shapely.union_all(snapped)))
    for stray in shapely.get_parts(strays):
        remarks.add(_STRAY, shapely.get_point(stray, 0) if stray.geom_type == "LineString" else stray)
    faces = shapely.get_parts(polygons)
    is_metal = np.ones(len(faces), bool)
    if len(faces) > 1:
        # A face with a side on the outside was drawn on purpose. One that others surround may be only what they leave.
        # The edge of a face's hole counts as outside, since `nesting` decides on what is in there.
        holes = [ring for one in faces for ring in one.interiors]
        sides = shapely.STRtree(_sides(np.array([*shapely.get_parts(shapely.union_all(faces).boundary), *holes])))
        face, _ = sides.query(faces, predicate="covers")
        enclosed = [k for k in np.setdiff1d(np.arange(len(faces)), face) if not labels.names_in(faces[k])]
        drawn = shapely.STRtree(_sides(snapped))
        if (degrees % 2 == 0).all() and any(_is_inside(one, drawn) for one in faces):
            # Each outline has all its own sides, so the even-odd rule tells which faces are within one.
            for k in enclosed:
                if not _is_inside(faces[k], drawn):
                    is_metal[k] = False
                    remarks.add(_WINDOW, faces[k])
        elif np.ptp(areas := shapely.area(faces)) > 1e-3 * areas.max():  # equal faces are an array of pads
            for k in enclosed:
                remarks.add(_ENCLOSED, faces[k])
    return list(shapely.polygons(shapely.get_exterior_ring(faces[is_metal])))


def _sides(lines: Geometries) -> Geometries:
    """Every straight piece of the lines."""
    points, owners = shapely.get_coordinates(lines, return_index=True)
    sides: Geometries = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1)[owners[:-1] == owners[1:]])
    return sides


def _is_inside(face: shapely.Polygon, sides: shapely.STRtree) -> bool:
    """Whether a ray from the face towards +x crosses an odd number of sides."""
    x, y = face.representative_point().coords[0]
    near = sides.geometries[sides.query(shapely.box(x, y, np.finfo(np.float32).max, y))]
    (x0, y0), (x1, y1) = shapely.get_coordinates(near).reshape(-1, 2, 2).transpose(1, 2, 0)
    is_ahead = ((x0 - x) * (y1 - y) - (x1 - x) * (y0 - y)) * (y1 - y0) > 0
    return bool(np.count_nonzero(((y0 > y) != (y1 > y)) & is_ahead) % 2)
