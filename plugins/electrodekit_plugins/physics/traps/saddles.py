"""Finds the lowest saddle out of a well, whose height is the trap's depth.

Newton's method alone would find some saddle, which need not be the lowest, nor belong to this well. So paths set off
from the minimum along the principal axes and between them. Each keeps to the valley floor across its own direction,
until the energy along it falls. A valley may also end in a fold, with the saddle to one side, so Newton's method starts
from each path's highest point as well as its last. A saddle counts if the way down from it leads back to the minimum.
"""

import itertools

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.physics.traps.newton import (
    clear_of_walls,
    converge,
    newton_steps,
    principal_curvatures,
    shortened,
)
from electrodekit_plugins.physics.traps.pseudopotentials import Derivatives, Pseudopotential, is_found
from electrodekit_plugins.physics.traps.regions import norms

_MOST_STRIDES = 300
_MOST_LOW_STRIDES = 5000  # for a path that is still below every pass, as along a trap of many segments
_STUCK = 10  # strides without reaching the floor, after which such a path is given up too
_NARROW_VALLEY = 1e-3  # of the next curvature: with less along an axis, a diagonal path would only creep along it
_CLIMB_RATIO = 4  # a path is given up once it has climbed this many times as high as one that has started to fall
# These are in local lengths.
_FIRST_STRIDE, _STRIDE = 0.05, 0.1
_ON_FLOOR = 0.02
_FARTHEST = 100  # from the top of a path to its saddle


def lowest_saddle(well: Pseudopotential, bottom: FloatArray, frozen: FloatArray) -> FloatArray:
    """The lowest way out from `bottom`, for an ion that cannot move along what `frozen` projects on."""
    # Endless rails have no saddle along their axis. Long ones are as flat in the middle, but do have one at each end.
    frozen = well.region.endless if well.region.endless.any() else frozen
    (length,) = well.derivatives(bottom[None]).length
    exits = [_saddle_in_free_space(well, bottom, frozen, length), _lowest_point_of_cover(well, bottom, frozen)]
    if not (found := [point for point in exits if point is not None]):
        raise ek.NoResultError(
            "No saddle was found that leads out of the well: the ion would meet an electrode first. Evaluate the "
            "pseudopotential there to get the depth."
        )
    return min(found, key=lambda point: float(well.energy(point)))


def _lowest_point_of_cover(well: Pseudopotential, bottom: FloatArray, frozen: FloatArray) -> FloatArray | None:
    """Where the ion would hit a cover above it. For the RF that is the saddle between the well and its mirror image."""
    ceiling = well.region.ceiling
    if ceiling == np.inf:
        return None
    up = np.array([0, 0, 1.0])
    held = np.column_stack([frozen, up])
    (point,) = converge(well, np.array([[*bottom[:2], 0.998 * ceiling]]), held @ np.linalg.pinv(held, rcond=1e-6))
    if not is_found(point):
        return None
    (end,) = converge(well, (point - _FIRST_STRIDE * ceiling * up)[None], frozen)
    depth = float(well.energy(point) - well.energy(bottom))
    return np.append(point[:2], ceiling) if is_found(end) and is_same_well(well, bottom, end, depth, frozen) else None


def _saddle_in_free_space(
    well: Pseudopotential, bottom: FloatArray, frozen: FloatArray, length: float
) -> FloatArray | None:
    """Paths far above the lowest pass are dropped at first. If no saddle lies below that cutoff, all are followed."""
    for climb_ratio in (_CLIMB_RATIO, np.inf):
        tops, highest_climb = _valley_tops(well, bottom, frozen, length, climb_ratio)
        saddles = converge(well, tops, frozen, uphill=True, merge=True, farthest=_FARTHEST)
        saddles = saddles[is_found(saddles)]
        curvatures, axes = principal_curvatures(well, saddles, frozen)
        depths = well.energy(saddles) - well.energy(bottom)
        for k in np.argsort(depths):
            is_candidate = np.sum(curvatures[k] < 0) == 1 and depths[k] < highest_climb
            nudge = _FIRST_STRIDE * length * axes[k, :, 0]
            if is_candidate and _leads_down_to(well, bottom, saddles[k], nudge, frozen):
                return np.asarray(saddles[k])
        if highest_climb == np.inf:  # no path was given up, so there is no more to try
            break
    return None


def _leads_down_to(
    well: Pseudopotential, bottom: FloatArray, saddle: FloatArray, nudge: FloatArray, frozen: FloatArray
) -> bool:
    """The side that faces the well is tried first, because the other may run all the way to infinity."""
    depth = float(well.energy(saddle) - well.energy(bottom))
    for side in sorted((nudge, -nudge), key=lambda way: way @ (saddle - bottom)):
        (end,) = converge(well, (saddle + side)[None], frozen)
        if is_found(end) and is_same_well(well, bottom, end, depth, frozen):
            return True
    return False


