"""Keeps the digits of electrodes whose voltages cancel, or warns that they are lost.

Away from such electrodes the field is far below that of each, whose rounding then swamps it. The multipole series has
no such terms to cancel, so it takes over wherever it is the more accurate.
"""

import dataclasses
import functools
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import electrodekit as ek
from electrodekit_plugins.solvers.biot_savart import multipoles
from electrodekit_plugins.solvers.biot_savart.profiles import TURN

_PROMISED = 1e-10
_NEAREST = 1.5  # reaches, inside which the series is too slow
_AROUND = 0.15 * np.exp(1j * np.array([[0.7], [2.6], [4.9]]))  # steps to a point's neighbours, by its distance


@dataclasses.dataclass(frozen=True)
class Extent:
    """What a source is like from afar. It lies within `reach` of `centre`."""

    net: float  # ∫ V dA
    unsigned: float  # ∫ |V| dA
    reach: float
    rounding: Callable[[int, Any, Any], Any]  # of the order, distance and height: the error ÷ the unsigned field
    moments: Callable[[tuple[float, float], float, int], Any] | None  # of the centre, the unit and the degree
    degree: int = 128  # the highest that is worth its cost
    centre: tuple[float, float] = (0.0, 0.0)
    costly: bool = False  # the moments are not worth computing for a point that only lies on a nodal surface
    balance: float = 1e-2  # the net ÷ the unsigned, below which rounding can show


def guarded(plain: Callable[..., Any], extents: list[tuple[complex, Extent | None]]) -> Callable[..., Any]:
    """`plain(order, x, y, z)` is a sum of sources with these factors and extents. The result is the same, with care."""
    known = [(factor, extent) for factor, extent in extents if extent]
    if len(known) < len(extents):
        return plain
    net = abs(sum(factor * extent.net for factor, extent in known))
    if net >= sum(abs(factor) * extent.unsigned * extent.balance for factor, extent in known):
        return plain
    return _Cancelling(plain, known)


class _Cancelling:
    def __init__(self, plain: Callable[..., Any], extents: list[tuple[complex, Extent]]) -> None:
        self._plain, self._extents = plain, extents
        centres = {extent.centre for _, extent in extents}
        self._centre = centres.pop() if len(centres) == 1 else (0.0, 0.0)
        self._reach = max(extent.reach + math.dist(extent.centre, self._centre) for _, extent in extents)
        self._unit = 2.0 ** math.frexp(self._reach)[1]
        self._unsigned = sum(abs(factor) * extent.unsigned for factor, extent in extents)
        self._degree = min(extent.degree if extent.moments else 0 for _, extent in extents)
        self._costly = any(extent.costly for _, extent in extents)

    @functools.cached_property
    def _moments(self) -> Any:
        parts = [
            (factor, extent.moments(self._centre, self._unit, self._degree))
            for factor, extent in self._extents
            if extent.moments
        ]
        return sum(np.array([factor * part[0], abs(factor) * part[1]]) for factor, part in parts)

    def _distance(self, x: Any, y: Any, z: Any) -> Any:
        return np.sqrt((x - self._centre[0]) ** 2 + (y - self._centre[1]) ** 2 + z * z)

    def _monopole(self, order: int, distance: Any, z: Any) -> Any:
        """The size of the field, for a unit of ∫ V dA."""
        return (math.factorial(order) if order else z / distance) / (TURN * distance ** (order + 2))

    def _direct(self, order: int, x: Any, y: Any, z: Any) -> tuple[Any, Any]:
        """The plain sum and its likely error."""
        distance = np.hypot(self._distance(x, y, z), self._reach)
        error = sum(abs(factor) * one.unsigned * one.rounding(order, distance, z) for factor, one in self._extents)
        return self._plain(order, x, y, z), error * self._monopole(order, distance, z)

    def _improve(self, order: int, values: Any, error: Any, wanted: Any, x: Any, y: Any, z: Any) -> None:
        """Puts in the series at the wanted points, where it is better."""
        distance = self._distance(x, y, z)
        points = np.flatnonzero(wanted & (distance > _NEAREST * self._reach))
        if not (points.size and self._degree):
            return
        lowest = np.add(*np.nonzero(self._moments[0])).min(initial=self._degree)
        points = points[np.argsort(distance[points])]  # the farther, the fewer terms
        for some in np.array_split(points, math.ceil(points.size / 256)):
            ratio = self._reach / distance[some]
            degree = min(self._degree, lowest + 2 + math.ceil(-45 / math.log(ratio.max())))
            at = (one / self._unit for one in (x[some] - self._centre[0], y[some] - self._centre[1], z[some]))
            series, bound = (one / self._unit**order for one in multipoles.expansion(self._moments, degree, order, *at))
            unsigned = self._unsigned * self._monopole(order, distance[some], z[some])
            bound += unsigned * multipoles.truncation(degree, order, ratio)
            better = bound < error[some]
            values[:, some[better]] = (series if np.iscomplexobj(values) else series.real)[:, better]
            error[some[better]] = bound[better]

    def _lost_all_round(self, order: int, lost: Any, x: Any, y: Any, z: Any, *, series: bool) -> Any:
        """Those of the lost points whose neighbours are lost too, and which are thus no mere zero of the field."""
        lost = lost.copy()
        for step in _AROUND:
            if lost.any():
                moved = x[lost] + 1j * y[lost] + step * self._distance(x[lost], y[lost], z[lost])
                at = moved.real.copy(), moved.imag.copy(), z[lost]
                values, error = self._direct(order, *at)
                if series:
                    self._improve(order, values, error, _exceeds(error, _PROMISED, values), *at)
                lost[lost] = _exceeds(error, _PROMISED if series else _PROMISED / 10, values)
        return lost

    def __call__(self, order: int, x: Any, y: Any, z: Any) -> Any:
        values, error = self._direct(order, x, y, z)
        doubtful = _exceeds(error, _PROMISED / 10, values) & ((z > 0) | (order > 0))
        if not doubtful.any():
            return values
        wanted = self._lost_all_round(order, doubtful, x, y, z, series=False) if self._costly else doubtful
        self._improve(order, values, error, wanted, x, y, z)
        # On the axis every harmonic but the lowest few is exactly zero.
        off_axis = np.hypot(x - self._centre[0], y - self._centre[1]) > 1e-15 * z
        lost = wanted & off_axis & _exceeds(error, _PROMISED, values)
        if self._lost_all_round(order, lost, x, y, z, series=True).any():
            warnings.warn(
                "At some points the contributions of the electrodes' parts cancel so nearly that rounding may leave "
                "fewer than 10 digits of their sum.",
                ek.AccuracyWarning,
                stacklevel=2,
            )
        return values


def _exceeds(error: Any, tolerance: float, values: Any) -> Any:
    return error > tolerance * np.abs(values).max(axis=0)
