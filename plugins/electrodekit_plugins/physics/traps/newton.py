"""Finds minima and saddles of the pseudopotential by Newton's method, from many starts at once.

Plain Newton steps lead to any stationary point. Here each curvature is replaced by its size, so that a step goes
downhill along every principal axis, or uphill along the softest to reach a saddle (eigenvector following). Steps are
kept within a trust radius, in units of the local length.

`frozen` is a matrix, or one for each point, that projects on the directions in which a point may not move.
"""

import numpy as np

from electrodekit_plugins.array_types import BoolArray, FloatArray
from electrodekit_plugins.physics.traps.pseudopotentials import Pseudopotential
from electrodekit_plugins.physics.traps.regions import SearchRegion

NOTHING_FROZEN = np.zeros((3, 3))
_ROUNDING = 1e-15  # a curvature this far below the largest is rounding, as along endless rails
_MOST_STEPS = 120
# The rest are in local lengths.
_FIRST_TRUST, _MOST_TRUST = 0.25, 4.0
_CONVERGED = 1e-9  # the step after one of this size would be rounding
_MERGED = 0.02  # searches that come this close are bound for the same point


def newton_steps(gradient: FloatArray, hessian: FloatArray, frozen: FloatArray, uphill: bool = False) -> FloatArray:
    free = np.eye(3) - frozen
    largest = np.abs(hessian).max(axis=(1, 2))
    # A frozen direction is given the greatest curvature, so that it is never the softest.
    curvatures, axes = np.linalg.eigh(free @ hessian @ free + 4 * largest[:, None, None] * frozen)
    slopes = np.einsum("nij,ni->nj", axes, np.einsum("...ij,...j->...i", free, gradient))
    curved = np.abs(curvatures) > _ROUNDING * largest[:, None]
    moves = np.divide(-slopes, np.abs(curvatures), out=np.zeros(slopes.shape), where=curved)
    if uphill:
        moves[:, 0] *= -1
    return np.asarray(np.einsum("nij,nj->ni", axes, moves))


def shortened(steps: FloatArray, longest: FloatArray) -> FloatArray:
    return np.asarray(steps * (longest / np.maximum(np.linalg.norm(steps, axis=1), longest))[:, None])


def _clear_of_walls(region: SearchRegion, points: FloatArray, steps: FloatArray) -> FloatArray:
    """A step may go far along a wall, but changes the distance to it by no more than a quarter."""
    lengths = region.length(points)
    change = np.abs(region.length(points + steps) - lengths)
    return np.asarray(steps * (lengths / np.fmax(4 * change, lengths))[:, None])


def _repeats(points: FloatArray, lengths: FloatArray, found: FloatArray) -> BoolArray:
    """Which points have come close to an earlier one, or to one that has been found."""
    distances = np.linalg.norm(points[:, None] - np.vstack([found, points]), axis=2)
    return np.asarray(np.tril(distances < _MERGED * lengths[:, None], len(found) - 1).any(axis=1))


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
    region, points = well.region, np.array(starts, float)
    found, last_steps = np.full(points.shape, np.nan), np.zeros(points.shape)
    trust = np.full(len(points), _FIRST_TRUST)
    active, first_lengths = np.flatnonzero(region.contains(points)), region.length(points)
    for _ in range(_MOST_STEPS):
        if not active.size:
            break
        _, gradient, hessian, lengths = well.derivatives(points[active])
        defined = np.isfinite(hessian).all(axis=(1, 2))
        active, steps = active[defined], newton_steps(gradient[defined], hessian[defined], frozen, uphill)
        lengths = lengths[defined]
        remaining = np.linalg.norm(steps, axis=1) / lengths
        # A step that turns back has overshot. Along a long valley the steps may grow instead.
        turned = np.sum(steps * last_steps[active], axis=1) < 0
        shrunk, grown = np.minimum(trust[active], _FIRST_TRUST) / 2, np.minimum(1.3 * trust[active], _MOST_TRUST)
        trust[active] = np.where(turned, shrunk, grown)
        steps = _clear_of_walls(region, points[active], shortened(steps, trust[active] * lengths))
        points[active] += steps
        last_steps[active] = steps
        # In a very flat valley rounding keeps the steps turning back and forth, and never lets them vanish.
        done = (remaining < _CONVERGED) | ((trust[active] < 1e-6) & (remaining < 1e-4))
        found[active[done]] = points[active[done]]
        travelled = np.linalg.norm(points[active] - starts[active], axis=1) / np.minimum(lengths, first_lengths[active])
        going = ~done & (travelled < farthest) & region.contains(points[active])
        active, lengths = active[going], lengths[going]
        if merge:
            active = active[~_repeats(points[active], lengths, found)]
    return found


def principal_curvatures(
    well: Pseudopotential, points: FloatArray, frozen: FloatArray = NOTHING_FROZEN
) -> tuple[FloatArray, FloatArray]:
    """The Hessian's eigenvalues at each point, rising and with rounding made zero, and its eigenvectors as columns."""
    if not len(points):
        return np.empty((0, 3)), np.empty((0, 3, 3))
    free = np.eye(3) - frozen
    values, axes = np.linalg.eigh(free @ well.derivatives(points).hessian @ free)
    return np.where(np.abs(values) > 10 * _ROUNDING * np.abs(values).max(axis=1, keepdims=True), values, 0), axes
