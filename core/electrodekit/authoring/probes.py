"""Seeded points at which to look at a model."""

import math
from typing import Any

import numpy as np
import shapely

from electrodekit.errors import UnsupportedError
from electrodekit.models.interface import Model
from electrodekit.problems.planar import PlanarProblem
from electrodekit.problems.surface import SurfaceProblem


def at(model: Model, points: Any) -> dict[str, Any]:
    """Points, with coordinates on the last axis, as the keywords of `evaluate`."""
    return dict(zip(model.coordinates, np.moveaxis(np.asarray(points), -1, 0), strict=True))


def finite_vertices(problem: PlanarProblem) -> Any:
    """The vertices, with a lid at infinity brought down to two widths."""
    vertices = np.array(problem.vertices, float)
    vertices[vertices == math.inf] = vertices[:, 1].min() + 2 * np.ptp(vertices[:, 0])
    return vertices


def interior(model: Model, count: int = 12) -> tuple[Any, Any]:
    """Points well inside the domain, and for each the radius of a ball that lies inside too."""
    random, problem = np.random.default_rng(0), model.problem
    if isinstance(problem, SurfaceProblem):
        left, bottom, right, top = problem.bounds
        ceiling = min(max(right - left, top - bottom), problem.cover_height)
        points = random.uniform((left, bottom, 0.15 * ceiling), (right, top, 0.6 * ceiling), (count, 3))
        return points, np.minimum(points[:, 2], ceiling - points[:, 2])
    if isinstance(problem, PlanarProblem):
        # Half of them go near the vertices, where the field is, whatever the proportions.
        vertices = finite_vertices(problem)
        outline, sides = shapely.Polygon(vertices), np.hypot(*(vertices - np.roll(vertices, 1, axis=0)).T)
        reach = np.minimum(np.minimum(sides, np.roll(sides, -1)), 4 * outline.area / outline.length)[:, None]
        near = (vertices + reach * random.uniform(-1, 1, (40, *vertices.shape))).reshape(-1, 2)
        triangles = shapely.get_coordinates(shapely.constrained_delaunay_triangles(outline)).reshape(-1, 4, 2)[:, :3]
        anywhere = np.einsum(
            "nk,nkd->nd", random.dirichlet([1, 1, 1], 400), triangles[random.integers(len(triangles), size=400)]
        )
        chosen = []
        for points, scale in ((near, np.tile(reach[:, 0], 40)), (anywhere, 2 * outline.area / outline.length)):
            room = shapely.distance(outline.boundary, shapely.points(points)) * shapely.contains_xy(outline, *points.T)
            chosen.append(
                np.column_stack([points, room])[random.permutation(np.flatnonzero(room > 0.15 * scale))[: count // 2]]
            )
        return np.concatenate(chosen)[:, :2], np.concatenate(chosen)[:, 2]
    window = getattr(problem, "region", None) or problem.window({})
    low, high = np.array([np.broadcast_to(window[name], 2) for name in model.coordinates], float).T
    points, radius = random.uniform(low, high, (200, len(low))), 0.05 * (high - low)[high > low].min()
    around = points[:, None] + radius * sphere(len(low))[0]
    points = points[np.isfinite(model.evaluate("potential", **at(model, around))).all(axis=1)][:count]
    if not len(points):
        raise UnsupportedError(f"The potential of {model.geometry} is not finite anywhere in its region.")
    return points, np.full(len(points), radius)


def sphere(dimensions: int) -> tuple[Any, Any]:
    """Unit vectors, and weights that average a smooth function over them."""
    ring = np.exp(2j * np.pi * np.arange(16) / 16)
    if dimensions == 2:
        return np.column_stack([ring.real, ring.imag]), np.full(16, 1 / 16)
    heights, weights = np.polynomial.legendre.leggauss(8)
    rings = np.outer(np.sqrt(1 - heights**2), ring).ravel()
    return np.column_stack([rings.real, rings.imag, np.repeat(heights, 16)]), np.repeat(weights, 16) / 32


def difference(first: Any, second: Any, scale: float = 0.0) -> float:
    """The largest difference, as a fraction of `scale` or of the largest value. It is NaN if only one is finite."""
    first, second = np.broadcast_arrays(first, second)
    compared = np.isfinite(first) | np.isfinite(second)
    if not compared.any():
        return 0.0 if np.isinf(first).any() else math.nan
    first, second = first[compared], second[compared]
    with np.errstate(invalid="ignore"):
        return float(np.abs(first - second).max() / max(scale, np.abs(second).max(), np.abs(first).max(), 1e-300))
