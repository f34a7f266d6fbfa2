"""Sums over straight edges, to full accuracy.

Far away, beside a narrow rail, and just above the grounded plane, the edges' terms nearly cancel. The sum measures
that, and does those points again in double-double arithmetic.
"""

import functools
import math
from typing import Any

import numpy as np

from electrodekit_plugins.solvers.biot_savart import moments
from electrodekit_plugins.solvers.biot_savart.backends import sum_over_edges
from electrodekit_plugins.solvers.biot_savart.cancellation import Extent

_EPSILON = float(np.finfo(float).eps)
_MOST_FOR_MOMENTS = 2000  # edges, which take a few seconds


class Edges:
    """Directed edges with weights. A counter-clockwise loop of weight V is a polygon at the voltage V."""

    def __init__(self, starts: Any, ends: Any, weights: Any, backend: str) -> None:
        table = np.column_stack([starts, ends, np.broadcast_to(weights, len(starts))]).astype(float)
        self.table = table[(table[:, 4] != 0) & (table[:, :2] != table[:, 2:4]).any(axis=1)]
        self._backend = backend
        # A power of two scales exactly, and keeps high powers of the lengths in range.
        self._unit = 2.0 ** math.frexp(np.abs(self.table[:, :4]).max(initial=0))[1]
        self._scaled = np.ascontiguousarray((self.table / [*[self._unit] * 4, 1]).T)
        self.cost = len(self.table)

    @classmethod
    def joined(cls, parts: list["Edges"], backend: str) -> "Edges":
        table = np.concatenate([part.table for part in parts])
        return cls(table[:, :2], table[:, 2:4], table[:, 4], backend)

    @property
    def extent(self) -> Extent:
        """For edges that make closed loops."""
        ends, weights = self.table[:, :4].reshape(-1, 2), self.table[:, 4]
        centre = (ends.min(axis=0) + ends.max(axis=0)) / 2 if self.cost else np.zeros(2)
        ax, ay, bx, by = (ends - centre).reshape(-1, 4).T
        areas, outline = weights * (ax * by - ay * bx) / 2, np.abs(weights) @ np.hypot(bx - ax, by - ay)
        unsigned = float(np.abs(areas).sum())

        def rounding(order: int, distance: Any, z: Any) -> Any:
            # The terms fall only as length ÷ distance, and those of the potential do not shrink towards the plane.
            return 4 * _EPSILON**2 * outline / (unsigned or 1) * distance * (1 if order else distance / z)

        return Extent(
            float(areas.sum()),
            unsigned,
            float(np.hypot(*(ends - centre).T).max(initial=0)),
            rounding,
            functools.partial(moments.of_edges, self.table) if self.cost <= _MOST_FOR_MOMENTS else None,
            degree=28,
            centre=(float(centre[0]), float(centre[1])),
            costly=self.cost > 32,
            balance=1e-9,
        )

    def evaluate(self, order: int, x: Any, y: Any, z: Any) -> Any:
        """The potential (order 0), the field (1) or its gradients, with one row a component."""
        x, y, z = (coordinate * (1 / self._unit) for coordinate in (x, y, z))
        sums = sum_over_edges(order, False, self._backend, x, y, z, self._scaled)
        values, size = sums[:-1], sums[-1]
        error = size * (_EPSILON * (3 + math.sqrt(self.cost) / 8))
        cancelled = error > (4e-12 if order < 2 else 4e-11) * np.abs(values).max(axis=0)
        if order == 0:  # in the plane, what cancels is the exact zero outside the electrode
            values[:, (z == 0) & (np.abs(values[0]) < 4 * error)] = 0
            cancelled &= z > 0
        if cancelled.any():
            values[:, cancelled] = sum_over_edges(
                order, True, self._backend, x[cancelled], y[cancelled], z[cancelled], self._scaled
            )
        values *= 1 / (2 * math.pi * self._unit**order)
        return values
