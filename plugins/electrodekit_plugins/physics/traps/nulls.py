"""Finds the RF null, and chooses among several.

Real electrodes have more minima of |E| than the trap that they were drawn for: in the fork of a lead, in each arm of a
junction. Nor is the deepest the right one, since a lead leaves a small axial field all along a linear trap, while the
null in its fork is exact. So every minimum with little field left is a candidate, and the most central is taken.

`rf` is the pseudopotential of the RF field alone.
"""

from typing import NamedTuple

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.physics.traps.newton import converge, principal_curvatures
from electrodekit_plugins.physics.traps.pseudopotentials import Pseudopotential, is_found
from electrodekit_plugins.physics.traps.regions import micrometres, thinned

_LINEAR = 0.1  # of the radial curvature: with less along its axis, a trap is linear
_SMALL_RESIDUAL = 0.03  # a minimum with more field left would have micromotion of about a percent of its height
_LINE_RESIDUAL = 0.1  # a straight line with less field follows a linear trap, which bends a little towards its ends
_NO_RESIDUAL = 1e-3  # a point of a linear trap with less is as good as a null
_TOO_WEAK = 1 / 30  # of a trap's field gradient: a null with less has a thousandth of its stiffness


class Choice(NamedTuple):
    """The point that was taken, and what the user should be told about it."""

    point: FloatArray
    warning: str | None = None


def checked_near(rf: Pseudopotential, near: tuple[float, ...]) -> FloatArray:
    point = np.array(near, float)
    if not rf.region.contains(point[None])[0]:
        raise ek.ParameterError(
            f"Invalid near = {list(near)} m: no ion could be there. Give a point in the field (above surface "
            "electrodes and below any cover), within a few sizes of the electrodes."
        )
    return point


def lengths_apart(rf: Pseudopotential, first: FloatArray, second: FloatArray) -> FloatArray:
    """The distance between points in local lengths, and NaN if one of them was not found."""
    length = np.fmax(rf.region.length(first), rf.region.length(second))
    return np.asarray(np.linalg.norm(first - second, axis=-1) / length)


def is_linear(rf: Pseudopotential, point: FloatArray) -> bool:
    """Whether the RF holds an ion at this point along two axes only."""
    if not is_found(point):
        return False
    # At a null these are the same test. Off it either may fail: on a bump of the axial field, or on its flank.
    (curvatures,), _ = principal_curvatures(rf, point[None])
    squared_gradients = np.sort(np.linalg.eigvalsh(rf.per_rf_volt("field_gradient", point)) ** 2)
    return any(abs(values[0]) < _LINEAR * values[1] for values in (curvatures, squared_gradients))


def least_field_beside(rf: Pseudopotential, point: FloatArray) -> FloatArray:
    """Where the RF field is least in the plane through a point that lies across its softest axis."""
    gradient = rf.per_rf_volt("field_gradient", point)
    if not np.isfinite(gradient).all():
        return np.full(3, np.nan)
    softest = np.linalg.svd(gradient)[0][:, -1]
    return np.asarray(converge(rf, point[None], np.outer(softest, softest))[0])


def minima_from(well: Pseudopotential, starts: FloatArray, farthest: float = np.inf) -> FloatArray:
    """The distinct minima that some starts lead to, within `farthest` local lengths."""
    found = converge(well, starts, merge=True, farthest=farthest)
    found = found[is_found(found)]
    found = thinned(found, well.region.length(found) / 100)
    curvatures = principal_curvatures(well, found)[0]
    return np.asarray(found[(curvatures[:, 0] >= 0) & (curvatures[:, 2] > 0)])


def all_nulls(rf: Pseudopotential) -> FloatArray:
    """The minima that have little field left, or else the one that has least, from the most central outward."""
    minima = minima_from(rf, rf.region.null_guesses())
    if not len(minima):
        return minima
    residuals = rf.residual_field(minima)
    nulls = minima[residuals <= max(_SMALL_RESIDUAL, residuals.min())]
    return np.asarray(nulls[np.argsort(np.linalg.norm(nulls - rf.region.centre, axis=1), kind="stable")])


