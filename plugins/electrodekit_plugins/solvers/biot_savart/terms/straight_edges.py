"""The sum of the Biot–Savart fields of straight edges, or of the solid angles under them for the potential.

Round a polygon this is equation (1). With spokes where the voltage jumps, it is the whole of equation (7).

Far away, beside a narrow rail, and just above the grounded plane, the edges' terms nearly cancel. The sum compares
its result with the size of its terms, and does such points again in double-double arithmetic.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from electrodekit.symbolic import Program
from electrodekit_plugins.array_types import FloatArray, IntArray
from electrodekit_plugins.solvers.biot_savart.conventions import EPSILON, POINT, TURN, power_of_two_above
from electrodekit_plugins.solvers.biot_savart.terms.kernels import Edge, arctangent

# The promised 1e-11, and 1e-10 for gradients, with a margin for the estimate of the error.
_FIELD_TOLERANCE, _GRADIENT_TOLERANCE = 4e-12, 4e-11

Sums = Callable[[FloatArray, FloatArray, FloatArray], FloatArray]  # of x, y and z; by output, group of edges and point


class _Rows(NamedTuple):
    """Where one order is among the outputs of a sum: its distinct components, and in doubles then their size."""

    distinct: slice
    tensor: IntArray  # which of those each component of the tensor is


def _terms(program: Program, edge: Edge, weight: Expr, order: int, *, extended: bool) -> list[Expr]:
    if order == 0:
        return [2 * weight * arctangent(program, *edge.half_solid_angle(), extended=extended)]
    if order == 1:
        return [component * program.let(weight * edge.mean_inverse_power(3)) for component in edge.normal]
    return [weight * program.let(component) for component in program.share(edge.field(order))]


@functools.cache
def _compiled(orders: tuple[int, ...], extended: bool) -> tuple[Callable[..., Sums], list[_Rows]]:
    x, y, z = POINT
    columns = ax, ay, bx, by, weight = sympy.symbols("ax ay bx by weight")
    program = Program()
    edge = Edge((x - ax, y - ay), (x - bx, y - by), (bx - ax, by - ay), z, program)
    outputs: list[Expr] = []
    rows = []
    for order in orders:
        terms = [program.let(term) for term in _terms(program, edge, weight, order, extended=extended)]
        distinct = list(dict.fromkeys(terms))
        rows.append(_Rows(slice(len(outputs), len(outputs) + len(distinct)), np.array([*map(distinct.index, terms)])))
        outputs += distinct if extended else [*distinct, sum(sympy.Abs(term, evaluate=False) for term in distinct)]
    return program.compile_sum(columns, POINT, outputs, extended=extended), rows


class EdgeSum:
    """The field of directed edges with weights. A counter-clockwise loop of weight V is a polygon at the voltage V.

    `table` has a row for each edge: x and y of its start, x and y of its end, and its weight.
    """

    def __init__(self, starts: FloatArray, ends: FloatArray, weights: FloatArray) -> None:
        table = np.column_stack([starts, ends, weights]).astype(float)
        self.table: FloatArray = table[(weights != 0) & (starts != ends).any(axis=1)]

    @classmethod
    def joined(cls, parts: Sequence["EdgeSum"]) -> "EdgeSum":
        if len(parts) == 1:
            return parts[0]
        table = np.concatenate([part.table for part in parts])
        return cls(table[:, :2], table[:, 2:4], table[:, 4])

    @classmethod
    def spokes(
        cls, tips: FloatArray, before: FloatArray, after: FloatArray, tips_before: FloatArray | None = None
    ) -> "EdgeSum":
        """The radial term of jumps in the voltage, from `before` to `after` counter-clockwise across the spokes.

        Each jump has two spokes and not one with the difference, whose rounding would not cancel far away.
        """
        both = np.concatenate([tips, tips if tips_before is None else tips_before])
        return cls(0 * both, both, np.concatenate([after, -before]))

    @functools.cached_property
    def alone(self) -> "SeparateSums":
        return SeparateSums([self])

    def __call__(self, order: int, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
        return self.alone((order,), x, y, z)


class SeparateSums:
    """The fields of several EdgeSums, of several orders, in one pass. The rows are by order, part and component."""

    def __init__(self, parts: Sequence[EdgeSum]) -> None:
        table, counts = np.concatenate([part.table for part in parts]), [len(part.table) for part in parts]
        self._unit = power_of_two_above(np.abs(table[:, :4]).max(initial=0))
        self._columns, self._bounds = (table / [*[self._unit] * 4, 1]).T, np.cumsum([0, *counts])
        # Each term has a few roundings, and those of the sum add up as a random walk.
        self._rounding = EPSILON * (3 + np.sqrt(counts)[:, None] / 8)
        self._in_doubles: dict[tuple[int, ...], Sums] = {}
        self._extended: dict[tuple[int, int], Sums] = {}  # by order and part

    def __call__(self, orders: tuple[int, ...], x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
        prepare, places = _compiled(orders, False)
        if orders not in self._in_doubles:
            self._in_doubles[orders] = prepare(*self._columns, starts=self._bounds[:-1])
        point = np.array([x, y, z]) * (1 / self._unit)
        sums, tensors = self._in_doubles[orders](*point), []
        for order, rows in zip(orders, places, strict=True):
            values = sums[rows.distinct]
            self._redo_cancelled(order, values, sums[rows.distinct.stop] * self._rounding, point)
            values *= 1 / (TURN * self._unit**order)
            tensor = values.transpose(1, 0, 2).take(rows.tensor, axis=1)
            tensors.append(tensor.reshape(len(tensor) * 3**order, x.size))
        return np.concatenate(tensors) if len(tensors) > 1 else tensors[0]

    def _redo_cancelled(self, order: int, values: FloatArray, error: FloatArray, point: FloatArray) -> None:
        """Changes the `values`, which are by component, part and point, where their `error` is too large."""
        cancelled = error > (_FIELD_TOLERANCE if order < 2 else _GRADIENT_TOLERANCE) * np.abs(values).max(axis=0)
        if order == 0:  # in the plane, what cancels is the exact zero outside the electrode
            values[:, (point[2] == 0) & (np.abs(values[0]) < 4 * error)] = 0
            cancelled &= point[2] > 0
        if not cancelled.any():
            return
        for part in np.flatnonzero(cancelled.any(axis=1)).tolist():
            if (order, part) not in self._extended:
                prepare, _ = _compiled((order,), True)
                self._extended[order, part] = prepare(*self._columns[:, self._bounds[part] : self._bounds[part + 1]])
            values[:, part, cancelled[part]] = self._extended[order, part](*point[:, cancelled[part]])[:, 0]
