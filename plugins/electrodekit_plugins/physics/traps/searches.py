"""Finds minima and saddles by Newton's method, from many starts at once."""

import itertools
from typing import Any

import numpy as np

import electrodekit as ek
from electrodekit_plugins.physics.traps.landscapes import Landscape

FLAT = 1e-15  # a curvature this far below the largest is rounding, as along endless rails
_LINEAR = 0.1  # of the radial curvature: with less along its axis, a trap is linear


def _newton_steps(gradient: Any, hessian: Any, frozen: Any, uphill: bool = False) -> Any:
    """Downhill along every axis, or uphill along the softest. `frozen` projects on directions that must not change."""
    free = np.eye(3) - frozen
    largest = np.abs(hessian).max(axis=(1, 2))
    curvatures, axes = np.linalg.eigh(free @ hessian @ free + 4 * largest[:, None, None] * frozen)
    slopes = np.einsum("nij,ni->nj", axes, np.einsum("...ij,...j->...i", free, gradient))
    sizes = np.abs(curvatures)
    moves = np.where(sizes > FLAT * largest[:, None], -slopes / (sizes + 1e-300), 0)
    if uphill:
        moves[:, 0] *= -1
    return np.einsum("nij,nj->ni", axes, moves)


def _limited(steps: Any, longest: Any) -> Any:
    return steps * np.minimum(1, longest / (np.linalg.norm(steps, axis=1) + 1e-300))[:, None]


def settle(landscape: Landscape, starts: Any, frozen: Any = 0, uphill: bool = False) -> Any:
    """The minimum, or with `uphill` the saddle, that each start leads to; NaN if it leads nowhere."""
    points, found = np.array(starts, float), np.full(np.shape(starts), np.nan)
    active, trust, before = (
        np.flatnonzero(landscape.in_reach(points)),
        np.full(len(points), 0.25),
        np.zeros(points.shape),
    )
    for _ in range(120):
        if not active.size:
            break
        steps = _newton_steps(*landscape.slopes(points[active]), frozen + np.zeros((3, 3)), uphill)
        heights, lengths = points[active, 2], np.linalg.norm(steps, axis=1)
        # A step that turns back has overshot. Along a long valley the steps may grow instead.
        turned = np.sum(steps * before[active], axis=1) < 0
        trust[active] = np.where(turned, 0.5 * np.minimum(trust[active], 0.25), np.minimum(1.3 * trust[active], 4))
        steps = _limited(steps, trust[active] * heights)
        before[active] = steps = steps * np.minimum(1, 0.25 * heights / (np.abs(steps[:, 2]) + 1e-300))[:, None]
        points[active] += steps
        done = (lengths < 1e-9 * heights) | ((trust[active] < 1e-6) & (lengths < 1e-4 * heights))
        found[active[done]] = points[active[done]]
        active = active[~done & landscape.in_reach(points[active])]
    return found


def curvatures(landscape: Landscape, points: Any, frozen: Any = 0) -> tuple[Any, Any]:
    """The Hessian's eigenvalues, rising and with rounding made zero, and its eigenvectors as columns."""
    free = np.eye(3) - frozen
    values, axes = np.linalg.eigh(free @ landscape.slopes(points)[1] @ free)
    return np.where(np.abs(values) > 10 * FLAT * np.abs(values).max(axis=1, keepdims=True), values, 0), axes


def _checked(landscape: Landscape, near: Any) -> Any:
    if not landscape.in_reach(np.array([near]))[0]:
        raise ek.ParameterError(
            f"near = {list(near)} m will not do. It must lie above the plane, below any cover, and within a few sizes "
            "of the electrodes."
        )
    return np.array(near)


def find_null(landscape: Landscape, near: Any) -> Any:
    """The minimum of the RF field that `near` leads to; or the best one, and of equals the most central."""
    problem: Any = landscape.rf.problem
    corners = [
        patch.outline() for name, group in problem.patches.items() if problem.voltage_of(name) != 0 for patch in group
    ]
    low, high = np.concatenate(corners).min(axis=0), np.concatenate(corners).max(axis=0)
    starts = (
        [_checked(landscape, near)]
        if near is not None
        else np.concatenate([_likely_places(landscape, corners, one) for one in _bearings(corners)])
    )
    found = settle(landscape, starts)
    found = found[np.isfinite(found[:, 0])]
    found = found[curvatures(landscape, found)[0][:, 0] >= 0] if len(found) else found
    if not len(found):
        where = "near that point" if near is not None else "above these electrodes; if there is one, give near"
        raise ek.NoResultError(f"No trap was found: the RF field has no minimum {where}.")
    residual = np.sqrt(landscape.energy(found)) * found[:, 2]
    return found[np.lexsort((np.hypot(*(found[:, :2] - (low + high) / 2).T), np.maximum(residual, 1e-7)))[0]]