def central_null(rf: Pseudopotential, nulls: FloatArray) -> Choice:
    """The most central of `all_nulls`, with a warning if another could as well be meant."""
    if not len(nulls):
        raise ek.NoResultError(
            "No trap was found: the RF field has no minimum near these electrodes. If it has one, give near."
        )
    null, others = _centred_on_its_line(rf, nulls[0]), nulls[1:]
    if lengths_apart(rf, null, rf.region.centre) > 2:
        # The axial field of short rails may fall all the way to one end, and so have no minimum along them.
        middle = least_field_beside(rf, rf.region.centre)
        if is_linear(rf, middle) and rf.residual_field(middle) < _SMALL_RESIDUAL:
            others = np.vstack([middle, others])
    if len(others):
        others = others[rf.rf_gradient_size(others) > _TOO_WEAK * rf.rf_gradient_size(null)]
    if len(others) and is_linear(rf, null):
        others = others[[not _ends_the_same_line(rf, null, other) for other in others]]
    if not len(others):
        return Choice(null)
    return Choice(
        null,
        f"The RF field traps in several places. The null at {micrometres(null)} is taken, and not "
        f"{listed(others)}. Choose one with near.",
    )


def listed(points: FloatArray) -> str:
    """The first few points, for a message."""
    return " or ".join(map(micrometres, points[:3])) + (" or others" if len(points) > 3 else "")


def _centred_on_its_line(rf: Pseudopotential, null: FloatArray) -> FloatArray:
    """Along a very long trap the field is level to rounding, and a search stops anywhere. This goes to the middle."""
    (values,), (axes,) = principal_curvatures(rf, null[None])
    level = axes[:, values == 0]
    if not level.size:
        return null
    moved = converge(rf, (null + level @ level.T @ (rf.region.centre - null))[None])[0]
    return moved if is_found(moved) and _on_one_line(rf, null, moved) else null


def _on_one_line(rf: Pseudopotential, null: FloatArray, other: FloatArray) -> bool:
    """Whether the field stays small all along the straight line from a null to another point."""
    field = np.linalg.norm(rf.per_rf_volt("field", np.linspace(null, other, 64)), axis=1)
    return bool(field.max() < _LINE_RESIDUAL * rf.rf_gradient_size(null) * rf.region.length(null))


def _ends_the_same_line(rf: Pseudopotential, null: FloatArray, other: FloatArray) -> bool:
    """Whether a linear trap runs at least two thirds of the way to another null, as to the fork of its lead."""
    (_,), (axes,) = principal_curvatures(rf, null[None])
    along = axes[:, 0] * (axes[:, 0] @ (other - null))
    return bool(lengths_apart(rf, null + along, other) < 1) and _on_one_line(rf, null, null + 2 / 3 * along)


def null_close_to(rf: Pseudopotential, near: FloatArray) -> Choice | None:
    """The minimum within a local length of `near`, or else the point of a linear trap beside it, if there is one."""
    minima = minima_from(rf, near[None])
    minimum = minima[0] if len(minima) else np.full(3, np.nan)
    if lengths_apart(rf, minimum, near) <= 1:
        return Choice(minimum)
    beside = least_field_beside(rf, near)
    if not (is_linear(rf, beside) and lengths_apart(rf, beside, near) <= 2):
        return None
    if lengths_apart(rf, minimum, beside) <= 0.5:
        return Choice(minimum)
    if rf.residual_field(beside) < _NO_RESIDUAL:
        return Choice(beside)
    warning = (
        "The RF field has no null close to near, so the point of least field across the trap is taken, at "
        f"{micrometres(beside)}. An axial field of {np.sqrt(rf.energy(beside)):.3g} V/m per volt is left."
    )
    if is_found(minimum):
        warning += f" It falls to a minimum at {micrometres(minimum)}: give that as near to take it."
    return Choice(beside, warning)


def nearest_null(rf: Pseudopotential, nulls: FloatArray, near: FloatArray) -> Choice:
    """Of `all_nulls` and the minimum that `near` leads to, the nearest."""
    nulls = np.vstack([minima_from(rf, near[None]), nulls])
    if not len(nulls):
        raise ek.NoResultError("No trap was found: the RF field has no minimum near that point.")
    null = nulls[np.linalg.norm(nulls - near, axis=1).argmin()]
    is_only_one = (lengths_apart(rf, nulls, null) < 0.01).all()
    if lengths_apart(rf, null, near) <= (3 if is_only_one else 1):
        return Choice(null)
    return Choice(
        null,
        f"The RF field has no null close to near = {micrometres(near)}. The nearest, at {micrometres(null)}, is "
        "taken. Give a point closer to the trap that is meant.",
    )
