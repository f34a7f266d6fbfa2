"""A cell solved to a tolerance, in its own units and with its own order of vertices.

An electrode's flux is the difference of the stream function ψ between its two ends. Integrating the field along it
would have to resolve the singularities there.
"""

import functools
import math
import warnings
from collections.abc import Sequence

import numpy as np
import threadpoolctl
from sympy import Expr

import electrodekit as ek
from electrodekit_plugins.array_types import ComplexArray, FloatArray
from electrodekit_plugins.solvers.overlap.coupling import UnitProblems
from electrodekit_plugins.solvers.overlap.subdomains import CORE, Covering

_LEAST_POWER, _MOST_POWER = 8, 64  # CORE^64 is below the rounding of a double
# The first guess of the error is (subdomains / this) × CORE^power. If it is too hopeful, there is a second solve.
_SUBDOMAINS_PER_UNIT_ERROR = 500
_CHANNEL_LENGTH = 16  # widths, in which the slowest mode falls by 1e-11


@functools.cache
def _blas() -> threadpoolctl.ThreadpoolController:
    """The products here are small. NumPy's and SciPy's thread pools would only fight over the cores."""
    return threadpoolctl.ThreadpoolController()


@functools.lru_cache(maxsize=2)  # the real and the imaginary part share it, as does a sweep of voltages
def _solve(vertices: tuple[complex, ...], electrodes: tuple[int | None, ...], tolerance: float) -> UnitProblems:
    covering = Covering(np.array(vertices))
    power = _power_for(tolerance * _SUBDOMAINS_PER_UNIT_ERROR / len(covering.subdomains))
    power = min(max(power, _LEAST_POWER), _MOST_POWER)
    problems = UnitProblems(covering, electrodes, power)
    if problems.error > tolerance and power < _MOST_POWER:
        power += _power_for(tolerance / problems.error) + 3  # with some to spare
        problems = UnitProblems(covering, electrodes, min(power, _MOST_POWER))
    return problems


def _power_for(fraction: float) -> int:
    """The least n for which CORE^n is at most `fraction`."""
    return math.ceil(math.log(fraction) / math.log(CORE))


def _closed_off(cell: ek.Cell) -> ek.Cell:
    """A channel's field dies away at least as exp(−π distance / 2 width), so a wall far down it changes nothing."""
    if cell.opening == math.inf:
        raise ek.UnsupportedError("it takes channels, but no quarter or half plane")
    for side in filter(cell.is_at_infinity, range(len(cell.sides))):
        before, own, after = (cell.sides[(side + step) % len(cell.sides)] for step in (-1, 0, 1))
        if len({before, own, after} - {None}) > 1 or (own is not None and before is None and after is None):
            raise ek.UnsupportedError("it needs the field to die away towards infinity")
    return cell.truncated(_CHANNEL_LENGTH)


class OverlapCell(ek.CellSolution):
    """The polygon is solved anticlockwise, from the origin, and scaled by a power of two to a size near 1."""

    def __init__(self, cell: ek.Cell, tolerance: float) -> None:
        super().__init__(cell)
        self._closed = _closed_off(cell) if cell.is_open else None
        corners = np.array((self._closed or cell).vertices, float).view(complex)[:, 0]
        self._origin, self._scale = corners[0], 2.0 ** math.frexp(np.abs(corners - corners[0]).max())[1]
        corners = (corners - self._origin) / self._scale
        count, self._orientation = len(corners), 1 if cell.counterclockwise else -1
        self._anticlockwise = [self._orientation * k % count for k in range(count)]  # it is its own inverse
        # Going backwards, the side that leaves vertex k is the cell's side k − 1.
        sides = [k if cell.counterclockwise else (k - 1) % count for k in self._anticlockwise]
        electrode_of = {side: number for number, run in enumerate(cell.electrodes) for side in run}
        with _blas().limit(limits=1):
            self._problems = _solve(tuple(corners[self._anticlockwise]), tuple(map(electrode_of.get, sides)), tolerance)
        self._voltages = np.array([[cell.sides[run[0]]] for run in cell.electrodes], float)
        self.error = self._problems.error
        if self.error > tolerance:
            warnings.warn(
                f"The solver overlap estimates its error at {self.error:.1e}, above the tolerance {tolerance:g}.",
                ek.AccuracyWarning,
                stacklevel=2,
            )
        # Where two voltages meet ψ is infinite, so there it is measured from nearby.
        self._stream_origin = float(np.nan_to_num(self._stream_at_vertices(self._voltages)[0, 0], posinf=0, neginf=0))

    def fluxes(self) -> Sequence[float]:
        return list(self._fluxes(self._voltages)[:, 0])

    def conductance_matrix(self) -> Sequence[Sequence[float]]:
        return list(self._fluxes(np.eye(len(self._voltages))))

    def analytic(self, orders: tuple[int, ...], x: FloatArray, y: FloatArray) -> Sequence[ComplexArray]:
        if self._closed is not None:
            left, bottom, right, top = self._closed.bounds
            x, y = np.clip(x, left, right), np.clip(y, bottom, top)
        points = (x + 1j * y - self._origin) / self._scale
        located, inside = np.full(len(points), -1), ~np.isnan(points)
        located[inside] = self._problems.covering.locate(points[inside])

        def derivative(order: int) -> ComplexArray:
            values = self._problems.omega(points, order, self._voltages, located)[:, 0]
            return values / self._scale**order if order else values - 1j * self._stream_origin

        return list(map(derivative, orders))

    def exact(self, vertices: Sequence[tuple[Expr, Expr]]) -> ek.CellSolution:
        return ek.ExactPolygon(self.cell, vertices)

    def _stream_at_vertices(self, voltages: FloatArray) -> FloatArray:
        return np.array([self._problems.series[k].stream_at_centre(voltages) for k in self._anticlockwise])

    def _fluxes(self, voltages: FloatArray) -> FloatArray:
        """One row an electrode, for each column of the electrodes' `voltages`."""
        stream = self._stream_at_vertices(voltages)
        starts = [run[0] for run in self.cell.electrodes]
        ends = [(run[-1] + 1) % len(stream) for run in self.cell.electrodes]
        with np.errstate(invalid="ignore"):
            return self._orientation * (stream[ends] - stream[starts])