def _bearings(corners: list[Any]) -> list[complex]:
    """The directions, up to quarter turns, in which much of the outlines runs."""
    sides = np.concatenate([(np.roll(outline, 1, axis=0) - outline) @ (1, 1j) for outline in corners])
    degrees = np.rint(np.angle(sides, deg=True)).astype(int) % 90
    shares = np.bincount(degrees, np.abs(sides)) / np.abs(sides).sum()
    longest = [max(sides[degrees == degree], key=abs) for degree in np.flatnonzero(shares > 0.15)]
    return [side / abs(side) if side.real and side.imag else 1 for side in longest] or [1]


def _likely_places(landscape: Landscape, corners: list[Any], bearing: complex) -> Any:
    """The points of a coarse grid at which the field is weakest for their height. The grid follows the outlines."""
    problem: Any = landscape.rf.problem
    turned = [outline @ (1, 1j) / bearing for outline in corners]
    axes, spans, finest = [], [], np.inf
    for part in (np.real, np.imag):
        edges = np.unique(part(np.concatenate(turned)))
        widths, span = np.diff(edges), edges[-1] - edges[0]
        widest = [k for k in np.argsort(-widths)[:8] if widths[k] > 1e-5 * span]
        axes.append(np.union1d(np.linspace(edges[0], edges[-1], 11)[1:-1], edges[widest] + widths[widest] / 2))
        finest = min(finest, *widths[widest], *(np.ptp(part(outline)) for outline in turned))
        spans.append((edges[0], edges[-1]))
    top = min(np.ptp(spans, axis=1).max(), 0.9 * problem.cover_height)
    lowest = min(finest, top) / 30
    heights = np.geomspace(lowest, top, max(24, round(6 * np.log10(top / lowest))))
    along, across, up = np.meshgrid([0.0] if landscape.endless else axes[0], axes[1], heights, indexing="ij")
    feet, middle = (along + 1j * across) * bearing, np.mean(spans, axis=1) @ (1, 1j) * bearing
    grid = np.stack([feet.real, feet.imag, up], axis=-1)
    energy = landscape.energy(grid)
    weakness = np.sqrt(energy) / (np.abs(landscape.rf_tensor("field_gradient", grid)).max(axis=(-1, -2)) * up)
    # Only where the field dips on the way up, which leaves out its decay far away.
    strength = np.pad(energy, ((0, 0), (0, 0), (1, 1)))
    dips = (strength[..., 1:-1] < strength[..., 2:]) & (strength[..., 1:-1] < strength[..., :-2])
    ranked = grid[dips][np.argsort(weakness[dips])]
    central = ranked[np.argsort(np.abs(ranked[:, :2] @ (1, 1j) - middle), kind="stable")]
    return np.concatenate([ranked[:8], central[:4]])


def linear_axis(landscape: Landscape, point: Any) -> Any:
    """The direction of the RF null's line at a point on it, or None if the RF holds the ion along all three axes."""
    (values,), (axes,) = curvatures(landscape, point[None])
    return axes[:, 0] if abs(values[0]) < _LINEAR * values[1] else None


def beside(landscape: Landscape, near: Any) -> Any:
    """Where the RF field is least in the plane through `near` that lies across its softest axis."""
    soft = np.linalg.svd(landscape.rf_tensor("field_gradient", _checked(landscape, near)))[0][:, -1]
    return settle(landscape, [near], np.outer(soft, soft))[0]


def stiffest_well(landscape: Landscape, point: Any, axis: Any) -> tuple[Any, float]:
    """Of the wells beside and between the DC electrodes along a line, the stiffest, and its least curvature."""
    problem: Any = landscape.dc and landscape.dc.problem
    driven = [patch for name, group in problem.patches.items() if problem.voltage_of(name) for patch in group]
    middles = np.array([patch.outline().mean(axis=0) for patch in driven])
    places = np.unique(np.round((middles - point[:2]) @ axis[:2] / point[2])) * point[2]
    places = np.union1d(places, (places[1:] + places[:-1]) / 2)
    wells = settle(landscape, point + np.outer(places, axis))
    if not len(wells := wells[np.isfinite(wells[:, 0])]):
        return point, 0.0
    least = curvatures(landscape, wells)[0][:, 0]
    return wells[least.argmax()], float(least.max())


