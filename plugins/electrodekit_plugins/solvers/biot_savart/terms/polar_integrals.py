"""The integral 1/2π ∫ … dβ round a polar region, for many points at once.

Under a point at a small height z, the integrand has a peak of width z / ρ at the point's own azimuth. Subtracting the
rim's x and y from the point's would leave few digits there. So angles are measured from that azimuth, and the vector
from the rim to the point is built from 1 − cos δ = 2 sin²(δ/2).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from electrodekit_plugins.array_types import FloatArray, IntArray
from electrodekit_plugins.solvers.biot_savart.conventions import TURN
from electrodekit_plugins.solvers.biot_savart.outlines.polar_regions import PolarRegion
from electrodekit_plugins.solvers.biot_savart.outlines.quadrature import Panels, integrate

# The integrands have no width in the plane z = 0, so the plane is taken at this height over ρ, and on the axis at
# the second height over the region's reach.
PLANE_HEIGHT, ORIGIN_HEIGHT = 1e-14, 1e-30


class Rim(NamedTuple):
    """The rim at the quadrature's nodes, and the point that it is seen from. Each vector is a pair of x and y."""

    radius: FloatArray
    radius_derivative: FloatArray
    voltage: FloatArray
    voltage_derivative: FloatArray
    direction: tuple[FloatArray, FloatArray]  # the unit vector from the origin to the rim
    to_point: tuple[FloatArray, FloatArray]  # from the rim to the point's foot
    sideways: FloatArray  # direction × the point's foot
    point: tuple[FloatArray, FloatArray, FloatArray]


def lowest_height(region: PolarRegion, x: FloatArray, y: FloatArray) -> FloatArray:
    """The height below which a point counts as lying in the plane."""
    return np.maximum(PLANE_HEIGHT * np.hypot(x, y), ORIGIN_HEIGHT * region.reach)


def integrate_round(
    region: PolarRegion,
    integrand: Callable[[Rim], list[FloatArray]],
    order: int,
    x: FloatArray,
    y: FloatArray,
    z: FloatArray,
) -> FloatArray:
    """The mean over β of the 3**order components of `integrand`."""
    profile, rho, phi = region.profile, np.hypot(x, y), np.arctan2(y, x)
    z = np.maximum(z, lowest_height(region, x, y))
    cos_phi, sin_phi = np.cos(phi), np.sin(phi)

    def at_nodes(point: IntArray, panel: IntArray, fraction: FloatArray, delta: FloatArray) -> list[FloatArray]:
        radius, radius_derivative, voltage, voltage_derivative = profile.integrable(panel, fraction)
        c, s, r = cos_phi[point], sin_phi[point], rho[point]
        half_sine, half_cosine = np.sin(delta / 2), np.cos(delta / 2)
        versine, sine = 2 * half_sine**2, 2 * half_sine * half_cosine
        outward, around = (r - radius) + radius * versine, -radius * sine
        direction = c * (1 - versine) - s * sine, s * (1 - versine) + c * sine
        to_point = c * outward - s * around, s * outward + c * around
        at = x[point], y[point], z[point]
        return integrand(
            Rim(radius, radius_derivative, voltage, voltage_derivative, direction, to_point, -r * sine, at)
        )

    turns = TURN * np.rint(((profile.low + profile.high) / 2 - phi[:, None]) / TURN)
    point, panel = np.indices(turns.shape).reshape(2, -1)
    start, end = (((angle - turns) - phi[:, None]).ravel() for angle in (profile.low, profile.high))
    peak_width = np.hypot(z, np.maximum(rho - region.reach, 0)) / rho
    panels = Panels.whole(point, panel, start, end, profile.widths[panel], peak_width[point])
    # A radius from a formula is rounded anew at each node, which shows against a small height.
    noise = np.minimum(1e-14 * region.reach / z * ("radius" in profile.varying), 1e-5)
    return integrate(at_nodes, panels, 3**order, noise) / TURN
