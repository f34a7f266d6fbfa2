"""Keeps the digits of electrodes whose voltages cancel, or warns that they are lost.

Away from such electrodes the field is far below that of each, whose rounding then swamps it. The multipole series has
no such terms to cancel, so it takes over wherever its error is the smaller.
"""

import functools
import math
import warnings

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import BoolArray, ComplexArray, FloatArray, PhasorArray
from electrodekit_plugins.solvers.biot_savart.conventions import TURN, PhasorField, power_of_two_above
from electrodekit_plugins.solvers.biot_savart.precision import multipoles
from electrodekit_plugins.solvers.biot_savart.precision.extents import Extent

_PROMISED = 1e-10
_DOUBTFUL = _PROMISED / 10  # the estimate of the error is rough
_NEAREST = 1.5  # in units of the electrodes' radius: closer in, the multipole series converges too slowly
_LAST_TERM = -45  # the logarithm of the last term that is kept against the first, with a margin below rounding
_NEIGHBOURS = 0.15 * np.exp(1j * np.array([0.7, 2.6, 4.9]))  # steps over the distance, along no line of symmetry


def guarded(direct: PhasorField, extents: list[tuple[complex, Extent | None]]) -> PhasorField:
    """`direct` is a sum of terms with these factors and extents. If their voltages cancel, it gets the series."""
    known = [(factor, extent) for factor, extent in extents if extent]
    net = abs(sum(factor * extent.net for factor, extent in known))
    least = sum(abs(factor) * extent.unsigned * extent.least_balance for factor, extent in known)
    return _CancellingField(direct, known) if len(known) == len(extents) and net < least else direct


class _CancellingField:
    def __init__(self, direct: PhasorField, extents: list[tuple[complex, Extent]]) -> None:
        self._direct, self._extents = direct, extents
        centres = {extent.centre for _, extent in extents}
        self._centre = centres.pop() if len(centres) == 1 else (0.0, 0.0)
        self._reach = max(extent.reach + math.dist(extent.centre, self._centre) for _, extent in extents)
        self._unit = power_of_two_above(self._reach)
        self._unsigned = sum(abs(factor) * extent.unsigned for factor, extent in extents)
        self._degree = min(extent.degree if extent.moments else 0 for _, extent in extents)
        self._slow_moments = any(extent.slow_moments for _, extent in extents)

    def __call__(self, order: int, x: FloatArray, y: FloatArray, z: FloatArray) -> PhasorArray:
        values, error = self._with_error(order, x, y, z)
        doubtful = _exceeds(error, _DOUBTFUL, values) & ((z > 0) | (order > 0))
        if not doubtful.any():
            return values
        if self._slow_moments:
            doubtful = self._with_neighbours_lost(doubtful, order, x, y, z, use_series=False)
        self._put_in_series(values, error, doubtful, order, x, y, z)
        # On the axis every harmonic but the lowest few is exactly zero.
        off_axis = np.hypot(x - self._centre[0], y - self._centre[1]) > 1e-15 * z
        lost = doubtful & off_axis & _exceeds(error, _PROMISED, values)
        if self._with_neighbours_lost(lost, order, x, y, z, use_series=True).any():
            message = (
                "At some points the contributions of the electrodes' parts cancel so nearly that rounding may leave "
                "fewer than 10 digits of their sum. Treat values there as approximate."
            )
            warnings.warn(message, ek.AccuracyWarning, stacklevel=2)
        return values

    @functools.cached_property
    def _moments(self) -> ComplexArray:
        total = np.zeros((2, self._degree + 1, self._degree + 1), complex)
        for factor, extent in self._extents:
            if extent.moments:
                values, errors = extent.moments(self._centre, self._unit, self._degree)
                total += [factor * values, abs(factor) * errors]
        return total

    def _distance(self, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
        return np.sqrt((x - self._centre[0]) ** 2 + (y - self._centre[1]) ** 2 + z * z)

    def _with_error(self, order: int, x: FloatArray, y: FloatArray, z: FloatArray) -> tuple[PhasorArray, FloatArray]:
        """The direct sum, and its likely error."""
        distance = np.hypot(self._distance(x, y, z), self._reach)
        error = sum(
            abs(factor) * one.unsigned * one.rounding_error(order, distance, z) for factor, one in self._extents
        )
        return self._direct(order, x, y, z), error * _leading_term(order, distance, z)

    def _put_in_series(
        self,
        values: PhasorArray,
        error: FloatArray,
        wanted: BoolArray,
        order: int,
        x: FloatArray,
        y: FloatArray,
        z: FloatArray,
    ) -> None:
        """Changes `values` and `error` at those wanted points where the series is better."""
        distance = self._distance(x, y, z)
        points = np.flatnonzero(wanted & (distance > _NEAREST * self._reach))
        if not (points.size and self._degree):
            return
        lowest = np.add(*np.nonzero(self._moments[0])).min(initial=self._degree)
        points = points[np.argsort(distance[points])]  # the farther, the fewer terms
        for some in np.array_split(points, math.ceil(points.size / 256)):
            ratio = self._reach / distance[some]
            degree = min(self._degree, lowest + 2 + math.ceil(_LAST_TERM / math.log(ratio.max())))
            at = x[some] - self._centre[0], y[some] - self._centre[1], z[some]
            series, bound = multipoles.expansion(self._moments, self._unit, degree, order, *at)
            unsigned_field = self._unsigned * _leading_term(order, distance[some], z[some])
            bound += unsigned_field * multipoles.truncation(degree, order, ratio)
            better = bound < error[some]
            values[:, some[better]] = (series if np.iscomplexobj(values) else series.real)[:, better]
            error[some[better]] = bound[better]

    def _with_neighbours_lost(
        self, lost: BoolArray, order: int, x: FloatArray, y: FloatArray, z: FloatArray, *, use_series: bool
    ) -> BoolArray:
        """The points that lose digits and whose neighbours do too. This leaves out isolated zeros of the field."""
        lost = lost.copy()
        for step in _NEIGHBOURS:
            if lost.any():
                distance = self._distance(x[lost], y[lost], z[lost])
                at = x[lost] + step.real * distance, y[lost] + step.imag * distance, z[lost]
                values, error = self._with_error(order, *at)
                if use_series:
                    self._put_in_series(values, error, _exceeds(error, _PROMISED, values), order, *at)
                lost[lost] = _exceeds(error, _PROMISED if use_series else _DOUBTFUL, values)
        return lost


def _leading_term(order: int, distance: FloatArray, z: FloatArray) -> FloatArray:
    """The size of the field far from a unit of ∫ V dA."""
    return (math.factorial(order) if order else z / distance) / (TURN * distance ** (order + 2))


def _exceeds(error: FloatArray, tolerance: float, values: PhasorArray) -> BoolArray:
    exceeds: BoolArray = error > tolerance * np.abs(values).max(axis=0)
    return exceeds
