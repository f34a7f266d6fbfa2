"""Joins the blocks' series into one solution."""

import functools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.csgraph
import scipy.sparse.linalg
import threadpoolctl

import electrodekit as ek
from electrodekit_plugins.solvers.overlap.covers import CORE, Cover
from electrodekit_plugins.solvers.overlap.series import Series


@functools.cache
def _blas() -> Any:
    """The products here are small. NumPy's and SciPy's thread pools would only fight over the cores."""
    return threadpoolctl.ThreadpoolController()


def _grouped(owners: Any) -> Iterator[tuple[int, Any]]:
    order = np.argsort(owners, kind="stable")
    blocks, starts = np.unique(owners[order], return_index=True)
    return (
        (block, rows) for block, rows in zip(blocks.tolist(), np.split(order, starts[1:]), strict=False) if block >= 0
    )


def _factorised(pieces: list[tuple[Any, Any, Any]], size: int) -> tuple[Any, Callable[[Any], Any]]:
    """The identity less these blocks of weights, and a function that solves with it, to single precision at least."""
    if size < 1600:  # the factors would fill in anyway
        matrix = np.eye(size)
        for rows, columns, weights in pieces:
            matrix[rows, columns[0] : columns[-1] + 1] -= weights
        factors = scipy.linalg.lu_factor(matrix.T.astype(np.float32), overwrite_a=True, check_finite=False)
        return matrix, lambda right: scipy.linalg.lu_solve(factors, right.astype(np.float32), 1, check_finite=False)
    entries = ((np.repeat(r, len(c)), np.tile(c, len(r)), w.ravel()) for r, c, w in pieces)
    rows, columns, weights = map(np.concatenate, zip(*entries, strict=True))
    sparse = scipy.sparse.eye_array(size, format="csc") - scipy.sparse.csc_array(
        (weights, (rows, columns)), (size, size)
    )
    # Each row is a sample less an interpolation of its neighbour's, so the diagonal makes a safe pivot.
    return sparse, scipy.sparse.linalg.splu(sparse, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True}).solve


class UnitProblems:
    """A polygon solved with each electrode in turn at 1. `electrodes` has each side's number, or None."""

    def __init__(self, cover: Cover, electrodes: Sequence[int | None], terms: int) -> None:
        self.cover, self.count = cover, 1 + max(number for number in electrodes if number is not None)
        voltages = [None if number is None else np.eye(self.count)[number] for number in electrodes]
        self.series = [
            Series(block, [voltages[side] for side in block.sides], terms, self.count) for block in cover.blocks
        ]
        self._solve()
        self.error = self._join_streams()

    def _solve(self) -> None:
        starts = np.cumsum([0, *(len(series.samples) for series in self.series)])
        points = np.concatenate([series.samples for series in self.series])
        owners, size = self.cover.owners(points), len(points)
        if (owners < 0).any():
            raise ek.UnsupportedError("the outline's details are too fine for the rounding of its vertices")
        right, pieces = np.empty((size, self.count)), []
        for block, rows in _grouped(owners):
            weights, right[rows] = self.series[block].interpolation(points[rows])
            pieces.append((rows, np.arange(starts[block], starts[block + 1]), weights))
        matrix, solve = _factorised(pieces, size)
        samples, self._rounding = solve(right).astype(float), math.inf
        while self._rounding > 1e-13:  # refines until the corrections are rounding, or stop shrinking
            samples += (correction := solve(right - matrix @ samples))
            before, self._rounding = self._rounding, float(np.abs(correction).max())
            if not self._rounding < before / 4:
                break
        for series, values in zip(self.series, np.split(samples, starts[1:-1]), strict=True):
            series.fit(values)

    def omega(self, points: Any, order: int, mix: Any, owners: Any) -> Any:
        values = np.full((len(points), mix.shape[1]), complex(np.nan, np.nan))
        for block, rows in _grouped(owners):
            values[rows] = self.series[block].omega(points[rows], order, mix)
        return values

    def _join_streams(self) -> float:
        """Gives each block its constant in ψ. What neighbours then still disagree by is the estimate of the error."""
        blocks, units = self.cover.blocks, np.eye(self.count)
        points = np.concatenate([block.arc(CORE, np.linspace(0, block.angle, 12)) for block in blocks])
        own = np.repeat(np.arange(len(blocks)), 12)
        others = self.cover.owners(points, own)
        points, own, others = points[others >= 0], own[others >= 0], others[others >= 0]
        steps = np.subtract(*np.split(self.omega(np.tile(points, 2), 0, units, np.concatenate([own, others])), 2))
        links = {(a, b): step for a, b, step in zip(own.tolist(), others.tolist(), steps.imag, strict=True)}
        graph = scipy.sparse.csr_array((np.ones(len(own)), (own, others)), (len(blocks),) * 2)
        order, parents = scipy.sparse.csgraph.breadth_first_order(graph, 0, directed=False)
        if len(order) < len(blocks):
            raise ek.UnsupportedError("the blocks that cover the outline do not join up")
        shifts = np.zeros((len(blocks), self.count))
        for block, parent in zip(order[1:].tolist(), parents[order[1:]].tolist(), strict=True):
            shifts[block] = shifts[parent] + (
                links[parent, block] if (parent, block) in links else -links[block, parent]
            )
            self.series[block].level += 1j * shifts[block]
        mismatch = np.abs(steps + 1j * (shifts[own] - shifts[others])).max()
        # Small mismatches add up along a chain of blocks.
        return float(math.sqrt(len(blocks)) * (mismatch + self._rounding))


