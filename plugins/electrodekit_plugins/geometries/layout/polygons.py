"""Small operations on shapely's geometries that the whole folder shares."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import connected_components

from electrodekit_plugins.array_types import IntArray

Area: TypeAlias = shapely.Polygon | shapely.MultiPolygon
Geometries: TypeAlias = NDArray[np.object_]  # of shapely's, on which its functions act all at once


def place(geometry: shapely.Geometry) -> str:
    """A point of a geometry in metres, for a message."""
    x, y = (shapely.get_coordinates(geometry.representative_point())[0] * 1e6).round(6) + 0
    return f"({x:.6g}, {y:.6g}) µm"


def repaired(polygons: Area | Geometries) -> Area | Geometries:
    """The area inside each outline, which may cross itself or reach a hole through a slit."""
    return shapely.make_valid(polygons, method="structure", keep_collapsed=False)


def polygons_of(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    """The parts that have an area, without the lines and points that an operation may leave."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return list(parts[shapely.area(parts) > 0])


def span(geometry: shapely.Geometry) -> float:
    """The diagonal of the bounding box."""
    left, low, right, high = geometry.bounds
    return float(np.hypot(right - left, high - low))


def pairs(
    geometries: Sequence[shapely.Geometry] | Geometries, predicate: str | None, distance: float | None = None
) -> IntArray:
    """The indices, shaped (2, n), of different geometries that meet a predicate, or whose bounding boxes meet."""
    tree = shapely.STRtree(geometries)
    found: IntArray = tree.query(tree.geometries, predicate=predicate, distance=distance)
    return found[:, found[0] != found[1]]


def components(count: int, links: ArrayLike) -> IntArray:
    """The connected component of each of `count` things, given links between them shaped (2, n)."""
    first, second = np.asarray(links, np.intp).reshape(2, -1)
    graph = scipy.sparse.coo_array((np.ones(len(first)), (first, second)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1], np.intp)


def grouped(keys: IntArray, values: IntArray) -> dict[int, list[int]]:
    """The values that go with each key."""
    groups: dict[int, list[int]] = {}
    for key, value in zip(keys.tolist(), values.tolist(), strict=True):
        groups.setdefault(key, []).append(value)
    return groups
