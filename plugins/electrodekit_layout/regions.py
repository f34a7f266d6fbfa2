"""Electrodes as areas: holes, overlaps and shared gaps."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

import electrodekit as ek

_GROWTH_STEPS = 12


def place(region: Any) -> str:
    x, y = shapely.get_coordinates(region.representative_point())[0] * 1e6
    return f"({x:.6g}, {y:.6g}) µm"


def area_of(points: Any) -> Any:
    """The area inside an outline, which may reach a hole through a slit, as layout files have it."""
    return shapely.make_valid(shapely.Polygon(points), method="structure", keep_collapsed=False)


def nested(outlines: Sequence[Any]) -> list[tuple[Any, int]]:
    """Each area less the ones directly inside it, and how many lie round it. At an odd depth it is a hole."""
    outer, inner = shapely.STRtree(outlines).query(outlines, predicate="contains_properly")
    depths = np.bincount(inner, minlength=len(outlines))
    direct = depths[inner] == depths[outer] + 1
    return [
        (area.difference(shapely.union_all([outlines[k] for k in inner[direct & (outer == n)]])), depths[n])
        for n, area in enumerate(outlines)
    ]


def refuse_overlaps(regions: Mapping[str, Any], advice: str = "") -> None:
    names, areas = list(regions), list(regions.values())
    for first, second in shapely.STRtree(areas).query(areas, predicate="intersects").T:
        # A sliver along a shared slanted edge is only rounding.
        if first < second and (common := areas[first].intersection(areas[second])).area > 1e-9 * min(
            areas[first].area, areas[second].area
        ):
            raise ek.ParameterError(
                f"The electrodes {names[first]!r} and {names[second]!r} overlap at {place(common)}.{advice}"
            )


def patches_of(electrodes: Mapping[str, Any], shared: bool, widest_gap: Any) -> dict[str, list[ek.PolygonPatch]]:
    """The patches of each electrode, in exact numbers if the outlines are."""
    exact = any(not isinstance(rings[0][0][0], float) for rings in electrodes.values())
    outlines = (
        tuple(
            (name, tuple(tuple((float(x), float(y)) for x, y in ring) for ring in rings))
            for name, rings in electrodes.items()
        )
        if exact
        else tuple(electrodes.items())
    )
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


@functools.lru_cache(maxsize=4)  # a sweep of voltages asks for the same ones again and again
def _patches(
    electrodes: tuple[tuple[str, Any], ...], shared: bool, widest_gap: float | None
) -> dict[str, list[ek.PolygonPatch]]:
    regions = {}
    for name, rings in electrodes:
        for number, ring in enumerate(rings):
            distinct = shapely.get_coordinates(shapely.remove_repeated_points(shapely.LinearRing(ring)))[:-1]
            ek.PolygonPatch(distinct).validate(f"electrode {name!r}, polygon {number}")
        regions[name] = shapely.union_all(
            [area for area, depth in nested([shapely.Polygon(ring) for ring in rings]) if depth % 2 == 0]
        )
    refuse_overlaps(regions)
    if shared and len(regions) > 1:
        regions = _share_gaps(regions, widest_gap)
    return {
        name: [ek.PolygonPatch(ring, voltage) for ring, voltage in rings_of(region)] for name, region in regions.items()
    }


def rings_of(region: Any) -> list[tuple[Any, int]]:
    """Each outline's vertices, with 1 for an outer one and -1 for a hole."""
    parts = [part for part in shapely.get_parts(shapely.remove_repeated_points(region)) if part.area > 0]
    return [
        (np.array(ring.coords)[:-1], -1 if k else 1) for part in parts for k, ring in enumerate(shapely.get_rings(part))
    ]


def _share_gaps(regions: Mapping[str, Any], widest: float | None) -> dict[str, Any]:
    """The electrodes grow into the gaps in steps, each taking what it alone has reached.

    A step ends wherever two of them first meet, so a gap of even width is halved exactly.
    """
    areas = np.array(list(regions.values()))
    distances = shapely.distance(areas[:, None].copy(), areas) + np.diag(np.full(len(areas), np.inf))
    nearest = distances.min(axis=1)
    gaps = nearest[nearest > 1e-9 * np.sqrt(shapely.area(areas))]
    if widest is None and not gaps.size:
        return dict(regions)
    widest = widest or 2 * float(np.median(gaps))
    # In units of the widest gap, and on a fine grid, the operations on areas are robust.
    areas, grid = shapely.transform(areas, lambda points: points / widest), 2.0**-30
    metal = shapely.union_all(areas, grid_size=grid)
    filled = metal.buffer(0.5001, join_style="mitre").buffer(-0.5001, join_style="mitre")
    filled = shapely.union(filled, metal, grid_size=grid)
    meetings = distances[(distances > 1e-6 * widest) & (distances <= widest)] / (2 * widest)
    common, counts = np.unique(meetings.round(8), return_counts=True)
    radii = np.union1d(common[np.argsort(-counts)[:_GROWTH_STEPS]], np.linspace(0, 0.5, _GROWTH_STEPS + 1)[1:])
    shares, neighbours = list(areas), [np.flatnonzero(row <= 3 * widest) for row in distances]
    for radius in radii:
        grown = shapely.buffer(areas, radius, join_style="mitre")
        for k, near in enumerate(neighbours):
            alone = _polygons(
                shapely.difference(grown[k], shapely.union_all(grown[near], grid_size=grid), grid_size=grid)
            )
            shares[k] = shapely.union(shares[k], alone, grid_size=grid)
    # The slivers that two reached in the same step go to the first.
    left = _polygons(shapely.difference(filled, shapely.union_all(shares, grid_size=grid), grid_size=grid))
    for k, share in enumerate(shares):
        sliver = _polygons(shapely.intersection(left, shapely.buffer(share, 0.1, join_style="mitre"), grid_size=grid))
        left = _polygons(shapely.difference(left, sliver, grid_size=grid))
        share = _polygons(shapely.intersection(shapely.union(share, sliver, grid_size=grid), filled, grid_size=grid))
        shares[k] = (
            share.buffer(1e-5, join_style="mitre").buffer(-2e-5, join_style="mitre").buffer(1e-5, join_style="mitre")
        )
    return {
        name: shapely.transform(share.simplify(1e-4), lambda points: points * widest)
        for name, share in zip(regions, shares, strict=True)
    }


def _polygons(shape: Any) -> Any:
    """A shape without the lines and points that an operation may leave in it."""
    return shapely.multipolygons(
        [part for part in shapely.get_parts(shapely.get_parts(shape)) if part.area > 0] or [shapely.Polygon()]
    )
