"""One analytic part f_s of the field, for 1 V, and its integral from the band's edge, in 0 ≤ x ≤ pitch / 2.

The integral has no closed form, so it is taken along the straight line from the edge. No other singularity of f_s is
nearer to any point of that line than the edge is. So Gauss's rule converges at a known rate on panels that grow in
step with their distance from the edge, whatever the proportions. On the first, z − a ∝ t² removes the edge's root.
"""

import cmath
import math
from functools import cached_property

import numpy as np

from electrodekit_plugins.array_types import ComplexArray
from electrodekit_plugins.solvers.travelling_wave.theta_quotient import kernel

_GROWTH = 4  # of a panel over the one before. The error of n nodes then falls as 9⁻ⁿ.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_NODES, _WEIGHTS = (_ROOTS + 1) / 2, _WEIGHTS / 2  # on 0 to 1


class Wave:
    """The part that gains the phase 2πs in a pitch, where 0 < s < 1."""

    def __init__(self, s: float, width: float, gap: float, height: float) -> None:
        self._s, self._edge, self._pitch, self._height = s, width / 2, width + gap, height
        self._first_panel = min(width, gap, 2 * height) / 2  # half the way to the nearest other singularity

    def derivative(self, order: int, z: ComplexArray) -> ComplexArray:
        """f_s, or with `order` 1 its derivative."""
        return self._amplitude * self._unscaled(order, z - self._edge)

    def integral(self, z: ComplexArray) -> ComplexArray:
        """The integral of f_s from the edge to z."""
        return self._amplitude * self._unscaled_integral(z)

    @cached_property
    def _amplitude(self) -> float:
        """In a gap Eₓ = −2i f, and across it the potential goes from 1 to exp(2πis). Its halves are mirror images."""
        half_gap = self._unscaled_integral(np.array([self._pitch / 2], complex))[0]
        return float(math.sin(math.pi * self._s) / (2 * (half_gap * cmath.exp(-1j * math.pi * self._s)).real))

    def _unscaled(self, order: int, offsets: ComplexArray) -> ComplexArray:
        values = np.empty(offsets.shape, complex)
        for over_band in (True, False):
            if (these := (offsets.real < 0) == over_band).any():
                function = kernel(self._s, self._edge, self._pitch, self._height, over_band, order)
                (values[these],) = function(offsets[these])
        return values

    def _unscaled_integral(self, z: ComplexArray) -> ComplexArray:
        total, length = np.where(np.isnan(z), z, 0), np.abs(z - self._edge)
        start, end = 0.0, self._first_panel
        while (going := length > start).any():
            heading = (z[going] - self._edge) / length[going]
            reach = np.minimum(length[going], end) - start
            nodes, weights = (_NODES**2, 2 * _NODES * _WEIGHTS) if start == 0 else (_NODES, _WEIGHTS)
            values = self._unscaled(0, heading * (start + reach * nodes[:, None]))
            total[going] += heading * reach * sum(weights[:, None] * values)
            start, end = end, _GROWTH * end
        return total
