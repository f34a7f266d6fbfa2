"""Outlines that reach infinity: what meets there, whether the problem is well posed, and what to show of it.

An open outline is the limit of a polygon whose infinite coordinates are all moved far away. A side that lies wholly at
infinity only closes the outline. The boundary condition there is that the potential stays bounded.
"""

import math

import numpy as np

from electrodekit.errors import ParameterError
from electrodekit.problems.cells import Cell, SideVoltages, runs_of_equal_sides
from electrodekit.problems.outlines import check_outline

_HOW_TO_CLOSE = (
    "Close an open outline along the axes: a channel by (inf, 0), (inf, height), and a half plane by (inf, 0), "
    "(inf, inf), (-inf, inf), (-inf, 0)."
)
_MARGIN = 0.6  # of the size of the electrodes: how far a picture reaches beyond them


def is_open_only_upwards(cell: Cell) -> bool:
    """Whether the cell is an upright half-strip, which every planar solver may be given."""
    left, bottom, right, _ = cell.bounds
    return bool(cell.is_box and left > -math.inf and right < math.inf and bottom > -math.inf)


def _openings(cell: Cell) -> list[tuple[int, tuple[int, ...], int]]:
    """Each run of sides at infinity, between the two sides that meet through it."""
    count = len(cell.sides)
    runs = runs_of_equal_sides([cell.is_at_infinity(side) or None for side in range(count)])
    return [((run[0] - 1) % count, run, (run[-1] + 1) % count) for run in runs]


def joined_at_infinity(cell: Cell, sides: SideVoltages) -> SideVoltages:
    """The sides, of which one at infinity has a voltage only if it joins two sides at that voltage."""
    joined = list(sides)
    for before, run, after in _openings(cell):
        for side in run:
            if sides[before] is not None and sides[before] == sides[after]:
                joined[side] = sides[before] if sides[side] is None else sides[side]
            elif not is_open_only_upwards(cell):
                joined[side] = None
    return joined


def check_open_outline(cell: Cell, sides: SideVoltages) -> None:
    """Raise ParameterError unless the outline is simple, its flux is finite, and it has one bounded solution."""
    if not cell.is_box:
        _check_shape(cell)
    for before, run, after in _openings(cell):
        meeting = {sides[side]: side for side in (*run, before, after) if sides[side] is not None}
        if len(meeting) > 1:
            first, second = sorted(meeting.values())[:2]
            raise ParameterError(
                f"The flux is infinite: sides {first} and {second} are at different voltages and meet at infinity. "
                "End one of them at a finite distance, and let an insulating side go on."
            )
        if meeting and sides[before] is None and sides[after] is None:
            raise ParameterError(
                f"There is no single solution: side {min(meeting.values())} is an electrode at infinity, and any flux "
                "towards it would need an infinite voltage. Put it at a finite distance, or make it insulating."
            )
    if len(set(sides) - {None}) < 2:
        raise ParameterError(
            "There is no single solution: all the electrodes are at one voltage, and nothing fixes the flux that "
            "leaves through infinity. Add an electrode at another voltage, to which the flux returns."
        )


def _check_shape(cell: Cell) -> None:
    for side in range(len(cell.sides)):
        (x0, y0), (x1, y1) = ends = cell.ends(side)
        if np.isnan(ends).any():
            raise ParameterError(f"vertices: side {side} has a coordinate that is not a number.")
        if not np.isfinite(ends).all() and x0 != x1 and y0 != y1:
            raise ParameterError(f"vertices: side {side} reaches infinity, but not along x or y. {_HOW_TO_CLOSE}")
    try:
        check_outline(np.array(cell.truncated(1).vertices, float))
    except ParameterError as fault:
        raise ParameterError(f"{fault} {_HOW_TO_CLOSE}") from None


def open_window(cell: Cell, mirror: bool) -> tuple[float, float, float, float]:
    """Left, bottom, right and top of a picture of the finite vertices and the field around them.

    A lid that is far above them is left out. Where it crosses a `mirror` there is nothing to see.
    """
    vertices = np.array(cell.vertices, float)
    seen = vertices[np.isfinite(vertices).all(axis=1)]
    if mirror:
        seen = seen[seen[:, 0] > 0] if (seen[:, 0] > 0).any() else seen
        seen = np.vstack([seen, seen * [-1, 1]])
    low, high = np.reshape(cell.bounds, (2, 2))
    low[0] = -high[0] if mirror else low[0]
    margin = _MARGIN * (np.ptp(seen, axis=0).max() or np.min(high - low))
    least, most = seen.min(axis=0), seen.max(axis=0)
    left, bottom = np.where(least - low < 2 * margin, low, least - margin).tolist()
    right, top = np.where(high - most < 2 * margin, high, most + margin).tolist()
    return left, bottom, right, top
