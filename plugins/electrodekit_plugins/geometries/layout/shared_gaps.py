"""Shares the gaps between electrodes among their neighbours."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

_GROWTH_STEPS = 12


def share_gaps(regions: Mapping[str, Any], widest: float | None) -> dict[str, Any]:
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
