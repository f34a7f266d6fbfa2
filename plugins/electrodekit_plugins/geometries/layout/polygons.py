"""Small operations on shapely's geometries that the whole folder shares."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import connected_components

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray, IntArray

Area: TypeAlias = shapely.Polygon | shapely.MultiPolygon
Geometries: TypeAlias = NDArray[np.object_]  # of shapely's, on which its functions act all at once

MOST_PAIRS = 5_000_000  # of shapes whose bounding boxes meet
_BATCH = 64  # shapes looked up at once, so that too many pairs are noticed before they fill the memory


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
    shapes = np.array(geometries, object)
    # The boxes of long slanted fingers would all meet, so they are taken along the layout's own axes.
    turned = shapely.transform(shapes, lambda points: points @ _to_main_axes(shapes))
    bounds = shapely.bounds(turned)
    margin = (distance or 0) + 1e-14 * np.nanmax(abs(bounds), initial=0)
    boxes = shapely.box(*(bounds + margin * np.array([-1, -1, 1, 1])).T)
    tree, batches, count = shapely.STRtree(turned), [np.empty((2, 0), np.intp)], 0
    for start in range(0, len(boxes), _BATCH):
        batches.append(tree.query(boxes[start : start + _BATCH]) + np.array([[start], [0]]))
        if (count := count + batches[-1].shape[1]) > 2 * MOST_PAIRS:
            raise ek.ParameterError(
                f"More than {MOST_PAIRS:,} pairs of shapes lie over each other at {place(shapes[start])}. Merge them."
            )
    found = np.hstack(batches)
    found = found[:, found[0] != found[1]]
    if predicate is None:
        return found
    shapely.prepare(shapes[found[0]])
    return found[:, getattr(shapely, predicate)(*shapes[found], *[distance] * (distance is not None))]


def _to_main_axes(shapes: Geometries) -> FloatArray:
    """The rotation of row vectors that lays most of the long sides along x or y."""
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    sides = np.diff(points, axis=0)[owners[:-1] == owners[1:]] @ np.array([1, 1j])
    # Sides at right angles to each other agree in their fourth powers, and the longest count most.
    angle = np.angle((sides**4).sum()) / 4
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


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
