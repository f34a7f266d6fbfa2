"""Integrals over the spokes of a polar region: the radial term of the field, and the potential.

The radial term is 1/2π ∫ V′(β) f(β) dβ, the continuous form of the sum in equation (7). A jump of the voltage adds
its height times f. The paper's equation (10) has it by parts, with V ∂f/∂β, whose peak under a low point is one power
higher and cancels.

The potential is the Green's function integral (3), done along each spoke in closed form. Its integrand has the sign
of the voltage, so it keeps its digits far away and over the grounded plane.
"""

import functools
import warnings

import numpy as np
import sympy

import electrodekit as ek
from electrodekit.symbolic import Program
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.solvers.biot_savart.conventions import CompiledProgram, compiled
from electrodekit_plugins.solvers.biot_savart.outlines.polar_regions import PolarRegion
from electrodekit_plugins.solvers.biot_savart.terms.kernels import Edge
from electrodekit_plugins.solvers.biot_savart.terms.polar_integrals import Rim, integrate_round
from electrodekit_plugins.solvers.biot_savart.terms.straight_edges import EdgeSum

_SHORTEST_SPOKE = 1e-40  # of the reach: where the radius is zero, the spoke still has a direction
_LOWEST_FOR_GRADIENT = 1e-5  # z / ρ: each gradient cancels by one more factor of ρ / z, and this leaves 1e-10


@functools.cache
def _spoke_program(order: int) -> CompiledProgram:
    program = Program()
    inputs = x, y, z, ex, ey, bx, by, moment = sympy.symbols("x y z ex ey bx by moment")
    spoke = Edge((x, y), (bx, by), (ex, ey), z, program, moment)
    return compiled(inputs, spoke.field(order) if order else [spoke.wedge_potential()], program)


def _spoke(region: PolarRegion, rim: Rim, order: int) -> list[FloatArray]:
    """The potential of the thin wedge along the spoke (order 0), or f and its gradients."""
    length, (ux, uy) = rim.radius + _SHORTEST_SPOKE * region.reach, rim.direction
    return _spoke_program(order)(*rim.point, length * ux, length * uy, *rim.to_point, length * rim.sideways)


def potential_above_plane(region: PolarRegion, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
    return integrate_round(region, lambda rim: [rim.voltage * _spoke(region, rim, 0)[0]], 0, x, y, z)


class RadialTerm:
    """What the whole field has beyond the contour term of the curve r = R(β).

    That includes `steps`: the straight parts of the outline where the radius jumps, as a spiral's does.
    """

    def __init__(self, region: PolarRegion) -> None:
        self._region, joints = region, region.joints()
        step, jump = joints.is_step, joints.is_jump
        self.steps = EdgeSum(joints.rim_before[step], joints.rim_after[step], joints.outer_voltage[step])
        before, after = joints.voltage_before[jump], joints.voltage_after[jump]
        spokes = EdgeSum.spokes(joints.tip_after[jump], before, after, joints.tip_before[jump])
        self._straight = EdgeSum.joined([spokes, self.steps])

    def __call__(self, order: int, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
        region, values = self._region, self._straight(order, x, y, z)
        if "voltage" not in region.profile.varying:
            return values

        def integrand(rim: Rim) -> list[FloatArray]:
            f = _spoke(region, rim, order)
            # Where the voltage is flat, V′ may be mere rounding, which no panel would resolve. The last row is a
            # floor under the size that the quadrature measures its error against.
            floor = 1e-3 * region.peak_voltage * np.abs(f).sum(axis=0)
            return [*(rim.voltage_derivative * component for component in f), floor]

        rho = np.hypot(x, y)
        if order > 1 and ((z < _LOWEST_FOR_GRADIENT ** (1 / (order - 1)) * rho) & (rho <= region.reach)).any():
            message = (
                "With a voltage formula, the field's derivatives lose digits this close to the electrode. "
                "Evaluate them higher up, or give the voltage as a list."
            )
            warnings.warn(message, ek.AccuracyWarning, stacklevel=2)
        return values + integrate_round(region, integrand, order, x, y, z)