def find_saddle(landscape: Landscape, bottom: Any, frozen: Any) -> Any:
    """The lowest saddle that leads down into this well.

    Walkers set off along the principal axes and between them. Each keeps to the valley floor across its own
    direction, until the slope along it turns negative. A valley may also end in a fold, with the saddle to one side,
    so Newton's method starts from each walker's highest point as well as its last.
    """
    (values,), (axes,) = curvatures(landscape, bottom[None], frozen)
    # Endless rails have no saddle along their axis. Long ones are as flat in the middle, but do have one at each end.
    frozen = np.diag([1.0, 0, 0]) if landscape.endless else frozen + np.zeros((3, 3))
    still = np.abs(np.einsum("ij,ik,kj->j", axes, frozen, axes)) > 0.5
    mixes = np.array([mix for mix in itertools.product((-1, 0, 1), repeat=3) if any(mix) and not any(mix * still)])
    above_rounding = landscape.energy(bottom) + 1e-12 * values[-1] * bottom[2] ** 2
    headings = np.concatenate([mixes @ axes.T, [(np.eye(3) - frozen)[2]]])
    headings = headings[np.linalg.norm(headings, axis=1) > 0.1]
    headings /= np.linalg.norm(headings, axis=1, keepdims=True)
    points, passed, active = bottom + 0.05 * bottom[2] * headings, [], np.arange(len(headings))
    highest, peaks = np.full(len(points), -np.inf), points.copy()
    for _ in range(300):
        if not (active := active[landscape.in_reach(points[active])]).size:
            break
        gradient, hessian = landscape.slopes(points[active])
        ahead, heights = headings[active], points[active, 2]
        across = _newton_steps(gradient, hessian, frozen + ahead[:, :, None] * ahead[:, None, :])
        on_floor = np.linalg.norm(across, axis=1) < 0.02 * heights
        over = on_floor & (np.sum((gradient + np.einsum("nij,nj->ni", hessian, across)) * ahead, axis=1) < 0)
        energies = np.where(on_floor, landscape.energy(points[active] + _limited(across, 0.02 * heights)), -np.inf)
        over &= np.maximum(energies, highest[active]) > above_rounding
        passed.append((points[active] + across)[over])
        higher = energies > highest[active]
        highest[active[higher]], peaks[active[higher]] = energies[higher], points[active[higher]]
        # The field changes over the distance to the nearest corner, which along a rail is far more than the height.
        stride = np.maximum(
            0.1 * heights, 0.1 * _corner_distance(landscape, points[active]) * (np.abs(ahead[:, 2]) < 0.05)
        )
        points[active] += _limited(across, 0.2 * heights) + (on_floor * stride)[:, None] * ahead
        active = active[~over]
    saddles = settle(landscape, np.concatenate([*passed, peaks]), frozen, uphill=True)
    saddles = saddles[np.isfinite(saddles[:, 0])]
    for saddle in saddles[np.argsort(landscape.energy(saddles))]:
        (values,), (axes,) = curvatures(landscape, saddle[None], frozen)
        if np.sum(values < 0) == 1:
            ends = settle(landscape, saddle + np.outer([0.05, -0.05], bottom[2] * axes[:, 0]), frozen)
            depth = landscape.energy(saddle) - landscape.energy(bottom)
            if any(_same_well(landscape, bottom, end, depth, frozen) for end in ends):
                return saddle
    raise ek.NoResultError("No saddle was found that leads out of the well: the ion would meet a plane first.")


def _same_well(landscape: Landscape, bottom: Any, end: Any, depth: float, frozen: Any) -> bool:
    """A very long trap's floor is level to rounding. All true nulls are level too, but have hills between them."""
    way = end - bottom
    if (length := np.linalg.norm(way)) < 1e-3 * bottom[2]:
        return True
    if not abs(landscape.energy(end) - landscape.energy(bottom)) < 1e-9 * depth:
        return False
    along = (np.eye(3) - frozen) @ way / length
    floor = settle(landscape, bottom + np.outer(np.linspace(0, 1, 12)[1:-1], way), frozen + np.outer(along, along))
    return bool((landscape.energy(floor) - landscape.energy(bottom) < 1e-6 * depth).all())


def _corner_distance(landscape: Landscape, points: Any) -> Any:
    problem: Any = landscape.rf.problem
    polygons = [patch.outline() for patch in problem.all_patches if isinstance(patch, ek.PolygonPatch)]
    return np.linalg.norm(points[:, None, :2] - np.concatenate(polygons), axis=2).min(axis=1) if polygons else 0
