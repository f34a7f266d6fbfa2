"""The sum of the Biot–Savart fields of straight edges, or of the solid angles under them for the potential.

Round a polygon this is equation (1). With spokes where the voltage jumps, it is the whole of equation (7).

Far away, beside a narrow rail, and just above the grounded plane, the edges' terms nearly cancel. The sum compares
its result with the size of its terms, and does such points again in double-double arithmetic.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from electrodekit.symbolic import Program
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.solvers.biot_savart.codegen.edge_loops import EdgeLoop
from electrodekit_plugins.solvers.biot_savart.codegen.kernel_codegen import INPUTS, arctangent
from electrodekit_plugins.solvers.biot_savart.conventions import EPSILON, TURN, power_of_two_above
from electrodekit_plugins.solvers.biot_savart.terms.kernels import Edge

# The promised 1e-11, and 1e-10 for gradients, with a margin for the estimate of the error.
_FIELD_TOLERANCE, _GRADIENT_TOLERANCE = 4e-12, 4e-11


@functools.cache
def _loop(order: int, extended: bool) -> EdgeLoop:
    x, y, z, ax, ay, bx, by, weight = INPUTS
    program = Program()
    edge = Edge((x - ax, y - ay), (x - bx, y - by), (bx - ax, by - ay), z, program)
    if order == 0:
        outputs = [2 * weight * arctangent(program, *edge.half_solid_angle(), extended)]
    elif order == 1:
        outputs = [component * program.let(weight * edge.mean_inverse_power(3)) for component in edge.normal]
    else:
        outputs = [weight * program.let(component) for component in program.share(edge.field(order))]
    # Beyond the field's gradient the kernels take far longer to compile than they ever run.
    return EdgeLoop(program, outputs, extended=extended, worth_compiling=order <= 2)


class EdgeSum:
    """The field of directed edges with weights. A counter-clockwise loop of weight V is a polygon at the voltage V.

    `table` has a row for each edge: x and y of its start, x and y of its end, and its weight.
    """

    def __init__(self, starts: FloatArray, ends: FloatArray, weights: FloatArray, backend: str) -> None:
        table = np.column_stack([starts, ends, weights]).astype(float)
        self.table: FloatArray = table[(weights != 0) & (starts != ends).any(axis=1)]
        self._backend = backend
        self._unit = power_of_two_above(np.abs(self.table[:, :4]).max(initial=0))
        self._scaled = np.ascontiguousarray((self.table / [*[self._unit] * 4, 1]).T)

    @classmethod
    def joined(cls, parts: Sequence["EdgeSum"]) -> "EdgeSum":
        table = np.concatenate([part.table for part in parts])
        return cls(table[:, :2], table[:, 2:4], table[:, 4], parts[0]._backend)

    @classmethod
    def spokes(
        cls,
        tips: FloatArray,
        before: FloatArray,
        after: FloatArray,
        backend: str,
        tips_before: FloatArray | None = None,
    ) -> "EdgeSum":
        """The radial term of jumps in the voltage, from `before` to `after` counter-clockwise across the spokes.

        Each jump has two spokes and not one with the difference, whose rounding would not cancel far away.
        """
        both = np.concatenate([tips, tips if tips_before is None else tips_before])
        return cls(0 * both, both, np.concatenate([after, -before]), backend)

    def __call__(self, order: int, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
        x, y, z = (coordinate * (1 / self._unit) for coordinate in (x, y, z))
        sums = _loop(order, False)(self._backend, x, y, z, self._scaled)
        values, size_of_terms = sums[:-1], sums[-1]
        # Each term has a few roundings, and those of the sum add up as a random walk.
        error = size_of_terms * (EPSILON * (3 + math.sqrt(len(self.table)) / 8))
        cancelled = error > (_FIELD_TOLERANCE if order < 2 else _GRADIENT_TOLERANCE) * np.abs(values).max(axis=0)
        if order == 0:  # in the plane, what cancels is the exact zero outside the electrode
            values[:, (z == 0) & (np.abs(values[0]) < 4 * error)] = 0
            cancelled &= z > 0
        if cancelled.any():
            again = x[cancelled], y[cancelled], z[cancelled]
            values[:, cancelled] = _loop(order, True)(self._backend, *again, self._scaled)
        values *= 1 / (TURN * self._unit**order)
        return values
