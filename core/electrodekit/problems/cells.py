"""One cell of a planar problem with real voltages: what a planar solver is given."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from electrodekit.arrays.types import BoolArray, FloatArray

if TYPE_CHECKING:
    import sympy

ROUNDING = 4 * float(np.finfo(float).eps)  # of a coordinate: a point this near to the boundary is on it
_LARGEST = float(np.finfo(float).max)

# A number in a model, a column with one number a row in a vectorised sweep, and SymPy in a closed form.
Scalar: TypeAlias = "float | FloatArray | sympy.Expr"
Vertex = tuple[float, float]
SideVoltages = Sequence[complex | None]  # None stands for an insulating side


@dataclass(frozen=True)
class Cell:
    """A polygon with a real voltage on some of its sides: what a planar solver solves.

    A `PlanarProblem` makes its own, as `cells`. A vectorised solver may find a column in place of any coordinate.

    Parameters
    ----------
    vertices : sequence of (x, y)
        The corners, in m. A coordinate may be infinite, if the solver has the feature "open ends".
    sides : sequence of float or None
        The voltage of side k, which joins vertex k to the next, or None if it is insulating.
    electrodes : sequence of tuple of int
        The neighbouring sides that make up each electrode, in order.

    Examples
    --------
    >>> (cell,) = ek.PlanarProblem([(0, 0), (2, 0), (2, 1), (0, 1)], [5, None, 3, None]).cells
    >>> cell.sides, cell.electrodes, cell.is_box
    ([1.0, None, 0.0, None], [(0,), (2,)], True)
    """

    vertices: Sequence[Vertex]
    sides: Sequence[float | None]
    electrodes: Sequence[tuple[int, ...]]

    def ends(self, side: int) -> tuple[Vertex, Vertex]:
        """The two vertices of a side."""
        return self.vertices[side], self.vertices[(side + 1) % len(self.vertices)]

    def side_length(self, side: int, vertices: Sequence[tuple[Scalar, Scalar]]) -> Scalar:
        """A side's length, from the same vertices in numbers or in SymPy. One along an axis needs no square root."""
        (x0, y0), (x1, y1) = self.ends(side)
        start, end = vertices[side], vertices[(side + 1) % len(vertices)]
        if self.is_open and any(abs(value) == math.inf for value in (x0, y0, x1, y1)):
            return math.inf
        if y0 == y1:
            return end[0] - start[0] if x1 > x0 else start[0] - end[0]
        if x0 == x1:
            return end[1] - start[1] if y1 > y0 else start[1] - end[1]
        return ((end[0] - start[0]) ** 2 + (end[1] - start[1]) ** 2) ** 0.5  # a closed form makes 0.5 exact

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """Left, bottom, right and top."""
        xs, ys = zip(*self.vertices, strict=True)
        return min(xs), min(ys), max(xs), max(ys)

    @cached_property
    def is_open(self) -> bool:
        """Whether the outline reaches infinity."""
        return any(abs(bound) == math.inf for bound in self.bounds)

    def is_at_infinity(self, side: int) -> bool:
        """Whether a side lies wholly at infinity, where it only closes the outline."""
        return any(start == end and abs(start) == math.inf for start, end in zip(*self.ends(side), strict=True))

    @cached_property
    def opening(self) -> float:
        """The width of the widest open end, in m. It is 0 for a finite outline, and inf for a quarter or half plane."""
        widths = [0.0]
        for run in runs_of_equal_sides([self.is_at_infinity(side) or None for side in range(len(self.sides))]):
            steps = (zip(*self.ends(side), strict=True) for side in run)
            widths.append(sum(abs(end - start) for step in steps for start, end in step if start != end))
        return max(widths)

    def truncated(self, distance: float) -> "Cell":
        """A finite cell, in which what was at infinity lies some `distance` beyond the last finite coordinate.

        The unit of that is `opening`, or in a quarter or half plane the size of what is finite.
        """
        vertices = np.array(self.vertices, float)
        finite = [values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1) for values in vertices.T]
        margin = distance * (self.opening if 0 < self.opening < math.inf else max(map(np.ptp, finite)) or 1)
        low, high = np.transpose([(values.min() - margin, values.max() + margin) for values in finite])
        return Cell([(x, y) for x, y in np.clip(vertices, low, high).tolist()], self.sides, self.electrodes)

    @cached_property
    def is_box(self) -> bool:
        """Whether the outline goes once round a rectangle whose sides lie along the axes, or at infinity."""
        left, bottom, right, top = self.bounds
        turns = []
        for (x0, y0), (x1, y1) in map(self.ends, range(len(self.vertices))):
            if y0 == y1 and x0 != x1 and (y0 == bottom or y0 == top):
                turns.append(0 if x1 > x0 else 2)
            elif x0 == x1 and y0 != y1 and (x0 == left or x0 == right):
                turns.append(1 if y1 > y0 else 3)
            else:
                return False
        changes = [(after - before) % 4 for before, after in zip(turns, turns[1:] + turns[:1], strict=True)]
        return [change for change in changes if change] in ([1] * 4, [3] * 4)

    @cached_property
    def counterclockwise(self) -> bool:
        """Which way round the outline runs."""
        if self.is_open and any(abs(bound) == math.inf for bound in self.bounds[:3]):
            return self.truncated(1).counterclockwise
        # The lowest of the leftmost vertices is convex, so the turn there is the outline's.
        corner = min(range(len(self.vertices)), key=lambda index: tuple(self.vertices[index]))
        (x0, y0), (x, y), (x1, y1) = self.vertices[corner - 1], *self.ends(corner)
        return bool(np.arctan2(y1 - y, x1 - x) < np.arctan2(y0 - y, x0 - x))

    def is_on_floor(self, x: FloatArray, y: FloatArray, reach: FloatArray) -> BoolArray:
        """As `is_clear`, for points that are exactly on the floor of this box and not within rounding of a vertex."""
        left, bottom, right, _ = self.bounds
        slack = ROUNDING * (abs(reach) + abs(y))
        holds: BoolArray = (y == bottom) & (x > left) & (x < right)
        for vertex_x, vertex_y in self.vertices:
            if vertex_y == bottom:
                holds = holds & (abs(x - vertex_x) > slack)
        return holds

    def locate(self, x: FloatArray, y: FloatArray, reach: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The points, moved onto the boundary or a vertex if they are within rounding of it, and NaN if outside.

        `reach` is the x that was asked for, which carries more rounding than its image in this cell.
        """
        left, bottom, right, top = map(np.asarray, self.bounds)
        if not self.is_box:
            return self._locate_in_polygon(x, y, reach)
        size = self._size
        slack = np.minimum(ROUNDING * size, 1e-9 * (top - bottom))
        lid_slack = np.maximum(slack, ROUNDING * np.where(top < math.inf, abs(top), 0))

        def clear(least_x: FloatArray, most_x: FloatArray, least_y: FloatArray, most_y: FloatArray) -> BoolArray:
            """Whether a rectangle of points is inside, and further than rounding from every side."""
            across = (least_x > left + ROUNDING * size) & (most_x < right - ROUNDING * size)
            return np.asarray(across & (least_y > bottom + slack) & (most_y < top - lid_slack))

        if x.size > 1000 and clear(x.min(), x.max(), y.min(), y.max()).all():
            return x, y
        near = ~clear(x, x, y, y)
        if not near.any():
            return x, y
        near = np.broadcast_arrays(near, *(value for vertex in self.vertices for value in vertex))[0]

        def at_near(value: ArrayLike) -> FloatArray:
            return np.broadcast_to(value, near.shape)[near] if np.ndim(value) else np.asarray(value)

        xs, ys = at_near(x), at_near(y)
        inside = (xs >= at_near(left - ROUNDING * size)) & (xs <= at_near(right + ROUNDING * size))
        inside &= (ys >= at_near(bottom - slack)) & (ys <= at_near(top + lid_slack)) & np.isfinite(xs) & np.isfinite(ys)
        xs, ys = np.clip(xs, at_near(left), at_near(right)), np.clip(ys, at_near(bottom), at_near(top))
        xs, ys = _snap(xs, ys, at_near(reach), [(at_near(vx), at_near(vy)) for vx, vy in self.vertices])
        x, y = np.broadcast_to(x, near.shape).copy(), np.broadcast_to(y, near.shape).copy()
        x[near], y[near] = np.where(inside, xs, np.nan), np.where(inside, ys, np.nan)
        return x, y

    def is_clear(self, x: FloatArray, y: FloatArray) -> BoolArray:
        """Whether points are in this box, and further than rounding from its floor, its lid and its vertices.

        `locate` leaves such points as they are. The vertices must be plain numbers, and the points need not be.
        """
        left, bottom, right, top = self.bounds
        slack = ROUNDING * float(self._size)
        ceiling = top - max(slack, ROUNDING * abs(top)) if top < math.inf else top
        if any(bottom < vertex_y < top for _, vertex_y in self.vertices):
            left, right = left + slack, right - slack
        left, right = max(left, -_LARGEST), min(right, _LARGEST)
        return (x >= left) & (x <= right) & (y > bottom + slack) & (y < ceiling)

    @cached_property
    def _size(self) -> FloatArray:
        """The largest finite coordinate of a box, other than its lid's. It sets the rounding of a point."""
        sizes = [np.abs(np.asarray(bound)) for bound in self.bounds[:3]]
        if any((size == math.inf).any() for size in sizes):
            top = self.bounds[3]
            values = [np.asarray(v) for x, y in self.vertices for v in ((x,) if y == top else (x, y))]
            sizes = [np.where(np.isfinite(value), np.abs(value), 0) for value in values]
        return np.asarray(functools.reduce(np.maximum, sizes))

    def _locate_in_polygon(self, x: FloatArray, y: FloatArray, reach: FloatArray) -> tuple[FloatArray, FloatArray]:
        import shapely

        closed = self.truncated(1) if self.is_open else self
        outline, slack = shapely.Polygon(closed.vertices), ROUNDING * max(map(abs, closed.bounds))
        # Beyond the last finite vertex an open end does not change its shape.
        left, bottom, right, top = np.where(np.isinf(self.bounds), closed.bounds, np.repeat([-math.inf, math.inf], 2))
        near_x, near_y, finite = np.clip(x, left, right), np.clip(y, bottom, top), np.isfinite(x) & np.isfinite(y)
        inside = shapely.intersects_xy(outline, near_x, near_y) & finite
        doubtful = ~inside & finite
        inside[doubtful] = shapely.dwithin(outline, shapely.points(near_x[doubtful], near_y[doubtful]), slack)
        x, y = _snap(x, y, reach, self.vertices)
        return np.where(inside, x, np.nan), np.where(inside, y, np.nan)


def _snap(
    x: FloatArray, y: FloatArray, reach: FloatArray, vertices: Sequence[tuple[Scalar, Scalar]]
) -> tuple[FloatArray, FloatArray]:
    """The points, with those that are within rounding of a vertex moved onto it."""
    slack = ROUNDING * np.maximum(abs(reach), abs(y))
    for vertex_x, vertex_y in vertices:
        if (on := (abs(x - vertex_x) <= slack) & (abs(y - vertex_y) <= slack)).any():
            x, y = np.where(on, vertex_x, x), np.where(on, vertex_y, y)
    return x, y


def runs_of_equal_sides(sides: Sequence[object]) -> list[tuple[int, ...]]:
    """The runs of neighbouring sides that are equal and not None, starting with the one that has the lowest side."""
    runs: list[tuple[int, ...]] = []
    for index, side in enumerate(sides):
        if side is not None and index and sides[index - 1] == side:
            runs[-1] += (index,)
        elif side is not None:
            runs.append((index,))
    if len(runs) > 1 and sides[0] is not None and sides[0] == sides[-1]:
        runs[0] = runs.pop() + runs[0]
    return runs
