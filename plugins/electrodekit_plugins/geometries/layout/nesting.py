"""Decides which of DXF's outlines are metal and which are holes, since the format does not say.

An outline that lies clear inside metal is a hole, and one inside a hole is metal again. There are two exceptions: an
outline with a name of its own, and a piece of a track that runs on out of the metal round it.
"""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from electrodekit_plugins.geometries.layout.contents import Remarks
from electrodekit_plugins.geometries.layout.curves import SAGITTA
from electrodekit_plugins.geometries.layout.labels import LabelIndex, may_be_note
from electrodekit_plugins.geometries.layout.polygons import Area, grouped, pairs, span

_SMALLEST_DIE = 1e-3  # m
_SPARSE = 0.01  # holes that cover less than this fraction of an outline's area count as sparse
# Perimeter² ÷ area: a little more than a circle's, and that of a rectangle of 4 : 1
_ROUND, _SLENDER = 1.02 * 4 * math.pi, 25

_FRAME = (
    "Outlines that may be a die frame or a wafer's edge were taken as metal, and the unlabelled outlines in them as "
    "holes: {}. Move a frame to another layer. If it is metal, label it or hatch it."
)
_TOUCHED_HOLE = (
    "Outlines inside a pad that another shape overlaps were taken as holes: {}. If one is metal, label it or merge it "
    "with the pad; if it is a hole, hatch the metal round it."
)
_COVERED_HOLE = "Outlines inside two overlapping shapes were taken as metal: {}. If one is a hole, merge the two."
_FILLED_HOLE = (
    "Outlines inside others were taken as metal only because a text lies in them: {}. If one is a hole, move the "
    "text; if it is metal, give it and the metal round it short names of their own."
)


def metal_of_outlines(
    outlines: list[Area], filled: list[Area], slack: float, labels: LabelIndex, apart: bool, remarks: Remarks
) -> list[Area]:
    """The metal that the outlines mean. `filled` is what the layer draws filled, and `apart` is touching="apart"."""
    outlines = _without_repeats(outlines, filled)
    shapes = outlines + filled
    tree = shapely.STRtree(shapes)
    parents = enclosing_outlines(outlines, slack)
    children = grouped(np.array(list(parents.values()), np.intp), np.array(list(parents), np.intp))
    tracks: set[int] = set()
    metal: dict[int, Area] = {}
    is_solid: dict[int, bool] = {}  # by nesting alone, whatever the labels
    for k in sorted(range(len(outlines)), key=lambda k: -outlines[k].area):
        parent, inner = parents.get(k), children.get(k, [])
        is_solid[k] = parent is None or k in tracks or not is_solid[parent]
        if is_solid[k] and inner:
            tracks |= _track_pieces(k, inner, tree, slack, remarks)
        holes = [outlines[child] for child in inner if child not in tracks]
        area = outlines[k].difference(shapely.union_all(holes)) if holes else outlines[k]
        if is_solid[k]:
            metal[k] = area
            if parent is None and holes and not _has_name(area, labels) and _may_be_frame(outlines[k], holes, shapes):
                remarks.add(_FRAME, shapely.Point(shapely.get_coordinates(outlines[k])[0]))
        elif names := labels.names_in(area):
            metal[k] = area
            around = {label.text for label in labels.names_in(metal[parents[k]])}
            if any(may_be_note(name, area) or name.text in around for name in names) or not (around or apart):
                remarks.add(_FILLED_HOLE, names[0].point)
    return list(metal.values())


def enclosing_outlines(outlines: Sequence[Area], slack: float = 0) -> dict[int, int]:
    """For each outline that has one, the smallest that contains it. Given `slack`, it must be clear of its edge."""
    if len(outlines) < 2:
        return {}
    inner, outer = pairs(outlines, None)
    bounds, areas = shapely.bounds(outlines), shapely.area(outlines)
    fits = ((bounds[inner] - bounds[outer]) * (1, 1, -1, -1) > 0).all(axis=1)
    order = np.argsort(areas[outer[fits]], kind="stable")
    shapely.prepare(outlines)
    parents = {}
    for k, candidates in grouped(inner[fits][order], outer[fits][order]).items():
        for candidate in candidates:
            if _lies_clear_in(outlines[candidate], outlines[k], slack):
                parents[k] = candidate
                break
    return parents


def _lies_clear_in(outer: Area, inner: Area, slack: float) -> bool:
    if not outer.contains_properly(inner):
        return False
    # The bounding box is quick to widen, and settles most cases.
    clearance = _clearance(inner, slack)
    box = shapely.box(*np.add(inner.bounds, np.multiply(clearance, (-1, -1, 1, 1))))
    return not slack or outer.contains(box) or not shapely.dwithin(outer.boundary, inner.boundary, clearance)


