"""The metal of a path that has a width: the union of a band along each segment and a wedge at each corner.

Offsetting the two sides as whole curves, as gdstk does, loses metal where a path doubles back or turns within its own
width. shapely's buffer smooths away shallow corners and knows no tapers.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
import shapely

from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.geometries.layout.curves import SAGITTA, bulged_segment
from electrodekit_plugins.geometries.layout.polygons import Area, polygons_of, repaired

_LEFT = np.array([[0.0, 1.0], [-1.0, 0.0]])  # turns a row vector to the left


class Segment(NamedTuple):
    start: FloatArray
    end: FloatArray
    start_width: float
    end_width: float
    bulge: float = 0.0


class Corners(NamedTuple):
    """How far an outer edge may run on to a mitre, and where it is cut if that is too far, in half widths."""

    longest: float
    cut: float


SQUARED_CORNERS = Corners(1, 1)  # GDSII and OASIS: a turn of more than 90° is cut off square
BEVELLED_CORNERS = Corners(math.sqrt(24), 0)  # DXF: a mitre's tip is at most five half widths from the corner


class _Band(NamedTuple):
    centre: FloatArray
    left: FloatArray
    right: FloatArray


def wide_path(segments: list[Segment], closed: bool, corners: Corners) -> Area:
    """The metal along segments that follow each other and have some length. Its ends are flat."""
    widths = {width for segment in segments for width in (segment.start_width, segment.end_width)}
    if len(widths) == 1 and not closed and not any(segment.bulge for segment in segments):
        points = np.array([segments[0].start, *(segment.end for segment in segments)])
        if (outline := _plain_outline(points, max(widths) / 2)) is not None:
            return outline
    bands = [_band(segment) for segment in segments]
    rings = [_wedge(*pair, corners) for pair in itertools.pairwise(bands + bands[:closed])]
    # Bands and wedges share the centre line's vertices, so that rounding opens no crack between them.
    rings += [np.vstack([band.centre[:1], band.left, band.centre[-1:], band.right[::-1]]) for band in bands]
    metal = shapely.union_all([repaired(shapely.Polygon(ring)) for ring in rings if ring is not None])
    hairline = 1e-8 * max(widths)
    # That is not enough at a step in width, or where an arc's inner side shrinks to a point.
    if len(widths) > 1 or any(segment.bulge for segment in segments):
        metal = metal.buffer(hairline, join_style="mitre").buffer(-hairline, join_style="mitre")
    return shapely.MultiPolygon(polygons_of(metal.simplify(hairline)))


def _plain_outline(points: FloatArray, half_width: float) -> shapely.Polygon | None:
    """The two mitred sides, if no turn is over 90° and they neither run backwards nor cross. Most paths are so."""
    steps = np.diff(points, axis=0)
    normals = steps / np.linalg.norm(steps, axis=1)[:, None] @ _LEFT
    before, after = np.vstack([normals[:1], normals]), np.vstack([normals, normals[-1:]])
    cosines = (before * after).sum(axis=1, keepdims=True)
    if cosines.min() < -1e-12:
        return None
    mitres = half_width * (before + after) / (1 + cosines)
    # Each corner takes this much from the inner side of both its segments.
    taken = half_width * np.linalg.norm(after - before, axis=1) / np.linalg.norm(after + before, axis=1)
    if (taken[:-1] + taken[1:] > np.linalg.norm(steps, axis=1)).any():
        return None
    outline = shapely.Polygon(np.vstack([points + mitres, (points - mitres)[::-1]]))
    return outline if outline.is_valid else None


def _band(segment: Segment) -> _Band:
    centre, tangents = bulged_segment(segment.start, segment.end, segment.bulge)
    half_widths = np.linspace(segment.start_width, segment.end_width, len(centre))[:, None] / 2
    offsets = half_widths * tangents @ _LEFT
    return _Band(centre, centre + offsets, centre - offsets)


def _wedge(before: _Band, after: _Band, corners: Corners) -> FloatArray | None:
    """What fills the outside of a corner. Where there is no corner, `after` is moved to meet `before` exactly."""
    corner = after.centre[0]
    across, next_across = before.left[-1] - corner, after.left[0] - corner
    half_width = max(math.hypot(*across), math.hypot(*next_across))
    if math.dist(across, next_across) <= SAGITTA * half_width:
        after.left[0], after.right[0] = before.left[-1], before.right[-1]
        return None
    turns_left = _cross(across, next_across) > 0
    (behind, end), (start, ahead) = (
        (before.right[-2:], after.right[:2]) if turns_left else (before.left[-2:], after.left[:2])
    )
    if not (math.dist(behind, end) and math.dist(start, ahead)):
        return np.array([corner, end, start])
    forward, backward = (end - behind) / math.dist(behind, end), (start - ahead) / math.dist(start, ahead)
    if sine := _cross(forward, backward):
        runs = _cross(start - end, backward) / sine, _cross(start - end, forward) / sine
        if min(runs) >= 0 and max(runs) <= corners.longest * half_width * (1 + 1e-9):
            return np.array([corner, end, end + runs[0] * forward, start])
    cut = corners.cut * half_width
    if across @ next_across >= 0 or not cut:
        return np.array([corner, end, start])
    return np.array([corner, end, end + cut * forward, start + cut * backward, start])


def _cross(first: FloatArray, second: FloatArray) -> float:
    return float(first[0] * second[1] - first[1] * second[0])
