"""Seeded points at which to look at a model, found by asking its problem about its shape."""

import math

import numpy as np
from numpy.typing import ArrayLike

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.errors import UnsupportedError
from electrodekit.models.interface import Model
from electrodekit.problems.base import Problem

_CANDIDATES = 2000
_MIN_CLEARANCE = 0.15  # of the local length scale: nearer to a wall than this, numerical solvers converge slowly


def evaluate_at(model: Model, quantity: str, points: FloatArray) -> PhasorArray:
    """A quantity at points whose coordinates are on the last axis. A total does not use them."""
    point = dict(zip(model.coordinates, np.moveaxis(points, -1, 0), strict=True))
    return np.asarray(model.evaluate(quantity, **point if model._find(quantity)[0].pointwise else {}))


def interior_points(model: Model, count: int = 12, near_corners: bool = True) -> tuple[FloatArray, FloatArray]:
    """Points well inside the domain, one a row, and for each the radius of a ball that lies inside too.

    With `near_corners`, up to half of them go near the outline's corners, where the field is, whatever the proportions.
    """
    random, problem = np.random.default_rng(0), model.problem
    low, high = problem._box_to_probe()
    anywhere = random.uniform(low, high, (_CANDIDATES, len(low)))
    try:
        clearance = _clearance(problem, anywhere)
    except UnsupportedError:
        return _where_finite(model, anywhere[:200], float((high - low)[high > low].min()), count)
    chosen = anywhere[clearance > 2 * _MIN_CLEARANCE * clearance.max()][:count]
    if near_corners and (outlines := problem.outlines_to_draw(problem.window({}))):
        corners, feature = np.concatenate([points for points, _ in outlines]), problem.smallest_feature()
        near = random.choice(corners, _CANDIDATES) + feature * random.uniform(-1, 1, anywhere.shape)
        chosen = np.concatenate([near[_clearance(problem, near) > _MIN_CLEARANCE * feature][: count // 2], chosen])[
            :count
        ]
    if not len(chosen):
        raise UnsupportedError(f"The window of {model.geometry} holds no point of its domain.")
    return chosen, np.minimum(_clearance(problem, chosen), (high - low).max())


def _clearance(problem: Problem, points: FloatArray) -> FloatArray:
    """The distance to the nearest wall, or 0 outside the domain."""
    return np.where(problem.contains_points(*points.T), problem.distance_to_wall(*points.T), 0.0)


def _where_finite(model: Model, points: FloatArray, size: float, count: int) -> tuple[FloatArray, FloatArray]:
    """For a problem that does not say where its walls are: points with a finite potential all round them."""
    directions = np.vstack([np.zeros(points.shape[1]), sphere_quadrature(points.shape[1])[0]])
    for radius in 0.05 * size / 4.0 ** np.arange(4):
        around = points[:, None] + radius * directions
        inside = model.problem.contains_points(*np.moveaxis(around, -1, 0))
        clear = points[(inside & np.isfinite(evaluate_at(model, "potential", around))).all(axis=1)][:count]
        if len(clear):
            return clear, np.full(len(clear), radius)
    raise UnsupportedError(f"The potential of {model.geometry} is not finite anywhere in its region.")


def sphere_quadrature(dimensions: int) -> tuple[FloatArray, FloatArray]:
    """Unit vectors, and weights that average a polynomial of degree up to 15 over the sphere exactly."""
    if dimensions == 1:
        return np.array([[-1.0], [1.0]]), np.full(2, 1 / 2)
    ring = np.exp(2j * np.pi * np.arange(16) / 16)
    if dimensions == 2:
        return np.column_stack([ring.real, ring.imag]), np.full(16, 1 / 16)
    heights, weights = np.polynomial.legendre.leggauss(8)
    rings = np.outer(np.sqrt(1 - heights**2), ring).ravel()
    return np.column_stack([rings.real, rings.imag, np.repeat(heights, 16)]), np.repeat(weights, 16) / 32


def relative_difference(first: ArrayLike, second: ArrayLike, scale: float = 0.0) -> float:
    """The largest difference, as a fraction of `scale` or of the largest value. It is NaN if only one is finite."""
    one, other = np.broadcast_arrays(first, second)
    compared = np.isfinite(one) | np.isfinite(other)
    if not compared.any():
        return 0.0 if np.isinf(one).any() else math.nan
    one, other = one[compared], other[compared]
    with np.errstate(invalid="ignore"):
        return float(np.abs(one - other).max() / max(scale, np.abs(other).max(), np.abs(one).max(), 1e-300))
