"""The sides of surface electrodes, and how far it is from each to the next. Points of the plane are x + iy, in m."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import shapely

import electrodekit as ek
from electrodekit_plugins.array_types import ComplexArray, FloatArray, IntArray


def electrode_areas(problem: ek.Problem) -> dict[str | None, shapely.Geometry]:
    """The metal of each electrode, seen from above. Endless strips are cut off well outside the window."""
    rings: dict[str | None, list[shapely.LineString]] = {}
    for points, name in problem.outlines_to_draw(problem.window({"z": 0.0})):
        rings.setdefault(name, []).append(shapely.LineString(points[:, :2]))
    return {name: shapely.build_area(shapely.MultiLineString(lines)) for name, lines in rings.items()}


@dataclass(frozen=True)
class Sides:
    """Straight sides, each with the metal on its left."""

    starts: ComplexArray
    ends: ComplexArray

    @classmethod
    def around(cls, areas: Collection[shapely.Geometry]) -> "Sides":
        polygons = [part for part in shapely.get_parts(shapely.get_parts(list(areas))) if part.area > 0]
        # The normal form runs clockwise round an outline, and the other way round a hole.
        rings = shapely.get_rings(shapely.reverse(shapely.normalize(np.array(polygons, object))))
        coordinates, ring = shapely.get_coordinates(rings, return_index=True)
        corners = coordinates[:, 0] + 1j * coordinates[:, 1]
        is_side = (ring[1:] == ring[:-1]) & (corners[1:] != corners[:-1])
        return cls(corners[:-1][is_side], corners[1:][is_side])

    def pieces(self, longest: float) -> tuple[ComplexArray, ComplexArray, FloatArray]:
        """The middle, the outward normal and the length of each piece, when the sides are cut into equal pieces."""
        along = self.ends - self.starts
        counts = np.ceil(np.abs(along) / longest * (1 - 1e-9)).astype(int)
        side = np.repeat(np.arange(len(counts)), counts)
        number = np.arange(len(side)) - (np.cumsum(counts) - counts)[side]
        steps = (along / counts)[side]
        return self.starts[side] + (number + 0.5) * steps, -1j * steps / np.abs(steps), np.abs(steps)

    def crossings(self, origins: ComplexArray, directions: ComplexArray, reach: float, count: int) -> FloatArray:
        """The distances at which rays cross the first `count` sides, as (count, rays). Past `reach` they are NaN."""
        ray, side = self._candidates(origins, origins + reach * directions)
        # In the frame of its ray, a side that crosses it has its ends on either side of the real axis.
        first, last = ((ends[side] - origins[ray]) / directions[ray] for ends in (self.starts, self.ends))
        crosses = (first.imag > 0) != (last.imag > 0)
        ray, first, last = ray[crosses], first[crosses], last[crosses]
        distance = first.real + (last - first).real * first.imag / (first - last).imag
        order = np.lexsort((distance, ray))
        order = order[(distance[order] > 0) & (distance[order] <= reach)]
        ray, distance = ray[order], distance[order]
        rank = np.arange(len(ray)) - np.searchsorted(ray, ray)
        distances = np.full((count, len(origins)), np.nan)
        distances[rank[rank < count], ray[rank < count]] = distance[rank < count]
        return distances

    def _candidates(self, starts: ComplexArray, ends: ComplexArray) -> IntArray:
        """The pairs of a segment and a side whose bounding boxes overlap."""
        return np.asarray(shapely.STRtree(_segments(self.starts, self.ends)).query(_segments(starts, ends)))


def _segments(starts: ComplexArray, ends: ComplexArray) -> shapely.Geometry:
    return shapely.linestrings(np.column_stack([starts, ends]).view(float).reshape(-1, 2, 2))
