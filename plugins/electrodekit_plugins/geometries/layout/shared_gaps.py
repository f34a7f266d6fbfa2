"""Shares the gaps between electrodes among their neighbours, which turns a layout into a model with no gaps.

Each point of a gap goes to the electrode that would reach it first if all their edges moved outward at one speed, with
mitred corners, as in a straight skeleton. An edge sweeps a trapezoid, over which its time of arrival is linear in x and
y. So the border between two edges is a straight line that is computed exactly, and the shares have every symmetry of
the layout. Growing the electrodes in steps would lose that, and so would shapely's buffer, which first smooths
an outline in a way that depends on its direction.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely

from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.geometries.layout.polygons import Area, Geometries, grouped, polygons_of

# Lengths are in units of the widest gap.
_REACH = 0.5001  # of each edge: a little over half, so that the widest gap itself closes
_GRID = 2.0**-32  # on which the operations on areas are robust
_HAIRLINE = 2.0**-22  # cracks and spikes thinner than this come from rounding
_LEVEL = 1e-3  # two edges are level with each other if their times of arrival differ by less
_MITRE_LIMIT = 5  # a sharper corner's tip is cut off at this many times the reach


class _Fronts(NamedTuple):
    """The areas that moving edges sweep. A front reaches the point p at the time slowness · (p − start)."""

    swept: Geometries
    start: FloatArray
    end: FloatArray
    slowness: FloatArray


def share_gaps(regions: Mapping[str, Area], widest: float | None) -> dict[str, Area]:
    """The regions with their shares of the gaps up to `widest`, which by default is twice the median gap."""
    areas = np.array(list(regions.values()))
    if widest is None:
        (own, _), nearest = shapely.STRtree(areas).query_nearest(
            areas, exclusive=True, all_matches=False, return_distance=True
        )
        gaps = nearest[nearest > 1e-9 * np.sqrt(shapely.area(areas[own]))]
        if not gaps.size:
            return dict(regions)
        widest = 2 * float(np.median(gaps))
    origin = shapely.total_bounds(areas).reshape(2, 2).mean(axis=0)
    areas = shapely.transform(areas, lambda points: (points - origin) / widest)
    gap_parts = shapely.STRtree(polygons_of(_gaps(areas)))

    each = [_fronts(area, _REACH + _LEVEL) for area in areas]
    fronts = _Fronts(*(np.concatenate(column) for column in zip(*each, strict=True)))
    owners = np.repeat(np.arange(len(areas)), [len(one.swept) for one in each])
    first, second = shapely.STRtree(fronts.swept).query(fronts.swept, predicate="intersects")
    won, differ = fronts.swept.copy(), owners[first] != owners[second]
    for k, rivals in grouped(first[differ], second[differ]).items():
        lost = shapely.intersection(fronts.swept[rivals], _reached_sooner(fronts, k, rivals), grid_size=_GRID)
        won[k] = shapely.difference(won[k], _union(lost), grid_size=_GRID)

    shares = {}
    for k, (name, area) in enumerate(zip(regions, areas, strict=True)):
        claim = _union(won[owners == k])
        gained = shapely.intersection(gap_parts.geometries[gap_parts.query(claim)], claim, grid_size=_GRID)
        share = _cleaned(_union(np.append(gained, np.array([area]))))
        shares[name] = shapely.transform(share, lambda points: points * widest + origin)
    return shares


def _gaps(areas: Geometries) -> Area:
    """What is filled when the metal grows by the reach and shrinks by it again: its morphological closing."""
    metal = _cleaned(_union(areas))
    grown = _cleaned(_union(np.append(_fronts(metal, _REACH).swept, np.array([metal]))))
    shrinking = _fronts(grown, _REACH, inward=True).swept
    return _cleaned(shapely.difference(grown, _union(np.append(shrinking, np.array([metal]))), grid_size=_GRID))


def _fronts(area: Area, reach: float, inward: bool = False) -> _Fronts:
    parts = []
    for ring in shapely.get_rings(shapely.orient_polygons(polygons_of(area), exterior_cw=inward)):
        # The edges move to their right. Rounding may have left some with next to no length, and so no direction.
        start = shapely.get_coordinates(ring)[:-1]
        start = start[np.linalg.norm(start - np.roll(start, 1, axis=0), axis=1) > _HAIRLINE]
        if len(start) < 3:
            continue
        end = np.roll(start, -1, axis=0)
        tangent = (end - start) / np.linalg.norm(end - start, axis=1, keepdims=True)
        normal, previous = tangent[:, ::-1] * (1, -1), np.roll(tangent, 1, axis=0)
        # At a corner that turns left, both edges lengthen by tan(turn / 2) for each unit that they move.
        turn = np.arctan2((previous * normal).sum(axis=1), (previous * tangent).sum(axis=1))
        half = np.maximum(turn, 0)[:, None] / 2
        is_cut = np.cos(half[:, 0]) < 1 / _MITRE_LIMIT
        stretch = np.tan(half)
        stretch[is_cut] = (_MITRE_LIMIT - np.cos(half[is_cut])) / np.sin(half[is_cut])
        moved_start = start + reach * (normal - stretch * tangent)
        moved_end = end + reach * (normal + np.roll(stretch, -1, axis=0) * tangent)
        before = np.roll(moved_end, 1, axis=0)
        is_mitred = (turn >= 0) & ~is_cut
        moved_start[is_mitred] = before[is_mitred]  # the same point, to the last bit
        parts.append((shapely.polygons(np.stack([start, moved_start, moved_end, end], axis=1)), start, end, normal))
        if is_cut.any():
            axis = (previous - tangent)[is_cut]
            tips = shapely.polygons(np.stack([start, before, moved_start], axis=1)[is_cut])
            slowness = axis / np.linalg.norm(axis, axis=1, keepdims=True) / _MITRE_LIMIT
            parts.append((tips, start[is_cut], start[is_cut], slowness))
    if not parts:
        return _Fronts(np.empty(0, object), *np.empty((3, 0, 2)))
    return _Fronts(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _reached_sooner(fronts: _Fronts, own: int, rivals: list[int]) -> Geometries:
    """For each rival, the half-plane in which it arrives before the front `own`, as a large rectangle."""
    start, end, slowness = fronts.start[own], fronts.end[own], fronts.slowness[own]
    starts, ends = fronts.start[rivals], fronts.end[rivals]
    # Level edges run the same way, so this is the middle of the gap between their nearer ends.
    is_ahead = ((starts + ends - start - end) @ (end - start) > 0)[:, None]
    between = np.where(is_ahead, end + starts, start + ends) / 2
    # The rival's lead is lead + gradient · (p − between).
    gradient = slowness - fronts.slowness[rivals]
    lead = (between - start) @ slowness - ((between - starts) * fronts.slowness[rivals]).sum(axis=1)
    steepness = np.linalg.norm(gradient, axis=1)
    is_level = (steepness < _LEVEL) & (abs(lead) < _LEVEL)
    along = (slowness + fronts.slowness[rivals])[:, ::-1] * (-1, 1)
    gradient[is_level], lead[is_level] = np.where(is_ahead, along, -along)[is_level], 0
    gradient[~gradient.any(axis=1)] = (1e-30, 0)  # parallel edges: one leads everywhere
    steepness = np.linalg.norm(gradient, axis=1, keepdims=True)
    ahead = gradient / steepness
    size = np.linalg.norm(between - start, axis=1, keepdims=True) + np.linalg.norm(end - start) + 2 * _MITRE_LIMIT
    border = between - (lead[:, None] / steepness).clip(-size, size) * ahead
    side = size * ahead[:, ::-1] * (1, -1)
    corners = [border - side, border + side, border + side + 2 * size * ahead, border - side + 2 * size * ahead]
    rectangles: Geometries = shapely.polygons(np.stack(corners, axis=1))
    return rectangles


def _union(geometries: Geometries) -> Area:
    parts = shapely.get_parts(shapely.get_parts(geometries))
    parts = parts[shapely.area(parts) > 0]
    return shapely.union_all(parts, grid_size=_GRID) if len(parts) else shapely.Polygon()


def _cleaned(area: shapely.Geometry) -> Area:
    """Without hairline cracks and spikes, and without vertices that lie on a straight side."""
    area = shapely.MultiPolygon(polygons_of(area))
    for distance in (_HAIRLINE, -2 * _HAIRLINE, _HAIRLINE):
        area = area.buffer(distance, join_style="mitre", mitre_limit=100)
    return area.simplify(_HAIRLINE)
