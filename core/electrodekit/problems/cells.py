"""One cell of a planar problem with real voltages: what a planar solver is given."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    pass

ROUNDING = 4 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class Cell:
    """A polygon. Side k joins vertex k to the next; `sides[k]` is its real voltage, or None if it is insulating.

    Each of the `electrodes` is a run of neighbouring sides, in order.
    """

    vertices: Sequence[tuple[Any, Any]]
    sides: Sequence[Any]
    electrodes: Sequence[tuple[int, ...]]

    def ends(self, side: int) -> tuple[tuple[Any, Any], tuple[Any, Any]]:
        """The two vertices of a side."""
        return self.vertices[side], self.vertices[(side + 1) % len(self.vertices)]

    @cached_property
    def bounds(self) -> tuple[Any, Any, Any, Any]:
        """Left, bottom, right and top."""
        xs, ys = zip(*self.vertices, strict=True)
        return min(xs), min(ys), max(xs), max(ys)

    @cached_property
    def is_box(self) -> bool:
        """Whether the outline goes once round a rectangle or half-strip whose sides lie along the axes."""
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
        # The lowest of the leftmost vertices is convex, so the turn there is the outline's.
        corner = min(range(len(self.vertices)), key=lambda index: tuple(self.vertices[index]))
        (x0, y0), (x, y), (x1, y1) = self.vertices[corner - 1], *self.ends(corner)
        return bool(np.arctan2(y1 - y, x1 - x) < np.arctan2(y0 - y, x0 - x))

    def locate(self, x: Any, y: Any, reach: Any) -> tuple[Any, Any]:
        """The points, moved onto the boundary or a vertex if they are within rounding of it, and NaN if outside.

        `reach` is the x that was asked for, which carries more rounding than its image in this cell.
        """
        left, bottom, right, top = map(np.asarray, self.bounds)
        size = np.maximum(np.maximum(abs(left), abs(right)), abs(bottom))
        if not self.is_box:
            return self._locate_in_polygon(x, y, reach, ROUNDING * max(size, abs(top)))
        slack = np.minimum(ROUNDING * size, 1e-9 * (top - bottom))
        lid_slack = np.maximum(slack, ROUNDING * np.where(top < math.inf, abs(top), 0))

        def clear(least_x: Any, most_x: Any, least_y: Any, most_y: Any) -> Any:
            across = (least_x > left + ROUNDING * size) & (most_x < right - ROUNDING * size)
            return across & (least_y > bottom + slack) & (most_y < top - lid_slack)

        if x.size > 1000 and clear(x.min(), x.max(), y.min(), y.max()).all():
            return x, y
        near = ~clear(x, x, y, y)
        if not near.any():
            return x, y
        near = np.broadcast_arrays(near, *(value for vertex in self.vertices for value in vertex))[0]

        def there(value: Any) -> Any:
            return np.broadcast_to(value, near.shape)[near] if np.ndim(value) else value

        xs, ys = there(x), there(y)
        inside = (xs >= there(left - ROUNDING * size)) & (xs <= there(right + ROUNDING * size))
        inside &= (ys >= there(bottom - slack)) & (ys <= there(top + lid_slack)) & (ys < math.inf)
        xs, ys = np.clip(xs, there(left), there(right)), np.clip(ys, there(bottom), there(top))
        xs, ys = _snap(xs, ys, there(reach), [(there(vx), there(vy)) for vx, vy in self.vertices])
        x, y = np.broadcast_to(x, near.shape).copy(), np.broadcast_to(y, near.shape).copy()
        x[near], y[near] = np.where(inside, xs, np.nan), np.where(inside, ys, np.nan)
        return x, y

    def _locate_in_polygon(self, x: Any, y: Any, reach: Any, slack: Any) -> tuple[Any, Any]:
        import shapely

        outline = shapely.Polygon(self.vertices)
        inside = shapely.intersects_xy(outline, x, y)
        doubtful = ~inside & np.isfinite(x) & np.isfinite(y)
        inside[doubtful] = shapely.dwithin(outline, shapely.points(x[doubtful], y[doubtful]), slack)
        x, y = _snap(x, y, reach, self.vertices)
        return np.where(inside, x, np.nan), np.where(inside, y, np.nan)


def _snap(x: Any, y: Any, reach: Any, vertices: Sequence[tuple[Any, Any]]) -> tuple[Any, Any]:
    slack = ROUNDING * np.maximum(abs(reach), abs(y))
    for vertex_x, vertex_y in vertices:
        if (on := (abs(x - vertex_x) <= slack) & (abs(y - vertex_y) <= slack)).any():
            x, y = np.where(on, vertex_x, x), np.where(on, vertex_y, y)
    return x, y
