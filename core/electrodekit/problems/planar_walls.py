"""The solid boundary of a planar problem: one cell's sides, and in an array their mirror images."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from electrodekit.arrays.types import FloatArray, IntArray
from electrodekit.problems.cells import Cell, SideVoltages

_MOST_IMAGES = 400  # of the cell, in one picture
_EDGE_PREFERENCE = 0.99  # an electrode's edge is also the end of an insulating side, and counts as the electrode
_NECK_RATIO = 3  # two sides make a neck if the way round the outline is this many times their distance


@dataclass(frozen=True)
class Walls:
    """The sides of `cell` other than its `mirrors`. In an array, image n spans n to n + 1 cell widths.

    Otherwise any mirror is at x = 0, and the reflection in it is image −1.
    """

    cell: Cell
    mirrors: Sequence[int]
    periodic: bool

    @property
    def sides(self) -> list[int]:
        """The sides that are solid: neither a mirror nor at infinity."""
        return [k for k in range(len(self.cell.sides)) if k not in self.mirrors and not self.cell.is_at_infinity(k)]

    def folded(self, x: FloatArray) -> FloatArray:
        """Where each x falls in the first cell."""
        if not self.periodic:
            return np.abs(x) if self.mirrors else x
        period = 2 * self.cell.bounds[2]
        return np.abs(x - period * np.rint(x / period))

    def distance(self, x: FloatArray, y: FloatArray, open_ends: bool) -> FloatArray:
        """To the nearest solid side. It takes the columns of a vectorised sweep, and broadcasts them."""
        left, bottom, right, top = self.cell.bounds
        if self.cell.is_box:  # a short cut, since a map of a force asks for every point
            above_or_below = np.minimum(y - bottom, top - y)
            if self.periodic:
                return np.asarray(np.abs(above_or_below) + 0 * x)
            inside = np.minimum(above_or_below, np.minimum(x + right if self.mirrors else x - left, right - x))
            if not open_ends and np.all(np.asarray(inside) >= 0):
                return np.asarray(inside)
        x, nearest = self.folded(x), np.full(np.shape(x), math.inf)
        for side in self.sides:
            (x0, _), (x1, _) = self.cell.ends(side)
            if not (open_ends and self.cell.sides[side] is None and x0 == x1 and x0 in (left, right)):
                nearest = np.minimum(nearest, self._distance_to(side, x, y))
        return nearest

    def nearest_side(self, x: FloatArray, y: FloatArray) -> tuple[IntArray, IntArray]:
        """The number of the nearest solid side, and of the image that it lies in."""
        image = np.zeros(np.shape(x), np.intp)
        if self.periodic:
            image = np.floor(np.nan_to_num(x, posinf=0, neginf=0) / self.cell.bounds[2]).astype(np.intp)
        elif self.mirrors:
            image = np.where(x < 0, -1, 0)
        x = self.folded(x)
        distances = [
            self._distance_to(side, x, y) * (1 if self.cell.sides[side] is None else _EDGE_PREFERENCE)
            for side in self.sides
        ]
        return np.array(self.sides)[np.argmin(distances, axis=0)], image

    def _distance_to(self, side: int, x: FloatArray, y: FloatArray) -> FloatArray:
        (x0, y0), (x1, y1) = ((np.asarray(vx), np.asarray(vy)) for vx, vy in self.cell.ends(side))
        if (x0 == x1).all() or (y0 == y1).all():  # it may be endless
            nearest_x = np.clip(x, np.minimum(x0, x1), np.maximum(x0, x1))
            return np.asarray(np.hypot(x - nearest_x, y - np.clip(y, np.minimum(y0, y1), np.maximum(y0, y1))))
        along = ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / ((x1 - x0) ** 2 + (y1 - y0) ** 2)
        along = np.clip(along, 0, 1)
        return np.asarray(np.hypot(x - x0 - along * (x1 - x0), y - y0 - along * (y1 - y0)))

    def segments(self, left: float, bottom: float, right: float, top: float) -> list[tuple[FloatArray, int, int]]:
        """The solid sides within a rectangle: the two ends of each, its number, and the number of its image."""
        import shapely

        width = self.cell.bounds[2]
        images = range(-bool(self.mirrors), 1)
        if self.periodic:
            images = range(int(left // width), int(right // width) + 1)[:_MOST_IMAGES]
        slack = 1e-12 * max(right - left, top - bottom)
        view, found = shapely.box(left - slack, bottom - slack, right + slack, top + slack), []
        for image in images:
            for side in self.sides:
                ends = np.array(self.cell.ends(side), float)
                if self.periodic:
                    ends[:, 0] = image * width + (width - ends[:, 0] if image % 2 else ends[:, 0])
                elif image:
                    ends[:, 0] *= -1
                ends = np.where(np.isinf(ends), np.clip(ends, [left, bottom], [right, top]), ends)
                if (seen := shapely.LineString(ends).intersection(view)).length > 4 * slack:
                    found.append((shapely.get_coordinates(seen), side, image))
        return found

    def smallest_feature(self, voltages: SideVoltages) -> FloatArray:
        """The shortest electrode or gap, the height, or the narrowest neck. `voltages` tell the sides apart."""
        cell, count = self.cell, len(self.cell.sides)
        stretches: list[float] = []  # the lengths of runs of neighbouring sides that are alike
        for side in self.sides:
            (x0, y0), (x1, y1) = cell.ends(side)
            halved = (side - 1) % count in self.mirrors or (side + 1) % count in self.mirrors
            continues = stretches and side - 1 not in self.mirrors and voltages[side - 1] == voltages[side]
            stretches.append((1 + halved) * np.hypot(x1 - x0, y1 - y0) + (stretches.pop() if continues else 0))
        neck = math.inf if cell.is_box else self._narrowest_neck()
        return np.asarray(np.minimum.reduce(np.broadcast_arrays(*stretches, cell.bounds[3] - cell.bounds[1], neck)))

    def _narrowest_neck(self) -> float:
        import shapely

        cell = self.cell.truncated(1) if self.cell.is_open else self.cell
        ends = np.array([cell.ends(side) for side in range(len(cell.sides))], float)
        lines, arcs = shapely.linestrings(ends), np.cumsum(np.hypot(*(ends[:, 1] - ends[:, 0]).T))
        first, second = np.array(self.sides)[np.array(np.triu_indices(len(self.sides), 1))]
        way_round = np.minimum(arcs[second - 1] - arcs[first], arcs[-1] - arcs[second] + np.append(0, arcs)[first])
        gaps = shapely.distance(lines[first], lines[second])
        return float(gaps[(gaps > 0) & (way_round > _NECK_RATIO * gaps)].min(initial=math.inf))