@functools.lru_cache(maxsize=2)  # the real and the imaginary part share it, as does a sweep of voltages
def _solved(vertices: tuple[complex, ...], electrodes: tuple[int | None, ...], tolerance: float) -> UnitProblems:
    cover = Cover(np.array(vertices))
    # The series fall off somewhat faster than CORE^n, and the error grows with the number of blocks.
    terms = min(max(math.ceil(math.log(tolerance * 500 / len(cover.blocks)) / math.log(CORE)), 8), 64)
    problems = UnitProblems(cover, electrodes, terms)
    if problems.error > tolerance and terms < 64:
        terms += math.ceil(math.log(tolerance / problems.error) / math.log(CORE)) + 3
        problems = UnitProblems(cover, electrodes, min(terms, 64))
    return problems


class OverlapCell(ek.CellSolution):
    def __init__(self, cell: ek.Cell, tolerance: float) -> None:
        super().__init__(cell)
        corners = np.array(cell.vertices, float).view(complex)[:, 0]
        if not np.isfinite(corners).all():
            raise ek.UnsupportedError("it needs a finite outline")
        self._origin, self._unit = corners[0], 2.0 ** math.frexp(np.abs(corners - corners[0]).max())[1]
        corners = (corners - self._origin) / self._unit
        numbers = {side: number for number, run in enumerate(cell.electrodes) for side in run}
        count, self._turn = len(corners), 1 if cell.counterclockwise else -1
        self._order = [self._turn * k % count for k in range(count)]  # it is its own inverse
        electrodes = tuple(numbers.get((vertex - (self._turn < 0)) % count) for vertex in self._order)
        with _blas().limit(limits=1):
            self._problems = _solved(tuple(corners[self._order]), electrodes, tolerance)
        self._voltages = np.array([[cell.sides[run[0]]] for run in cell.electrodes], float)
        self.error = self._problems.error
        if self.error > tolerance:
            message = (
                f"The solver overlap estimates its error at {self.error:.1e}, which misses the tolerance {tolerance:g}."
            )
            warnings.warn(message, ek.AccuracyWarning, stacklevel=2)
        # Where two voltages meet ψ is infinite, so there it is measured from nearby.
        self._stream_origin = float(np.nan_to_num(self._streams(self._voltages)[0, 0], posinf=0, neginf=0))

    def _streams(self, mix: Any) -> Any:
        """ψ at each vertex."""
        return np.array([self._problems.series[k].stream_at_centre(mix) for k in self._order])

    def _fluxes(self, mix: Any) -> Any:
        streams = self._streams(mix)
        with np.errstate(invalid="ignore"):
            return np.array(
                [self._turn * (streams[(run[-1] + 1) % len(streams)] - streams[run[0]]) for run in self.cell.electrodes]
            )

    def fluxes(self) -> Sequence[Any]:
        return list(self._fluxes(self._voltages)[:, 0])

    def conductance_matrix(self) -> Sequence[Sequence[Any]]:
        return list(self._fluxes(np.eye(len(self._voltages))))

    def analytic(self, orders: tuple[int, ...], x: Any, y: Any) -> Sequence[Any]:
        points = (x + 1j * y - self._origin) / self._unit
        owners = np.full(len(points), -1)
        owners[~np.isnan(points)] = self._problems.cover.owners(points[~np.isnan(points)])
        values = [self._problems.omega(points, order, self._voltages, owners)[:, 0] for order in orders]
        return [
            v / self._unit**order if order else v - 1j * self._stream_origin
            for order, v in zip(orders, values, strict=True)
        ]
