"""Turns the polygons of each electrode into the patches of a surface problem."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple, SupportsFloat

import numpy as np
import shapely

import electrodekit as ek
from electrodekit_plugins.geometries.layout.nesting import enclosing_outlines
from electrodekit_plugins.geometries.layout.parameters import Polygon, Ring
from electrodekit_plugins.geometries.layout.polygons import Area, pairs, place, polygons_of
from electrodekit_plugins.geometries.layout.shared_gaps import share_gaps


class _Rings(NamedTuple):
    """A polygon in a form that can be a key of the cache. A bare outline has None for its holes."""

    outline: Ring
    holes: tuple[Ring, ...] | None


def separated(regions: Mapping[str, Area], slack: float = 0, advice: str = "") -> dict[str, Area]:
    """The regions, less any slivers that they share by rounding of up to `slack`. A real overlap is refused."""
    names, areas = list(regions), list(regions.values())
    for first, second in pairs(areas, "intersects").T:
        if first > second:
            continue
        common = areas[first].intersection(areas[second])
        if common.area > 1e-9 * min(areas[first].area, areas[second].area):
            if not slack or not common.buffer(-slack).is_empty:
                raise ek.ParameterError(
                    f"The electrodes {names[first]!r} and {names[second]!r} overlap at {place(common)}.{advice}"
                )
            areas[second] = areas[second].difference(areas[first])
    return dict(zip(names, areas, strict=True))


def patches_of(
    electrodes: Mapping[str, Sequence[Polygon]], shared: bool, widest_gap: SupportsFloat | None
) -> dict[str, list[ek.PolygonPatch]]:
    """The patches of each electrode, in exact numbers if the outlines are."""
    if not electrodes:
        raise ek.ParameterError("electrodes is empty. It needs a name and a polygon at least.")
    outlines = tuple((name, tuple(map(_rings, polygons))) for name, polygons in electrodes.items())
    _, polygons = outlines[0]
    exact = not isinstance(polygons[0].outline[0][0], float)
    patches = _patches(outlines, shared, None if widest_gap is None else float(widest_gap))
    if not exact:
        return patches
    from sympy import Rational

    return {
        name: [
            ek.PolygonPatch([[Rational(repr(v)) for v in vertex] for vertex in one.vertices.tolist()], one.voltage)
            for one in group
        ]
        for name, group in patches.items()
    }


def _rings(polygon: Polygon) -> _Rings:
    return _Rings(polygon["outline"], tuple(polygon["holes"])) if isinstance(polygon, dict) else _Rings(polygon, None)


def _checked(ring: Ring, name: str) -> shapely.Polygon:
    line = shapely.remove_repeated_points(shapely.LinearRing(np.array(ring, float)))
    ek.PolygonPatch(shapely.get_coordinates(line)[:-1]).validate(name)
    return shapely.Polygon(line)


def _region(name: str, polygons: Sequence[_Rings]) -> Area:
    """A bare outline inside another is a hole in it. A table says for itself which are its holes."""
    bare: list[Area] = []
    areas: list[Area] = []
    for number, (outline, rings) in enumerate(polygons):
        which = f"electrode {name!r}, polygon {number}"
        whole = _checked(outline, which)
        holes = [_checked(hole, f"{which}, hole {k}") for k, hole in enumerate(rings or ())]
        for k, hole in enumerate(holes):
            if hole.difference(whole).area > 1e-9 * hole.area:
                raise ek.ParameterError(f"In {which}, hole {k} reaches outside the outline.")
        (bare if rings is None else areas).append(whole.difference(shapely.union_all(holes)) if holes else whole)
    for outer, inner in pairs(bare, "contains").T if len(bare) > 1 else ():
        if not (bare[outer].contains_properly(bare[inner]) or bare[outer].equals(bare[inner])):
            raise ek.ParameterError(
                f"In electrode {name!r} the polygon at {place(bare[inner])} lies inside another and touches its edge. "
                "If it is a hole, give the two as a table {outline, holes}; if not, leave it out."
            )
    region = shapely.union_all(areas + _less_holes(bare))
    if not region.area:
        raise ek.ParameterError(f"The holes of electrode {name!r} leave nothing of it.")
    return region


def _less_holes(outlines: list[Area]) -> list[Area]:
    """Every other outline, from the outside inward, less those directly inside it."""
    parents = enclosing_outlines(outlines)
    holes: dict[int, list[Area]] = {}  # of each outline that is metal
    for k in sorted(range(len(outlines)), key=lambda k: -outlines[k].area):
        if k in parents and parents[k] in holes:
            holes[parents[k]].append(outlines[k])
        else:
            holes[k] = []
    return [outlines[k].difference(shapely.union_all(inner)) if inner else outlines[k] for k, inner in holes.items()]


@functools.lru_cache(maxsize=4)  # a sweep of voltages asks for the same ones again and again
def _patches(
    electrodes: tuple[tuple[str, tuple[_Rings, ...]], ...], shared: bool, widest_gap: float | None
) -> dict[str, list[ek.PolygonPatch]]:
    regions = separated(
        {name: _region(name, polygons) for name, polygons in electrodes}, advice=" Part them, or make them one."
    )
    if shared and len(regions) > 1:
        regions = share_gaps(regions, widest_gap)
    return {
        name: [
            ek.PolygonPatch(np.array(ring.coords)[:-1], -1 if k else 1)
            for part in polygons_of(shapely.remove_repeated_points(region))
            for k, ring in enumerate(shapely.get_rings(part))
        ]
        for name, region in regions.items()
    }
