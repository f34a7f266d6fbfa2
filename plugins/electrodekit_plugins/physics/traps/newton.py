"""Finds minima and saddles of the pseudopotential by Newton's method, from many starts at once.

Plain Newton steps lead to any stationary point. Here each curvature is replaced by its size, so that a step goes
downhill along every principal axis, or uphill along the softest to reach a saddle (eigenvector following). Steps are
kept within a trust radius, in units of the local length.

`frozen` is a matrix, or one for each point, that projects on the directions in which a point may not move.
"""

import numpy as np

from electrodekit_plugins.array_types import BoolArray, FloatArray, IntArray
from electrodekit_plugins.physics.traps.pseudopotentials import Pseudopotential
from electrodekit_plugins.physics.traps.regions import SearchRegion, norms

NOTHING_FROZEN = np.zeros((3, 3))
_IDENTITY = np.eye(3)
_ROUNDING = 1e-15  # a curvature this far below the largest is rounding, as along endless rails
_MOST_STEPS = 120
# The rest are in local lengths.
_FIRST_TRUST, _MOST_TRUST = 0.25, 4.0
_CONVERGED = 1e-9  # the step after one of this size would be rounding
_MERGED = 0.02  # searches that come this close are bound for the same point


def newton_steps(gradient: FloatArray, hessian: FloatArray, frozen: FloatArray, uphill: bool = False) -> FloatArray:
    largest = np.abs(hessian).max(axis=(1, 2))[:, None]
    if frozen is not NOTHING_FROZEN:
        free = _IDENTITY - frozen
        # A frozen direction is given the greatest curvature, so that it is never the softest.
        gradient, hessian = np.vecdot(free, gradient[:, None]), free @ hessian @ free + 4 * largest[:, None] * frozen
    curvatures, axes = np.linalg.eigh(hessian)
    sizes = np.abs(curvatures)
    moves = (gradient[:, None] @ axes)[:, 0] / np.where(sizes > _ROUNDING * largest, -sizes, np.inf)
    if uphill:
        moves[:, 0] *= -1
    return np.asarray(np.vecdot(axes, moves[:, None]))


def shortened(steps: FloatArray, longest: FloatArray) -> FloatArray:
    return steps * (longest / np.maximum(norms(steps), longest))[:, None]


def clear_of_walls(region: SearchRegion, points: FloatArray, steps: FloatArray) -> FloatArray:
    """A step may go far along a wall, but changes the distance to it by no more than a quarter."""
    lengths = region.length(points)
    change = np.abs(region.length(points + steps) - lengths)
    return np.asarray(steps * (lengths / np.fmax(4 * change, lengths))[:, None])


def _repeats(points: FloatArray, lengths: FloatArray, found: FloatArray, active: IntArray) -> BoolArray:
    """Which of the `active` searches have come close to an earlier one, or to a point that has been found."""
    earlier = np.where(active[:, None] > active, norms(points[:, None] - points), np.inf)
    nearest = np.fmin.reduce(np.concatenate([earlier, norms(points[:, None] - found)], axis=1), axis=1)
    return np.asarray(nearest < _MERGED * lengths)


def converge(
    well: Pseudopotential,
    starts: FloatArray,
    frozen: FloatArray = NOTHING_FROZEN,
    *,
    uphill: bool = False,
    merge: bool = False,
    farthest: float = np.inf,
) -> FloatArray:
    """The minimum, or with `uphill` the saddle, that each start leads to, or NaN if it leads nowhere.

    With `merge`, a search that meets another is given up, and is NaN too. So is one that goes further from its
    start than `farthest` local lengths.
    """
    region, starts = well.region, np.asarray(starts, float)
    found, active = np.full(starts.shape, np.nan), np.flatnonzero(region.contains(starts))
    points, first_lengths = starts[active], region.length(starts)
    trust, last_steps = np.full(len(points), _FIRST_TRUST), np.zeros(points.shape)
    for _ in range(_MOST_STEPS):
        if not active.size:
            break
        _, gradient, hessian, lengths = well.derivatives(points)
        if not np.isfinite(hessian).all():
            defined = np.isfinite(hessian).all(axis=(1, 2))
            active, points, trust, last_steps = active[defined], points[defined], trust[defined], last_steps[defined]
            gradient, hessian, lengths = gradient[defined], hessian[defined], lengths[defined]
        steps = newton_steps(gradient, hessian, frozen, uphill)
        remaining = norms(steps) / lengths
        # A step that turns back has overshot. Along a long valley the steps may grow instead.
        shrunk, grown = np.minimum(trust, _FIRST_TRUST) / 2, np.minimum(1.3 * trust, _MOST_TRUST)
        trust = np.where(np.vecdot(steps, last_steps) < 0, shrunk, grown)
        last_steps = clear_of_walls(region, points, steps * (trust / np.maximum(remaining, trust))[:, None])
        points = points + last_steps
        # In a very flat valley rounding keeps the steps turning back and forth, and never lets them vanish.
        done = remaining < np.where(trust < 1e-6, 1e-4, _CONVERGED)
        found[active[done]] = points[done]
        going = ~done & region.contains(points)
        if farthest < np.inf:
            going &= norms(points - starts[active]) < farthest * np.minimum(lengths, first_lengths[active])
        if merge:
            going[going] = ~_repeats(points[going], lengths[going], found, active[going])
        if not going.all():
            active, points, trust, last_steps = active[going], points[going], trust[going], last_steps[going]
    return found


def principal_curvatures(
    well: Pseudopotential, points: FloatArray, frozen: FloatArray = NOTHING_FROZEN
) -> tuple[FloatArray, FloatArray]:
    """The Hessian's eigenvalues at each point, rising and with rounding made zero, and its eigenvectors as columns."""
    if not len(points):
        return np.empty((0, 3)), np.empty((0, 3, 3))
    free = _IDENTITY - frozen
    values, axes = np.linalg.eigh(free @ well.derivatives(points).hessian @ free)
    return np.where(np.abs(values) > 10 * _ROUNDING * np.abs(values).max(axis=1, keepdims=True), values, 0), axes