def _clearance(outline: Area, slack: float) -> float:
    """How far apart two polygons of one curve can be. A small one on a large wafer gets less than the slack."""
    return min(slack, 1e-3 * span(outline)) + SAGITTA * span(outline)


def _without_repeats(outlines: list[Area], filled: list[Area]) -> list[Area]:
    """An outline may be drawn twice, and a hatch repeats the outlines that it fills."""
    if not outlines:
        return []
    loops = list(shapely.polygons(shapely.get_rings(shapely.get_parts(filled)))) if filled else []
    shapes = loops + outlines
    bounds, reach = shapely.bounds(shapes), 1e-2 * np.sqrt(shapely.area(shapes))
    later, earlier = pairs(shapes, None)
    alike = (
        (later > earlier) & (later >= len(loops)) & (abs(bounds[later] - bounds[earlier]).max(axis=1) < reach[later])
    )
    repeats = set()
    for k, others in grouped(later[alike], earlier[alike]).items():
        allowed = 2 * SAGITTA * math.sqrt(shapes[k].area) * shapes[k].length
        if any(shapes[k].symmetric_difference(shapes[other]).area < allowed for other in others):
            repeats.add(k)
    return [outline for k, outline in enumerate(outlines, len(loops)) if k not in repeats]


def _track_pieces(pad: int, inner: list[int], tree: shapely.STRtree, slack: float, remarks: Remarks) -> set[int]:
    """The outlines in a pad that meet, over their whole width, a shape that leaves it or another such piece."""
    shapes, siblings = tree.geometries, set(inner)
    reach = _clearance(shapes[pad], slack)

    def neighbours(k: int) -> list[tuple[int, int]]:
        return [(near, k) for near in tree.query(shapes[k], "dwithin", reach).tolist() if near in siblings]

    # A shape whose bounding box holds the pad's, with room to spare, lies round it and does not leave it.
    near = tree.query(shapes[pad])
    near = near[((shapely.bounds(shapes[near]) - shapes[pad].bounds) * (1, 1, -1, -1) > -reach).any(axis=1)]
    shapely.prepare(core := shapes[pad].buffer(-reach, join_style="mitre"))
    leaving = set(near[~shapely.contains_properly(core, shapes[near])].tolist()) - siblings - {pad}
    waiting = [pair for other in sorted(leaving) for pair in neighbours(other)]
    tracks, touched = set(), set()
    while waiting:
        k, other = waiting.pop()
        clearance = _clearance(shapes[k], slack)
        if k in tracks or not shapely.dwithin(shapes[k], shapes[other], clearance):
            continue
        contact = shapes[k].intersection(shapes[other].buffer(2 * clearance))
        width = 2 * shapely.maximum_inscribed_circle(shapes[k]).length
        if not contact.is_empty and 2 * shapely.minimum_bounding_radius(contact) > 0.95 * width:
            tracks.add(k)
            waiting += neighbours(k)
            if _lies_clear_in(shapes[other], shapes[k], slack):
                remarks.add(_COVERED_HOLE, shapes[k])
        else:
            touched.add(k)
    for k in sorted(touched - tracks):
        remarks.add(_TOUCHED_HOLE, shapes[k])
    return tracks


def _has_name(area: Area, labels: LabelIndex) -> bool:
    """A title within a frame is no name."""
    return any(not may_be_note(label, area) for label in labels.names_in(area))


def _may_be_frame(outline: Area, holes: list[Area], shapes: list[Area]) -> bool:
    """Nothing in a file tells a frame round electrodes from a plate with holes, so this uses shape and size."""
    if not _is_convex(outline):
        return False
    first = holes[0]
    is_compact = _is_convex(first) and _slenderness(first) <= _SLENDER
    is_sparse = sum(hole.area for hole in holes) < _SPARSE * outline.area
    if len(holes) == 1 and is_compact and not is_sparse:
        return False  # a ring, or a pad with an opening
    left, low, right, high = outline.bounds
    if max(right - left, high - low) >= 0.999 * _SMALLEST_DIE:
        return True
    if all(_slenderness(hole) < _ROUND for hole in holes):
        return bool(len(holes) > 1 and is_sparse)
    are_fingers = len(holes) > 1 and any(_slenderness(hole) > _SLENDER for hole in holes)
    return are_fingers or all(map(outline.intersects, shapes))


def _slenderness(area: Area) -> float:
    return float(area.length**2 / area.area)


def _is_convex(area: Area) -> bool:
    return bool(area.area > 0.95 * area.convex_hull.area)
