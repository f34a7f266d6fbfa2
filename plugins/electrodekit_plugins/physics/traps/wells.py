"""Finds the well in which DC voltages hold the ion, and chooses among several.

DC wells may lie anywhere along the lines of small RF field. The one that the voltages were meant to make is told by
lying on such a line, and by their own curvature along its softest axis. The whole curvature would mislead, because the
RF alone makes stiff wells in a junction and in the fork of a lead.
"""

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import BoolArray, FloatArray
from electrodekit_plugins.physics.traps.newton import converge, principal_curvatures
from electrodekit_plugins.physics.traps.nulls import Choice, lengths_apart, listed, minima_from
from electrodekit_plugins.physics.traps.pseudopotentials import Pseudopotential, is_found
from electrodekit_plugins.physics.traps.regions import micrometres

_COMPARABLE = 4  # curvatures within this factor give frequencies within a factor of two
# These are in local lengths.
_SAME_PLACE = 0.01
_ON_NULL_LINE = 0.05


class NoWellError(ek.NoResultError):
    """The RF would hold the ion, but the DC voltages do not."""


def signed_axis(axis: FloatArray) -> FloatArray:
    """An axis with its largest component positive."""
    return np.asarray(axis * np.sign(axis[np.abs(axis).argmax()]) + 0.0)


def _why_no_well(well: Pseudopotential, point: FloatArray) -> str | None:
    """What is wrong with the point at which a search ended, if it is no minimum."""
    if not is_found(point):
        cause = "the axial RF field pushes" if well.dc is None else "the DC voltages push"
        return f"No trap was found: {cause} the ion out of the RF well."
    (values,), (axes,) = principal_curvatures(well, point[None])
    if values[0] < 0:
        cause = "the RF field repels" if well.dc is None else "the DC voltages repel"
        return f"No trap was found: {cause} the ion along {signed_axis(axes[:, 0]).round(2).tolist()}."
    return None


def well_from(well: Pseudopotential, start: FloatArray) -> Choice:
    """The minimum that an ion slides into from the point that the user chose."""
    (position,) = converge(well, start[None])
    if reason := _why_no_well(well, position):
        raise NoWellError(reason)
    if lengths_apart(well, position, start) <= 1:
        return Choice(position)
    return Choice(
        position,
        f"Nothing holds the ion close to near: it slides from {micrometres(start)} to {micrometres(position)}, which "
        "is taken. Give that as near, or make a well with shim_voltages.",
    )


def _is_on_null_line(well: Pseudopotential, points: FloatArray) -> BoolArray:
    """Whether the RF field across the trap is small at each point, as it is where a designer puts an ion."""
    field, gradient = well.per_rf_volt("field", points), well.per_rf_volt("field_gradient", points)
    offsets = np.einsum("nij,nj->ni", np.linalg.pinv(gradient, rcond=0.3), field)
    return np.asarray(np.linalg.norm(offsets, axis=1) < _ON_NULL_LINE * well.region.length(points))


def _dc_curvatures(well: Pseudopotential, points: FloatArray) -> FloatArray:
    """The DC voltages' part in the least curvature of each well, or 0 if the RF supplies most of it."""
    curvatures, axes = principal_curvatures(well, points)
    softest = axes[:, :, 0]
    from_dc = -well.charge * np.einsum("ni,nij,nj->n", softest, well.static("field_gradient", points), softest)
    return np.where(from_dc > curvatures[:, 0] / _COMPARABLE, from_dc, 0)


def intended_well(well: Pseudopotential, nulls: FloatArray, null: Choice) -> Choice:
    """The well at the central `null` if the DC voltages make it, or else the stiffest that they make elsewhere."""
    (position,) = converge(well, null.point[None])
    reason = _why_no_well(well, position)
    stays_at_null = lengths_apart(well, position, null.point) < _SAME_PLACE
    # The guesses lie close together, so one that leads far only repeats another's work.
    wells = minima_from(well, np.vstack([nulls, well.region.well_guesses()]), farthest=1)
    if not reason:
        wells = np.vstack([position, wells[lengths_apart(well, wells, position) > _SAME_PLACE]])
    elif not len(wells):
        raise NoWellError(reason)

    stiffness = _dc_curvatures(well, wells)
    if reason and (stays_at_null or not stiffness.any()):
        raise ek.NoResultError(
            f"{reason} There is a well at {micrometres(wells[stiffness.argmax()])}: give that as near."
        )
    if not stiffness.any():
        return Choice(position, null.warning)
    is_likely = (stiffness > 0) & _is_on_null_line(well, wells)
    best = int(np.lexsort((stiffness, is_likely))[-1])
    if stays_at_null and stiffness[0] > stiffness[best] / _COMPARABLE:
        best = 0
    is_rival = stiffness > stiffness[best] / _COMPARABLE
    if reason or best:
        is_rival |= is_likely
        is_rival[0] |= not reason  # an ion loaded at the null would be in this one
    is_rival[best] = False
    if not is_rival.any():
        return Choice(wells[best])
    return Choice(
        wells[best],
        f"There are several wells. That at {micrometres(wells[best])} is taken, and not that at "
        f"{listed(wells[is_rival])}. Choose one with near.",
    )
