"""A polar region in the plane z = 0: its potential there, and the points where its field is not finite.

In the plane the Green's function is a delta function, which no quadrature sees. The field is taken a rounding above
the plane, where on an edge it would be a huge number with no meaning. So both are read from the profile itself.
"""

from typing import Literal

import numpy as np

from electrodekit_plugins.array_types import BoolArray, FloatArray
from electrodekit_plugins.solvers.biot_savart.conventions import EPSILON, TURN
from electrodekit_plugins.solvers.biot_savart.outlines.polar_regions import PolarRegion
from electrodekit_plugins.solvers.biot_savart.outlines.profiles import Profile
from electrodekit_plugins.solvers.biot_savart.outlines.quadrature import NODES, WEIGHTS
from electrodekit_plugins.solvers.biot_savart.terms.polar_integrals import ORIGIN_HEIGHT, PLANE_HEIGHT, lowest_height

_GAP = 1e-12  # rad: sectors that come closer than this meet


def potential(region: PolarRegion, x: FloatArray, y: FloatArray) -> FloatArray:
    """The voltage under each point: at a jump the mean of both sides, and at the origin the mean of all."""
    rho, phi, values = np.hypot(x, y), np.arctan2(y, x), np.zeros(x.size)
    for radius, _, voltage, _ in _on_both_sides(region.profile, phi):
        values += voltage * (1 + np.sign(radius - rho)) / 4
    values[rho == 0] = (region.voltages * (region.radii > 0)) @ WEIGHTS @ region.profile.widths / TURN
    return values


def on_rim(region: PolarRegion, x: FloatArray, y: FloatArray, z: FloatArray) -> BoolArray:
    """Which points lie on the outline, to rounding, where that is the edge of an electrode."""
    found = z < lowest_height(region, x, y)
    if found.any():
        rho, phi = np.hypot(x[found], y[found]), np.arctan2(y[found], x[found])
        rim = np.zeros(rho.shape, bool)
        for radius, radius_derivative, voltage, voltage_derivative in _on_both_sides(region.profile, phi):
            charged = (voltage != 0) | (voltage_derivative != 0)
            rim |= charged & (np.abs(rho - radius) <= _radius_rounding(rho, radius_derivative))
        found[found] = rim
    return found


def on_edge(region: PolarRegion, x: FloatArray, y: FloatArray, z: FloatArray) -> BoolArray:
    """Which points have no finite field: those on the rim, or where the voltage jumps or has a kink."""
    found = z < lowest_height(region, x, y)
    if found.any():
        rho, phi = np.hypot(x[found], y[found]), np.arctan2(y[found], x[found])
        edge = on_rim(region, x[found], y[found], z[found])
        # Across a ray, whatever is continuous changes in proportion to the step: here by 8 times more.
        radius, _, *voltage = _on_ray(region.profile, phi + PLANE_HEIGHT * np.array([[-1], [1], [-8], [8]]), "right")
        for samples in np.where(rho < radius, voltage, 0):
            close, wide = np.abs(samples[::2] - samples[1::2])
            edge |= (close > wide / 2) & (close > 1e-10 * (region.peak_voltage + np.abs(samples[0])))
        if (origin := rho < ORIGIN_HEIGHT * region.reach).any():
            edge[origin] = _voltages_meet_at_origin(region)
        found[found] = edge
    return found


def _voltages_meet_at_origin(region: PolarRegion) -> bool:
    """They do if the voltage varies, if a sector is missing, or if the outline touches the origin."""
    profile = region.profile
    if region.peak_voltage == 0:
        return False
    if np.ptp(region.voltages) > 1e-14 * region.peak_voltage or profile.widths.sum() < TURN - _GAP:
        return True
    # Close in on the least radius of each panel, by grids that shrink eightfold until they reach rounding.
    best = NODES[region.radii.argmin(axis=1), None]
    for step in 0.1 / 8.0 ** np.arange(18):
        fractions = np.clip(best + step * np.linspace(-1, 1, 17), 0, 1)
        radius, derivative, _, _ = profile.on_every_panel(fractions)
        best = np.take_along_axis(fractions, radius.argmin(axis=1)[:, None], axis=1)
    return bool((radius <= 2 * _radius_rounding(region.reach, derivative)).any())


def _radius_rounding(radius: FloatArray | float, derivative: FloatArray) -> FloatArray:
    """The rounding of a radius, with what that of its angle does to it."""
    return 4 * EPSILON * (radius + TURN * np.abs(np.nan_to_num(derivative, posinf=0, neginf=0)))


def _on_both_sides(profile: Profile, phi: FloatArray) -> tuple[list[FloatArray], list[FloatArray]]:
    return _on_ray(profile, phi, "left"), _on_ray(profile, phi, "right")


def _on_ray(profile: Profile, phi: FloatArray, side: Literal["left", "right"]) -> list[FloatArray]:
    """The profile just before the angle phi ("left") or just after it. Where there is no electrode, zeros."""
    beta, low = phi % TURN, profile.low % TURN
    beta = np.where(beta == 0, TURN, beta) if side == "left" else beta % TURN
    order = np.argsort(low)
    panel = order[np.searchsorted(low[order], beta, side) - 1]
    into, width = (beta - low[panel]) % np.nextafter(TURN, np.inf), profile.widths[panel]
    return [np.where(into <= width + _GAP, value, 0) for value in profile.within(panel, into / width)]
