"""Joins the subdomains' series into one solution.

Every sample point of a series lies in the core of another, whose series interpolates it. For the vector u of φ at all
the sample points, that gives (1 − W) u = b. Iterating u ← W u + b is Schwarz's alternating method, which converges
very slowly along a channel, so the system is factorised instead.

φ fixes the stream function ψ only up to a constant in each subdomain. Those are matched from neighbour to neighbour,
and what the neighbours then still disagree by is the estimate of the error.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.csgraph
import scipy.sparse.linalg

import electrodekit as ek
from electrodekit_plugins.array_types import ComplexArray, FloatArray, IntArray
from electrodekit_plugins.solvers.overlap.series import Series
from electrodekit_plugins.solvers.overlap.subdomains import Covering

_LARGEST_DENSE = 1600  # unknowns: below this, sparse factors would fill in anyway
_ROUNDING = 1e-13  # of the voltage: a correction this small ends the iterative refinement
_CHECKS_PER_RIM = 12


class _Submatrix(NamedTuple):
    """The part of W by which one series interpolates. Its columns are consecutive."""

    rows: IntArray
    columns: IntArray
    weights: FloatArray


class UnitProblems:
    """A polygon solved with each electrode in turn at 1. `electrodes` has each side's electrode number, or None."""

    def __init__(self, covering: Covering, electrodes: Sequence[int | None], highest_power: int) -> None:
        self.covering, self._count = covering, 1 + max(number for number in electrodes if number is not None)
        voltages = [None if number is None else np.eye(self._count)[number] for number in electrodes]
        self.series = [
            Series(subdomain, [voltages[side] for side in subdomain.sides], highest_power, self._count)
            for subdomain in covering.subdomains
        ]
        rounding = self._solve_for_samples()
        mismatch = self._match_stream_functions()
        self.error = math.sqrt(len(self.series)) * (mismatch + rounding)  # they add up along a chain of subdomains

    def omega(self, points: ComplexArray, order: int, voltages: FloatArray, located: IntArray) -> ComplexArray:
        """A derivative of Ω, from the series in which each point is `located`, for each column of `voltages`."""
        values = np.full((len(points), voltages.shape[1]), complex(np.nan, np.nan))
        for subdomain, rows in _by_subdomain(located):
            values[rows] = self.series[subdomain].omega(points[rows], order, voltages)
        return values

    def _solve_for_samples(self) -> float:
        """Fits every series, and returns the rounding error of the samples."""
        starts = np.cumsum([0, *(len(series.sample_points) for series in self.series)])
        points = np.concatenate([series.sample_points for series in self.series])
        located = self.covering.locate(points)
        if (located < 0).any():
            raise ek.UnsupportedError("the outline's details are too fine for the rounding of its vertices")
        offsets, parts = np.empty((len(points), self._count)), []
        for subdomain, rows in _by_subdomain(located):
            weights, offsets[rows] = self.series[subdomain].interpolation(points[rows])
            parts.append(_Submatrix(rows, np.arange(starts[subdomain], starts[subdomain + 1]), weights))
        matrix, solve = _factorise(parts, len(points))
        samples, rounding = solve(offsets).astype(float), math.inf
        while rounding > _ROUNDING:
            correction = solve(offsets - matrix @ samples)
            samples += correction
            before, rounding = rounding, float(np.abs(correction).max())
            if not rounding < before / 4:  # the corrections have stopped shrinking
                break
        for series, values in zip(self.series, np.split(samples, starts[1:-1]), strict=True):
            series.fit(values)
        return rounding

    def _match_stream_functions(self) -> float:
        """Gives each series its constant in ψ, and returns the largest difference in Ω left between neighbours."""
        subdomains, count = self.covering.subdomains, len(self.series)
        points = np.concatenate([one.rim(_CHECKS_PER_RIM) for one in subdomains])
        own = np.repeat(np.arange(count), _CHECKS_PER_RIM)
        other = self.covering.locate(points, other_than=own)
        points, own, other = points[other >= 0], own[other >= 0], other[other >= 0]
        both = self.omega(np.tile(points, 2), 0, np.eye(self._count), np.concatenate([own, other]))
        differences = both[: len(points)] - both[len(points) :]
        steps = dict(zip(zip(own.tolist(), other.tolist(), strict=True), differences.imag, strict=True))
        graph = scipy.sparse.csr_array((np.ones(len(own)), (own, other)), (count, count))
        order, parents = scipy.sparse.csgraph.breadth_first_order(graph, 0, directed=False)
        if len(order) < count:
            raise ek.UnsupportedError("the subdomains that cover the outline do not join up")
        shifts = np.zeros((count, self._count))
        for child, parent in zip(order[1:].tolist(), parents[order[1:]].tolist(), strict=True):
            step = steps[parent, child] if (parent, child) in steps else -steps[child, parent]
            shifts[child] = shifts[parent] + step
            self.series[child].constant += 1j * shifts[child]
        return float(np.abs(differences + 1j * (shifts[own] - shifts[other])).max())


def _by_subdomain(located: IntArray) -> Iterator[tuple[int, IntArray]]:
    """Each subdomain's number, and the indices of the points that are located in it."""
    order = np.argsort(located, kind="stable")
    subdomains, starts = np.unique(located[order], return_index=True)
    for subdomain, rows in zip(subdomains.tolist(), np.split(order, starts[1:]), strict=False):
        if subdomain >= 0:
            yield subdomain, rows


def _factorise(
    parts: list[_Submatrix], size: int
) -> tuple[FloatArray | scipy.sparse.csc_array, Callable[[FloatArray], FloatArray]]:
    """1 − W, and a function that solves with it, to single precision at least."""
    if size < _LARGEST_DENSE:
        dense = np.eye(size)
        for rows, columns, weights in parts:
            dense[rows, columns[0] : columns[-1] + 1] -= weights
        factors = scipy.linalg.lu_factor(dense.T.astype(np.float32), overwrite_a=True, check_finite=False)
        return dense, lambda right: scipy.linalg.lu_solve(factors, right.astype(np.float32), 1, check_finite=False)
    rows = np.concatenate([np.repeat(part.rows, len(part.columns)) for part in parts])
    columns = np.concatenate([np.tile(part.columns, len(part.rows)) for part in parts])
    weights = np.concatenate([part.weights.ravel() for part in parts])
    interpolation = scipy.sparse.csc_array((weights, (rows, columns)), (size, size))
    sparse = scipy.sparse.eye_array(size, format="csc") - interpolation
    # Each row is a sample minus an interpolation of its neighbour's, so the diagonal makes a safe pivot.
    return sparse, scipy.sparse.linalg.splu(sparse, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True}).solve
