"""Electrodes as areas: their holes and overlaps."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

import electrodekit as ek
from electrodekit_plugins.geometries.layout.shared_gaps import share_gaps


def place(region: Any) -> str:
    x, y = shapely.get_coordinates(region.representative_point())[0] * 1e6
    return f"({x:.6g}, {y:.6g}) µm"


def area_of(points: Any) -> Any:
    """The area inside an outline, which may reach a hole through a slit, as layout files have it."""
    return shapely.make_valid(shapely.Polygon(points), method="structure", keep_collapsed=False)


def nested(outlines: Sequence[Any]) -> list[tuple[Any, int]]:
    """Each area less the ones directly inside it, and how many lie round it. At an odd depth it is a hole."""
    outer, inner = shapely.STRtree(outlines).query(np.array(outlines, object), predicate="contains_properly")
    depths = np.bincount(inner, minlength=len(outlines))
    direct = depths[inner] == depths[outer] + 1
    return [
        (area.difference(shapely.union_all([outlines[k] for k in inner[direct & (outer == n)]])), depths[n])
        for n, area in enumerate(outlines)
    ]


def separated(regions: Mapping[str, Any], slack: float = 0, advice: str = "") -> dict[str, Any]:
    """The regions, less any slivers that they share by rounding of up to `slack`. A real overlap is refused."""
    names, areas = list(regions), list(regions.values())
    for first, second in shapely.STRtree(areas).query(areas, predicate="intersects").T:
        # A sliver along a shared slanted edge is only rounding.
        if first < second and (common := areas[first].intersection(areas[second])).area > 1e-9 * min(
            areas[first].area, areas[second].area
        ):
            if not slack or not common.buffer(-slack).is_empty:
                raise ek.ParameterError(
                    f"The electrodes {names[first]!r} and {names[second]!r} overlap at {place(common)}.{advice}"
                )
            areas[second] = areas[second].difference(areas[first])
    return dict(zip(names, areas, strict=True))


def patches_of(electrodes: Mapping[str, Any], shared: bool, widest_gap: Any) -> dict[str, list[ek.PolygonPatch]]:
    """The patches of each electrode, in exact numbers if the outlines are."""
    if not electrodes:
        raise ek.ParameterError("electrodes is empty. It needs a name and a polygon at least.")
    outlines = tuple((name, tuple(map(_rings, polygons))) for name, polygons in electrodes.items())
    _, ((_, (ring, *_)), *_) = outlines[0]
    exact = not isinstance(ring[0][0], float)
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


def _rings(polygon: Any) -> tuple[bool, tuple[Any, ...]]:
    """Whether it is a bare outline, and its outline and holes."""
    return (False, (polygon["outline"], *polygon["holes"])) if isinstance(polygon, dict) else (True, (polygon,))


def _checked(ring: Any, name: str) -> Any:
    line = shapely.remove_repeated_points(shapely.LinearRing(np.array(ring, float)))
    ek.PolygonPatch(shapely.get_coordinates(line)[:-1]).validate(name)
    return shapely.Polygon(line)


def _region(name: str, polygons: Sequence[tuple[bool, tuple[Any, ...]]]) -> Any:
    """A bare outline inside another is a hole in it. A table says for itself which are its holes."""
    bare: list[Any] = []
    areas: list[Any] = []
    for number, (is_bare, (outline, *holes)) in enumerate(polygons):
        which = f"electrode {name!r}, polygon {number}"
        whole = _checked(outline, which)
        holes = [_checked(hole, f"{which}, hole {k}") for k, hole in enumerate(holes)]
        for k, hole in enumerate(holes):
            if hole.difference(whole).area > 1e-9 * hole.area:
                raise ek.ParameterError(f"In {which}, hole {k} reaches outside the outline.")
        (bare if is_bare else areas).append(whole.difference(shapely.union_all(holes)) if holes else whole)
    for outer, inner in shapely.STRtree(bare).query(bare, predicate="contains").T if bare else ():
        if not (bare[outer].contains_properly(bare[inner]) or bare[outer].equals(bare[inner])):
            raise ek.ParameterError(
                f"In electrode {name!r} the polygon at {place(bare[inner])} lies inside another and touches its edge. "
                "If it is a hole, give the two as a table {outline, holes}; if not, leave it out."
            )
    region = shapely.union_all(areas + [area for area, depth in nested(bare) if depth % 2 == 0])
    if not region.area:
        raise ek.ParameterError(f"The holes of electrode {name!r} leave nothing of it.")
    return region


@functools.lru_cache(maxsize=4)  # a sweep of voltages asks for the same ones again and again
def _patches(
    electrodes: tuple[tuple[str, Any], ...], shared: bool, widest_gap: float | None
) -> dict[str, list[ek.PolygonPatch]]:
    regions = separated({name: _region(name, polygons) for name, polygons in electrodes})
    if shared and len(regions) > 1:
        regions = share_gaps(regions, widest_gap)
    return {
        name: [
            ek.PolygonPatch(np.array(ring.coords)[:-1], -1 if k else 1)
            for part in polygons_of(region)
            for k, ring in enumerate(shapely.get_rings(part))
        ]
        for name, region in regions.items()
    }


def polygons_of(region: Any) -> list[Any]:
    """The parts of a region that have an area."""
    return [part for part in shapely.get_parts(shapely.remove_repeated_points(region)) if part.area > 0]
