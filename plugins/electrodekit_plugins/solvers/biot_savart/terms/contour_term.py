"""The contour term 1/2π ∮ V dl × a / |a|³ of equation (7), by quadrature, where it has no closed form.

Near the outline the integrand has a peak as narrow as the point is close, which fixed nodes would miss. So each
integral is taken in the distance from its peak, on panels that shrink towards it.
"""

import functools

import numpy as np
import sympy

from electrodekit_plugins.array_types import BoolArray, FloatArray, IntArray
from electrodekit_plugins.solvers.biot_savart.conventions import POINT, TURN, CompiledProgram, compiled
from electrodekit_plugins.solvers.biot_savart.outlines.polar_regions import PolarRegion
from electrodekit_plugins.solvers.biot_savart.outlines.polygon_sides import Sides
from electrodekit_plugins.solvers.biot_savart.outlines.profiles import Profile
from electrodekit_plugins.solvers.biot_savart.outlines.quadrature import Panels, integrate
from electrodekit_plugins.solvers.biot_savart.terms import kernels
from electrodekit_plugins.solvers.biot_savart.terms.polar_integrals import Rim, integrate_round


@functools.cache
def _line_element(order: int) -> CompiledProgram:
    tangent = sympy.symbols("ex ey")
    return compiled([*POINT, *tangent], kernels.line_element(POINT, tangent, order))


def along_rim(region: PolarRegion, order: int, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
    """The contour term of the curve r = R(β), without the straight steps where R jumps."""

    def integrand(rim: Rim) -> list[FloatArray]:
        ux, uy = rim.direction
        tangent = rim.radius_derivative * ux - rim.radius * uy, rim.radius_derivative * uy + rim.radius * ux
        return [rim.voltage * value for value in _line_element(order)(*rim.to_point, rim.point[2], *tangent)]

    return integrate_round(region, integrand, order, x, y, z)


def along_sides(
    sides: Sides, voltage: Profile, taken: BoolArray, order: int, x: FloatArray, y: FloatArray, z: FloatArray
) -> FloatArray:
    """The contour term of the `taken` sides of a polygon whose voltage is a formula. On any side it is NaN."""
    (tx, ty), dx, dy = sides.tangents.T, x[:, None] - sides.starts[:, 0], y[:, None] - sides.starts[:, 1]
    foot, sideways = dx * tx + dy * ty, dy * tx - dx * ty
    distance = np.hypot(sideways, z[:, None])
    on_outline = ((distance == 0) & (foot >= 0) & (foot <= sides.lengths)).any(axis=1)

    def integrand(point: IntArray, panel: IntArray, fraction: FloatArray, offset: FloatArray) -> list[FloatArray]:
        side = voltage.piece[panel]
        c, s, d = tx[side], ty[side], sideways[point, side]
        element = _line_element(order)(-offset * c - d * s, d * c - offset * s, z[point], c, s)
        local_voltage, _ = voltage.integrable(panel, fraction)
        return [local_voltage * value for value in element]

    point, panel = np.nonzero(~on_outline[:, None] & taken[voltage.piece])
    side = voltage.piece[panel]
    start, end = voltage.low[panel] - foot[point, side], voltage.high[panel] - foot[point, side]
    panels = Panels.whole(point, panel, start, end, voltage.widths[panel], distance[point, side])
    values = integrate(integrand, panels, 3**order, noise=np.zeros(x.size))
    return np.where(on_outline, np.nan, values * (sides.orientation / TURN))
