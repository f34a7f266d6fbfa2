"""Where to look for a trap above surface electrodes.

A trap lies above a slot in the RF metal. If the rails are very unequal its basin is far smaller than they are, and a
grid misses it. So each slot is measured across, and taken for a five-wire trap: a slot of width g between rails of
widths a and b has its null g a / (a + b) from the first rail, at the height √(a b g (a + b + g)) / (a + b).
A coarse grid is kept for traps with no slot, such as those of a voltage pattern.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

import electrodekit as ek
from electrodekit_plugins.array_types import BoolArray, ComplexArray, FloatArray
from electrodekit_plugins.physics.traps.regions import NEAREST_WALL, REACH, SearchRegion, evaluate_at, norms, thinned
from electrodekit_plugins.physics.traps.surface.outlines import Sides, electrode_areas

_PIECES = 300  # into which the RF outline is cut, to measure its slots
_MOST_PIECES = 3000  # of an outline with very many sides
_MOST_SLOT_STARTS, _MOST_GRID_STARTS = 40, 8
_HEIGHTS = np.geomspace(1 / 16, 2, 11)  # of the five-wire height: a hole in a wide ring traps far lower than a slot


class Slots(NamedTuple):
    """Cuts across the slots: the five-wire null of each, the slot's direction, and its length ÷ the null's height."""

    nulls: FloatArray
    directions: ComplexArray
    weights: FloatArray


def _points(feet: ComplexArray, heights: FloatArray) -> FloatArray:
    return np.stack(np.broadcast_arrays(feet.real, feet.imag, heights), axis=-1)


class SurfaceRegion(SearchRegion):
    """The space above the RF electrodes, which the model `rf` holds. `layout` has the DC electrodes too."""

    def __init__(self, rf: ek.Model, layout: ek.SurfaceProblem) -> None:
        super().__init__(rf)
        self.layout = layout
        self.ceiling = layout.domain_limits()["z"][1]
        if all(isinstance(patch, ek.StripPatch) for patch in layout.all_patches):
            self.endless = np.diag([1.0, 0, 0])
        self._not_endless = np.eye(3) - self.endless

    @cached_property
    def areas(self) -> dict[str | None, shapely.Geometry]:
        """The metal of every electrode."""
        return electrode_areas(self.layout)

    @cached_property
    def rf_metal(self) -> shapely.Geometry:
        metal = shapely.union_all(list(electrode_areas(self.rf.problem).values()))
        return shapely.box(*self.layout.bounds) if metal.is_empty else metal  # as when two patches share an outline

    @cached_property
    def _sides(self) -> Sides:
        return Sides.around([self.rf_metal])

    @cached_property
    def box(self) -> FloatArray:
        left, bottom, right, top = self.layout.bounds
        return np.array([(left, bottom, 0), (right, top, 0)])

    def length(self, points: FloatArray) -> FloatArray:
        """The height. A cover does not count, because the field runs smoothly through it into its mirror image."""
        return np.asarray(points[..., 2])

    def contains(self, points: FloatArray) -> BoolArray:
        """Under a cover the field decays exponentially, and is soon all rounding. So the margin is narrower there."""
        heights, outside = points[:, 2], (points - points.clip(*self.box)) @ self._not_endless
        is_clear = (heights > NEAREST_WALL * self.size) & (heights < 0.999 * self.ceiling)
        return is_clear & (norms(outside) < min(REACH * self.size, 3 * self.ceiling))

    def distance_aside(self, points: FloatArray) -> FloatArray:
        return norms((points - points.clip(*self.box)) @ self._not_endless[:, :2])

    @cached_property
    def _corners(self) -> ComplexArray:
        """Those of the electrodes that are not grounded."""
        driven = [name for name in self.layout.patches if name in self.rf.electrodes or self.layout.voltage_of(name)]
        patches = [patch for name in driven for patch in self.layout.patches[name]]
        polygons = [patch.outline() for patch in patches if isinstance(patch, ek.PolygonPatch)]
        return np.asarray(np.unique(np.concatenate(polygons) @ (1, 1j)) if polygons else [], complex)

    def free_path(self, points: FloatArray, headings: FloatArray) -> FloatArray:
        """Along a rail the field changes over the distance to the nearest corner, which may be many heights."""
        paths, level = np.zeros(len(points)), np.abs(headings[:, 2]) < 0.05
        if self._corners.size and level.any():
            feet = points[level, 0] + 1j * points[level, 1]
            paths[level] = np.abs(feet[:, None] - self._corners).min(axis=1)
        return paths

    @cached_property
    def _slots(self) -> Slots:
        middles, normals, lengths = self._sides.pieces(self.rf_metal.length / _PIECES)
        some = slice(None, None, 1 + len(middles) // _MOST_PIECES)
        middles, normals, lengths = middles[some], normals[some], lengths[some]
        reach = 2 * float(np.abs(self._sides.starts - self._sides.starts[0]).max())
        clear = 1e-9 * reach * normals  # so that a ray does not cross the side that it starts from
        slot, far_side = self._sides.crossings(middles + clear, normals, reach, 2)
        (first,) = self._sides.crossings(middles - clear, -normals, reach, 1)
        second = far_side - slot
        rails = first + second
        feet = middles + normals * (slot * first / rails)
        heights = np.minimum(np.sqrt(first * second * slot * (rails + slot)) / rails, self.ceiling / 2)
        valid = heights > 0
        nulls = _points(feet[valid], heights[valid]) @ self._not_endless
        return Slots(nulls, 1j * normals[valid], lengths[valid] / heights[valid])

    @cached_property
    def centre(self) -> FloatArray:
        """The middle of the slots that trap at the usual height. That of the metal would be drawn aside by a lead."""
        nulls, _, weights = self._slots
        if not len(nulls):
            return np.append(shapely.get_coordinates(self.rf_metal.centroid), min(self.size, self.ceiling) / 4)
        order = np.argsort(nulls[:, 2])
        median = nulls[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)], 2]
        usual = nulls[np.abs(np.log2(nulls[:, 2] / median)) < 0.5]
        circle = shapely.minimum_bounding_circle(shapely.multipoints(usual[:, :2]))
        return np.append(usual[0, :2] if circle.is_empty else np.reshape(circle.bounds, (2, 2)).mean(axis=0), median)

    def null_guesses(self) -> FloatArray:
        """The slots and the grid. Far from the centre fewer are needed, since they only show that there is a choice."""
        nulls = np.vstack([self.centre, self._slots.nulls])
        distances = np.linalg.norm(nulls - self.centre, axis=1)
        order = np.argsort(distances, kind="stable")
        spacings = np.maximum(nulls[order, 2] / 2, distances[order] / 3)
        nulls = np.vstack([self.centre, thinned(nulls[order[1:]], spacings[1:], _MOST_SLOT_STARTS)])
        heights = np.minimum(nulls[:, 2:] * _HEIGHTS, 0.9 * self.ceiling)
        in_slots = self._dips(_points(nulls[:, :1] + 1j * nulls[:, 1:2], heights))
        return np.vstack([in_slots, nulls, self._dips(self._grid())[:_MOST_GRID_STARTS]])

    def _grid(self) -> FloatArray:
        """Vertical lines of points over the least rectangle that holds the RF metal, so that they turn with it."""
        origin, first, _, last = shapely.get_coordinates(shapely.oriented_envelope(self.rf_metal))[:4] @ (1, 1j)
        fractions = np.linspace(0, 1, 11)[1:-1]
        feet = (origin + fractions[:, None] * (first - origin) + fractions * (last - origin)).ravel()
        if self.endless.any():
            feet = 1j * np.linspace(self.box[0, 1], self.box[1, 1], 41)
        top = min(max(abs(first - origin), abs(last - origin)), 0.9 * self.ceiling)
        lowest = min(4 * self.rf_metal.area / self.rf_metal.length, top) / 30
        return _points(feet[:, None], np.geomspace(lowest, top, max(16, round(5 * np.log10(top / lowest)))))

    def _dips(self, lines: FloatArray) -> FloatArray:
        """The points of vertical lines at which the field dips, with those that seem nearest to a null first."""
        strength = np.linalg.norm(evaluate_at(self.rf, "field", lines), axis=-1)
        is_dip = (strength[:, 1:-1] <= strength[:, 2:]) & (strength[:, 1:-1] <= strength[:, :-2])
        dips = lines[:, 1:-1][is_dip]
        slopes = np.linalg.norm(evaluate_at(self.rf, "field_gradient", dips), axis=(1, 2))
        return np.asarray(dips[np.argsort(strength[:, 1:-1][is_dip] / (slopes * dips[:, 2] + 1e-300), kind="stable")])

    def well_guesses(self) -> FloatArray:
        """Points all along the slots. Along a very long one they are sparse, so more lie beside each DC electrode."""
        nulls, directions, _ = self._slots
        names = [name for name in self.layout.electrode_names if name not in self.rf.electrodes]
        if not len(nulls) or not names:
            return thinned(nulls, nulls[:, 2])
        middles = shapely.get_coordinates(shapely.centroid(shapely.get_parts([self.areas[name] for name in names])))
        offsets = (middles @ (1, 1j))[:, None] - nulls[:, :2] @ (1, 1j)
        nearest = np.abs(offsets).argmin(axis=1)
        along = (offsets[np.arange(len(nearest)), nearest] / directions[nearest]).real
        heights = nulls[nearest, 2]
        feet = nulls[nearest, :2] @ (1, 1j) + directions[nearest] * (along + np.outer([0, -1, 1], heights))
        guesses = np.vstack([_points(feet, heights).reshape(-1, 3), nulls])
        return thinned(guesses, 0.7 * guesses[:, 2])
