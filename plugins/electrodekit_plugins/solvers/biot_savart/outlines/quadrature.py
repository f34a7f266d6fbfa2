"""Adaptive Gauss–Legendre quadrature, for many points at once, of integrands with one narrow peak.

Bisection alone could step over the peak, and nodes measured from a panel's end would lose their digits in it. So the
panels are first graded geometrically towards the peak, and measured from it. Then each is halved until the last
Legendre coefficients of its integrand are small.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

import electrodekit as ek
from electrodekit_plugins.array_types import BoolArray, FloatArray, IntArray

NODE_COUNT = 20
_ROOTS, _WEIGHTS = legendre.leggauss(NODE_COUNT)
NODES, WEIGHTS = (_ROOTS + 1) / 2, _WEIGHTS / 2  # on [0, 1]
_TO_COEFFICIENTS = legendre.legvander(_ROOTS, NODE_COUNT - 1) * _WEIGHTS[:, None] * (np.arange(NODE_COUNT) + 0.5)
_TO_LAST_TWO = np.ascontiguousarray(_TO_COEFFICIENTS[:, -2:])

_SMALL_TAIL = 1e-7  # of a panel's values: Gauss's error is about the square of the last coefficients
_NEGLIGIBLE = 1e-15  # of the whole integral
_MOST_HALVINGS, _MOST_PANELS_PER_POINT = 50, 2000
_PANELS_AT_ONCE = 512  # so that the integrand's arrays stay in the cache


def nodes(low: FloatArray, high: FloatArray) -> FloatArray:
    """The nodes of each panel, on a new last axis."""
    return low[..., None] + (high - low)[..., None] * NODES


def legendre_tail(values: FloatArray) -> FloatArray:
    """The size of the last two Legendre coefficients of values at the nodes."""
    tail: FloatArray = np.abs(values @ _TO_LAST_TWO).sum(axis=-1)
    return tail


class Panels(NamedTuple):
    """Intervals of integration, with one entry of each array for each."""

    point: IntArray  # whose integral it belongs to
    panel: IntArray  # the profile's panel that it is a part of
    low: FloatArray  # its ends, as fractions of that panel
    high: FloatArray
    start: FloatArray  # its ends again, measured from the integrand's peak
    end: FloatArray
    peak_width: FloatArray
    stretch: FloatArray  # its true width over end − start, which is rounded

    @classmethod
    def whole(
        cls,
        point: IntArray,
        panel: IntArray,
        start: FloatArray,
        end: FloatArray,
        width: FloatArray,
        peak_width: FloatArray,
    ) -> "Panels":
        end = np.maximum(end, np.nextafter(start, np.inf))
        low, high = np.zeros(len(point)), np.ones(len(point))
        return cls(point, panel, low, high, start, end, peak_width, width / (end - start))

    @classmethod
    def joined(cls, parts: list["Panels"]) -> "Panels":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def take(self, which: BoolArray | slice) -> "Panels":
        return Panels._make(column[which] for column in self)

    def cut(self, at: FloatArray) -> "Panels":
        """Both parts of every panel."""
        middle = self.low + (self.high - self.low) * ((at - self.start) / (self.end - self.start))
        return self.joined([self._replace(high=middle, end=at), self._replace(low=middle, start=at)])

    def graded(self) -> "Panels":
        """Cut until none is much wider than twice its distance from the peak, plus the peak's width."""
        panels, kept = self, []
        while True:
            step = np.maximum(np.maximum(panels.start, -panels.end), 0) + panels.peak_width
            wide = panels.end - panels.start > 2.01 * step
            kept.append(panels.take(~wide))
            if not wide.any():
                return self.joined(kept)
            panels, step = panels.take(wide), step[wide]
            before_peak = np.where(panels.end <= 0, panels.end - step, 0)
            panels = panels.cut(np.where(panels.start >= 0, panels.start + step, before_peak))


Integrand = Callable[[IntArray, IntArray, FloatArray, FloatArray], list[FloatArray]]


def integrate(integrand: Integrand, panels: Panels, rows: int, noise: FloatArray) -> FloatArray:
    """The integral at each point. `noise` has, for each, the relative error that rounding leaves in the integrand.

    `integrand(point, panel, fraction, offset from the peak)` gives `rows` components. It may give one more, which is
    not integrated but counts in the size of the values.
    """
    count = len(noise)
    total, size = np.zeros((rows, count)), np.zeros(count)
    panels = panels.graded()
    for _ in range(_MOST_HALVINGS):
        if not len(panels.point):
            break
        lots = (panels.take(slice(k, k + _PANELS_AT_ONCE)) for k in range(0, len(panels.point), _PANELS_AT_ONCE))
        *integrals, tail, magnitude = np.concatenate([_gauss(integrand, lot, rows) for lot in lots], axis=1)
        scale = (size + np.bincount(panels.point, magnitude, count))[panels.point]
        again = (tail > (_SMALL_TAIL + noise[panels.point]) * magnitude) & (tail > _NEGLIGIBLE * scale)
        done = panels.point[~again]
        size += np.bincount(done, magnitude[~again], count)
        total += [np.bincount(done, integral[~again], count) for integral in integrals]
        panels = panels.take(again)
        if len(panels.point) > _MOST_PANELS_PER_POINT * count:
            break
        panels = panels.cut((panels.start + panels.end) / 2)
    total[:, panels.point] = np.nan
    if not np.isfinite(total).all():
        message = "Quadrature did not converge at some points, which are NaN. Move them away from the electrode's edge."
        warnings.warn(message, ek.AccuracyWarning, stacklevel=2)
    return total


def _gauss(integrand: Integrand, panels: Panels, rows: int) -> FloatArray:
    """For each panel: the integrals, then their largest Legendre tail, then the largest integral of a modulus."""
    offset = nodes(panels.start, panels.end)
    components = integrand(panels.point[:, None], panels.panel[:, None], nodes(panels.low, panels.high), offset)
    values = np.array([np.broadcast_to(component, offset.shape) for component in components])
    tail, magnitude = legendre_tail(values[:rows]).max(axis=0), (np.abs(values) @ WEIGHTS).max(axis=0)
    means: FloatArray = np.array([*(values[:rows] @ WEIGHTS), tail, magnitude])
    return means * ((panels.end - panels.start) * panels.stretch)