def _headings(curvatures: FloatArray, axes: FloatArray, frozen: FloatArray) -> FloatArray:
    """Unit vectors along the free principal axes, along their diagonals, and straight up."""
    is_frozen = np.abs(np.einsum("ij,ik,kj->j", axes, frozen, axes)) > 0.5
    mixes = [mix for mix in itertools.product((-1, 0, 1), repeat=3) if any(mix) and not any(mix * is_frozen)]
    if curvatures[0] < _NARROW_VALLEY * curvatures[1]:
        mixes = [mix for mix in mixes if not (mix[0] and any(mix[1:]))]
    headings = np.vstack([np.array(mixes) @ axes.T, (np.eye(3) - frozen)[2]])
    headings = headings[np.linalg.norm(headings, axis=1) > 0.1]
    return np.asarray(headings / np.linalg.norm(headings, axis=1, keepdims=True))


def _valley_tops(
    well: Pseudopotential, bottom: FloatArray, frozen: FloatArray, first_length: float, climb_ratio: float
) -> tuple[FloatArray, float]:
    """Where the paths from the minimum start to fall or are highest, and the climb at which they were given up."""
    region, least = well.region, well.energy(bottom)
    (curvatures,), (axes,) = principal_curvatures(well, bottom[None], frozen)
    above_rounding = least + 1e-12 * curvatures[-1] * first_length**2
    headings = _headings(curvatures, axes, frozen)
    held = frozen + headings[:, :, None] * headings[:, None, :]
    points = bottom + _FIRST_STRIDE * first_length * headings
    tops, highest_points, highest = [], points.copy(), np.full(len(points), -np.inf)
    active, last_on_floor, lowest_pass = np.arange(len(points)), np.zeros(len(points)), np.inf
    for stride in range(_MOST_LOW_STRIDES):
        if stride >= _MOST_STRIDES:
            active = active[(stride - last_on_floor[active] < _STUCK) & (highest[active] < lowest_pass)]
        active = active[region.contains(points[active])]
        if not active.size:
            break
        derivatives = well.derivatives(points[active], with_energy=True)
        if not np.isfinite(derivatives.hessian).all():
            defined = np.isfinite(derivatives.hessian).all(axis=(1, 2))
            active, derivatives = active[defined], Derivatives(*(one[defined] for one in derivatives))
        (energy, gradient, hessian, lengths), here, ahead = derivatives, points[active], headings[active]

        to_floor = newton_steps(gradient, hessian, held[active])
        on_floor = norms(to_floor) < _ON_FLOOR * lengths
        last_on_floor[active[on_floor]] = stride
        floor_gradient = gradient + np.vecdot(hessian, to_floor[:, None])
        drop = np.vecdot(gradient + floor_gradient, to_floor) / -2
        # On a level floor the error of this quadratic estimate would pass for a climb.
        floor_energy = np.where(on_floor & (energy - least > 2 * drop), energy - drop, -np.inf)
        higher = floor_energy > highest[active]
        highest[active[higher]], highest_points[active[higher]] = floor_energy[higher], here[higher]
        falling = on_floor & (np.vecdot(floor_gradient, ahead) < 0) & (highest[active] > above_rounding)
        tops.append((here + to_floor)[falling])

        strides = on_floor * _STRIDE * np.maximum(lengths, region.free_path(here, ahead))
        # A path that slides off the electrodes finds no floor, and leaves them in ever longer steps.
        to_floor = shortened(to_floor, 2 * _STRIDE * np.maximum(lengths, region.distance_aside(here)))
        points[active] += clear_of_walls(region, here, to_floor) + strides[:, None] * ahead
        lowest_pass = highest[active[falling]].min(initial=lowest_pass)
        active = active[~falling & (highest[active] - least < climb_ratio * (lowest_pass - least))]
    return np.vstack([*tops, highest_points]), climb_ratio * float(lowest_pass - least)


def is_same_well(well: Pseudopotential, bottom: FloatArray, end: FloatArray, depth: float, frozen: FloatArray) -> bool:
    """A very long trap's floor is level to rounding. All true nulls are level too, but have hills between them."""
    way = end - bottom
    if (distance := np.linalg.norm(way)) < 1e-3 * well.region.length(bottom):
        return True
    if not abs(well.energy(end) - well.energy(bottom)) < 1e-9 * depth:
        return False
    along = (np.eye(3) - frozen) @ way / distance
    floor = converge(well, np.linspace(bottom, end, 12)[1:-1], frozen + np.outer(along, along))
    return bool((well.energy(floor) - well.energy(bottom) < 1e-6 * depth).all())
