"""Where to look for a trap, and in steps of what size, from what any 3D problem says about its shape.

Surface electrodes allow better guesses, which are in `surface/regions.py`.
"""

import math
from functools import cached_property

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import BoolArray, FloatArray, PhasorArray

# Grid lines on either side of the window's middle, as fractions of half its width. They crowd at the middle, where a
# trap usually is, and at the sides, where its electrodes may be.
_GRID_LINES = np.array([0.02, 0.07, 0.16, 0.3, 0.45, 0.6, 0.75, 0.87, 0.94, 0.98])
_MOST_STARTS = 16
REACH = 3  # sizes of the region: a search that goes further is following the field's decay to infinity
NEAREST_WALL = 1e-7  # of the region's size: a search that comes closer is falling into a wall


def evaluate_at(model: ek.Model, quantity: str, points: FloatArray) -> PhasorArray:
    """A quantity at points whose coordinates lie along the last axis."""
    return np.asarray(model.evaluate(quantity, **{name: points[..., k] for k, name in enumerate(model.coordinates)}))


def evaluate_together(model: ek.Model, quantities: list[str], points: FloatArray) -> list[PhasorArray]:
    """Several quantities, which the solver may find in one pass."""
    return list(model.evaluate(quantities, **{name: points[..., k] for k, name in enumerate(model.coordinates)}))


def norms(vectors: FloatArray) -> FloatArray:
    """The length of each vector along the last axis. On a few vectors this is thrice as quick as `linalg.norm`."""
    lengths: FloatArray = np.sqrt(np.vecdot(vectors, vectors))
    return lengths


def micrometres(point: FloatArray) -> str:
    """A point, for a message."""
    return f"({', '.join(f'{value + 0:g}' for value in (point * 1e6).round(1))}) µm"


def thinned(points: FloatArray, radii: FloatArray, most: float = math.inf) -> FloatArray:
    """The first `most` points, without those that lie within their radius of one that is kept."""
    kept: list[int] = []
    left = np.arange(len(points))
    while left.size and len(kept) < most:
        kept.append(left[0])
        left = left[1:]
        left = left[norms(points[left] - points[kept[-1]]) > radii[left]]
    return points[kept]


class SearchRegion:
    """The part of space in which the model `rf` may trap an ion."""

    def __init__(self, rf: ek.Model) -> None:
        self.rf = rf
        self.endless = np.zeros((3, 3))  # projects on a direction along which the field is known not to change
        self.ceiling = math.inf  # the height of a grounded cover

    @cached_property
    def box(self) -> FloatArray:
        """The lowest and the highest corner of the problem's window."""
        problem = self.rf.problem
        # A window is often a slice. Its thickness is then seen in a slice across it.
        first = problem.window({})
        spanned = [name for name in problem.coordinates if np.ndim(first[name])]
        second = problem.window({spanned[0]: float(np.mean(first[spanned[0]]))})
        half = max(np.ptp(first[name]) for name in spanned) / 2
        spans = [first[name] if name in spanned else second[name] for name in problem.coordinates]
        corners = np.transpose([span if np.ndim(span) else np.add(span, (-half, half)) for span in spans])
        return np.asarray(np.clip(corners, *np.transpose(list(problem.domain_limits().values()))), float)

    @cached_property
    def size(self) -> float:
        return float(np.ptp(self.box, axis=0).max())

    @cached_property
    def centre(self) -> FloatArray:
        """Of several traps, the one nearest to this point is taken."""
        return np.asarray(self.box.mean(axis=0))

    @cached_property
    def _has_walls(self) -> bool:
        try:
            return bool(np.isfinite(self.rf.problem.distance_to_wall(*self.box.T)).any())
        except ek.UnsupportedError:
            return False

    @cached_property
    def _smallest_feature(self) -> float:
        return float(self.rf.problem.smallest_feature())

    def length(self, points: FloatArray) -> FloatArray:
        """The local length, over which the field may change much. Every step and tolerance is a fraction of it.

        A harmonic field has no detail finer than the distance to the nearest wall, which above surface electrodes is
        the height. If the problem does not know its walls, its smallest feature stands in.
        """
        if not self._has_walls:
            return np.full(points.shape[:-1], self._smallest_feature)
        distances = self.rf.problem.distance_to_wall(*points.reshape(-1, 3).T)
        return np.minimum(distances, REACH * self.size).reshape(points.shape[:-1])

    def contains(self, points: FloatArray) -> BoolArray:
        """Whether rows of points are in the domain, and not on their way to infinity or into a wall."""
        inside = self.rf.problem.contains_points(*points.T) & (self.length(points) > NEAREST_WALL * self.size)
        return np.asarray(inside & (norms(points - points.clip(*self.box)) < REACH * self.size))

    def free_path(self, points: FloatArray, headings: FloatArray) -> FloatArray:
        """How far the field is known to change little, going from each point along its heading."""
        return np.zeros(len(points))

    def distance_aside(self, points: FloatArray) -> FloatArray:
        """How far each point is known to lie beyond all the electrodes, along their plane."""
        return np.zeros(len(points))

    @cached_property
    def grid_field(self) -> tuple[FloatArray, PhasorArray]:
        """A coarse grid over the window, and the field on it, which is NaN outside the domain."""
        fractions = (1 + np.concatenate([-_GRID_LINES[::-1], _GRID_LINES])) / 2
        grid = np.stack(np.meshgrid(*(low + fractions * (high - low) for low, high in self.box.T)), axis=-1)
        inside = self.contains(grid.reshape(-1, 3)).reshape(grid.shape[:-1])
        field = np.full(grid.shape, math.nan, complex)
        field[inside] = evaluate_at(self.rf, "field", grid[inside])
        return grid, field

    def null_guesses(self) -> FloatArray:
        """Points from which to look for nulls.

        They are the centre, the grid points at which the field is less than at their neighbours, and those that are
        nearest to a null to first order, which find a trap that is finer than the grid.
        """
        grid, field = self.grid_field
        strength = np.nan_to_num(np.linalg.norm(field, axis=-1), nan=math.inf)
        padded = np.pad(strength, 1, constant_values=math.inf)
        neighbours = [np.roll(padded, shift, axis)[1:-1, 1:-1, 1:-1] for axis in range(3) for shift in (-1, 1)]
        inside = np.isfinite(strength)
        is_least = (strength <= np.min(neighbours, axis=0))[inside]
        # Along a direction in which the field does not change, one point stands for all.
        distinct = np.unique(field[inside].view(float), axis=0, return_index=True)[1]
        points, strength, is_least = grid[inside][distinct], strength[inside][distinct], is_least[distinct]
        slopes = np.linalg.norm(evaluate_at(self.rf, "field_gradient", points), axis=(1, 2))
        order = np.argsort(np.divide(strength, slopes, out=np.full(len(points), math.inf), where=slopes > 0))
        groups = points[order[is_least[order]]], points[order]
        return np.vstack([self.centre, *(thinned(one, self.length(one) / 10, _MOST_STARTS) for one in groups)])

    def well_guesses(self) -> FloatArray:
        """Points other than the nulls from which to look for wells that DC voltages make."""
        return np.empty((0, 3))
