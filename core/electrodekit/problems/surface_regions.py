"""The areas that surface electrodes cover. An electrode is given as the outlines of its patches."""

import functools
import math
from collections.abc import Sequence

import numpy as np
import shapely

from electrodekit.arrays.types import FloatArray


def covered_region(outlines: Sequence[FloatArray]) -> shapely.Geometry:
    """The area inside an odd number of the outlines, since a hole is a patch that lies on another."""
    patches = shapely.make_valid(list(map(shapely.polygons, outlines)), method="structure", keep_collapsed=False)
    return functools.reduce(shapely.symmetric_difference, patches) if len(patches) else shapely.Polygon()


def smallest_width_or_gap(outlines: Sequence[FloatArray]) -> float:
    """The least width of a patch, or distance between two outlines that do not touch, such as those of a ring."""
    polygons = np.array([shapely.Polygon(outline) for outline in outlines])
    # Four times the area over the perimeter is a disc's diameter, a square's side, or twice a rail's width.
    width = float(np.min(4 * shapely.area(polygons) / shapely.length(polygons)))
    rings = shapely.get_exterior_ring(polygons)
    first, second = shapely.STRtree(rings).query(rings, predicate="dwithin", distance=width)
    gaps = shapely.distance(rings[first[first < second]], rings[second[first < second]])
    return min(width, float(gaps[gaps > 1e-6 * width].min(initial=math.inf)))
