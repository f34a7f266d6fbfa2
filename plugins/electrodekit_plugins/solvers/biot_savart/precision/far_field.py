"""The field far from a polar region, by its multipole series.

The contour and radial terms each fall as 1/r², and their sum as 1/r³, so equation (7) loses a digit for each
tenfold distance.
"""

from functools import cached_property

import numpy as np

from electrodekit_plugins.array_types import BoolArray, ComplexArray, FloatArray
from electrodekit_plugins.solvers.biot_savart.conventions import power_of_two_above
from electrodekit_plugins.solvers.biot_savart.outlines.polar_regions import PolarRegion
from electrodekit_plugins.solvers.biot_savart.precision import moments, multipoles

FAR = 16  # in units of the region's largest radius: up to here equation (7) loses about one digit
_DEGREE = 20  # beyond FAR, `multipoles.truncation` is then below rounding up to the fourth derivatives


class FarField:
    def __init__(self, region: PolarRegion) -> None:
        self._region, self._unit = region, power_of_two_above(region.reach)

    @cached_property
    def _moments(self) -> ComplexArray:
        return moments.of_profile(self._region.profile, self._unit, _DEGREE)

    def holds(self, x: FloatArray, y: FloatArray, z: FloatArray) -> BoolArray:
        return np.hypot(np.hypot(x, y), z) > FAR * self._region.reach

    def __call__(self, order: int, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
        return multipoles.expansion(self._moments, self._unit, _DEGREE, order, x, y, z)[0].real
