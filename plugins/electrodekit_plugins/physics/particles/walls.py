"""How far a point is from the nearest wall or electrode."""

import math
from typing import Any

import numpy as np
import shapely

import electrodekit as ek


class Walls:
    """The solid boundary of a model. An array's mirrors are not part of it, nor is the inlet of a `flow` along x."""

    def __init__(self, problem: Any, flow: float = 0) -> None:
        self._problem, self.span = problem, (-math.inf, math.inf)
        if isinstance(problem, ek.SurfaceProblem):
            self.floor, self.lid = 0.0, problem.cover_height
        elif isinstance(problem, ek.PlanarProblem):
            cell, mirrors = problem.cells[0], problem.mirrors
            self.floor, self.lid = cell.bounds[1], cell.bounds[3]
            solid = [
                k for k in range(len(cell.sides)) if k not in mirrors and min(y for _, y in cell.ends(k)) < math.inf
            ]
            fates = {k: "wall" if problem.sides[k] is None else "electrode" for k in solid}
            if flow and not problem.periodic:
                self.span = cell.bounds[::2]
                inlet, outlet = (
                    [k for k in solid if fates[k] == "wall" and all(x == end for x, _ in cell.ends(k))]
                    for end in self.span[:: 1 if flow > 0 else -1]
                )
                solid, fates = [k for k in solid if k not in inlet], fates | dict.fromkeys(outlet, "outlet")
            self._sides = shapely.linestrings(np.minimum([cell.ends(k) for k in solid], 1e6 * np.ptp(cell.bounds[::2])))
            self._fates = np.array([fates[k] for k in solid])
        else:
            raise ek.UnsupportedError(
                "A particle's motion needs a planar or a surface geometry, whose walls are known."
            )

    def _to_sides(self, points: Any) -> Any:
        x = points[:, 0]
        if self._problem.periodic:
            x = np.abs(x - 2 * self._problem.cell_width * np.rint(x / (2 * self._problem.cell_width)))
        return shapely.distance(self._sides, shapely.points(x, points[:, 1])[:, None])

    def distance(self, points: Any) -> Any:
        if points.shape[1] == 3:
            return np.minimum(points[:, 2], self.lid - points[:, 2])
        return self._to_sides(points).min(axis=1)

    def nearest(self, points: Any) -> Any:
        """Electrode, wall or outlet. A particle that touches an electrode's very edge counts as on the electrode."""
        if points.shape[1] == 2:
            return self._fates[
                np.argmin(self._to_sides(points) * np.where(self._fates == "electrode", 0.99, 1), axis=1)
            ]
        outlines = [shapely.Polygon(patch.outline()) for patch in self._problem.all_patches]
        endless = [isinstance(patch, ek.StripPatch) for patch in self._problem.all_patches]
        covers = sum(
            shapely.intersects_xy(one, points[:, 0] * (not strip), points[:, 1]).astype(int)
            for one, strip in zip(outlines, endless, strict=True)
        )
        return np.where((covers % 2 == 1) & (points[:, 2] < self.lid / 2), "electrode", "wall")
