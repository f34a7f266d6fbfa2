"""A quantity as a bare function of points, for a search or an integrator that calls it again and again.

On a few points `evaluate` spends its time on reading arguments, and NumPy on the fixed cost of each operation. Hundreds
of such calls are together a large job, and repay the fused loop.
"""

import contextlib

import numpy as np

from electrodekit.arrays.backends import current_choice, using_backend
from electrodekit.arrays.blocks import map_blocks
from electrodekit.arrays.types import Components, FloatArray, PhasorArray
from electrodekit.errors import UsageError
from electrodekit.solutions.base import Solution
from electrodekit.symbolic.compiler.chains import Chain

_FEW_POINTS = 4  # plain Python takes so many, one by one, faster than NumPy takes them together
_CALLS_BEFORE_LOOP = 3  # in NumPy, so that a short search waits for no compiler


class RepeatedQuantity:
    """Takes points as rows, and gives a row of components for each. The same series of calls gives the same bits."""

    def __init__(self, components: Components, coordinates: int, solution: Solution, backend: str) -> None:
        self._components, self._axes, self._block = components, range(coordinates), solution.block
        self._backend = current_choice().backend if backend == "auto" else backend
        self._calls_left = 0 if self._backend == "numba" else _CALLS_BEFORE_LOOP
        self._chain = None
        if self._backend != "numpy" and getattr(solution, "fusable", False):
            with contextlib.suppress(TypeError, AttributeError):  # some step needs real arrays
                self._chain = Chain(components, coordinates)

    def __call__(self, points: FloatArray) -> PhasorArray:
        chain, points = self._chain, np.asarray(points, float)
        if points.shape[1:] != (len(self._axes),):
            raise UsageError(
                f"Give the points as rows of {len(self._axes)} coordinates, not with the shape {points.shape}."
            )
        if chain and not self._calls_left and chain.code.loop:
            values: PhasorArray = np.empty((len(points), chain.components), chain.code.dtypes[0])
            if (left := chain.fill(values, [points[:, axis].copy() for axis in self._axes])).size:
                values[left] = self._by_steps(points[left], "numpy")
            return values
        if chain and 0 < len(points) <= _FEW_POINTS:
            rows = [chain.at_point(point) for point in points.tolist()]
            if not any(row is None for row in rows):
                return np.array(rows)
        self._calls_left = max(self._calls_left - 1, 0)
        return self._by_steps(points, self._backend)

    def _by_steps(self, points: FloatArray, backend: str) -> PhasorArray:
        with using_backend(backend, len(points)):
            return map_blocks(self._components, list(points.T), block=self._block)
