"""The paper's electrode: the region r < R(β), at a voltage V(β) that is constant along each ray from the origin."""

import math
from typing import NamedTuple

import numpy as np
from sympy import Expr

import electrodekit as ek
from electrodekit_plugins.array_types import BoolArray, FloatArray
from electrodekit_plugins.solvers.biot_savart.conventions import PHI, TURN, varies
from electrodekit_plugins.solvers.biot_savart.outlines.profiles import CONSTANTS, Profile, T
from electrodekit_plugins.solvers.biot_savart.outlines.quadrature import NODES

_ROUNDING = 1e-15  # a few roundings of an angle, or of a radius or a voltage against its largest value
_SMALLEST, _LARGEST = 1e-30, 1e30  # m: the kernels' powers of a radius then stay within the range of doubles


def sector_angles(patch: ek.PolarPatch, turn: Expr | float = TURN) -> list[Expr | float]:
    """The boundaries of a polar patch's sectors. `turn` is 2π, in doubles or exactly."""
    if patch.angles is None:
        count = len(patch.voltages)
        return [turn * k / count for k in range(count)] + [turn]
    first, *middle, last = patch.angles
    closed = not getattr(last - first, "free_symbols", None) and math.isclose(last - first, TURN, rel_tol=1e-12)
    return [first, *middle, first + turn if closed else last]


def polar_profile(patch: ek.PolarPatch) -> Profile:
    """The radius and the voltage of a disc or a polar outline, in the polar angle."""
    angles, pieces = sector_angles(patch), []
    for low, high, voltage in zip(angles, angles[1:], patch.voltages, strict=False):
        shift = TURN * math.floor(low / TURN)  # a formula's phi runs from 0 to 2π
        spans = [(low - shift, min(high - shift, TURN)), (0.0, high - shift - TURN)]
        constants = [0.0 if varies(value) else float(value) for value in (voltage, patch.radius)]
        pieces += [(a, b, *constants) for a, b in spans if b - a > _ROUNDING]
    table = np.array(pieces, float)
    voltage = patch.voltage if varies(patch.voltage) else CONSTANTS[0]
    radius = patch.radius if varies(patch.radius) else CONSTANTS[1]
    return profile_in_angle(radius, voltage, {}, table[:, 2:], table[:, 0], table[:, 1])


def profile_in_angle(
    radius: Expr, voltage: Expr, variables: dict[Expr, Expr], table: FloatArray, low: FloatArray, high: FloatArray
) -> Profile:
    """A profile of the radius and then the voltage, whose variable is the polar angle."""
    functions, variables = {"radius": radius, "voltage": voltage}, {PHI: T} | variables
    return Profile(
        functions, variables, table, low, high, widest=TURN / 8, span=TURN, place=lambda _, t: f"phi = {t:.6g}"
    )


class Joints(NamedTuple):
    """Where each panel ends ("before") and the next begins ("after"), counter-clockwise. Points are rows of x, y."""

    rim_before: FloatArray
    rim_after: FloatArray
    is_step: BoolArray  # whether the radius jumps, so that the outline runs along the ray
    outer_voltage: FloatArray  # the voltage on such a step
    is_jump: BoolArray  # whether the spokes that close the two panels fail to cancel
    tip_before: FloatArray  # the tips of those spokes, which at a step both end at the inner rim
    tip_after: FloatArray
    voltage_before: FloatArray
    voltage_after: FloatArray


class PolarRegion:
    """A profile of the radius and the voltage, with samples of both at each panel's Gauss nodes."""

    def __init__(self, profile: Profile) -> None:
        fractions = np.array([0, *NODES, 1])
        radius, _, voltage, _ = profile.on_every_panel(fractions)
        self.profile, self.reach, self.peak_voltage = profile, float(radius.max()), float(np.abs(voltage).max())
        if radius.min() < -_ROUNDING * self.reach or not _SMALLEST < self.reach < _LARGEST:
            phi = (profile.low[:, None] + profile.widths[:, None] * fractions).flat[radius.argmin()]
            raise ek.ParameterError(
                f"radius is {radius.min():.3g} m at phi = {phi:.6g}. It must be positive, or zero at points, "
                f"and at its largest between {_SMALLEST:g} and {_LARGEST:g} m."
            )
        self.radii: FloatArray = radius[:, 1:-1]
        self.voltages: FloatArray = voltage[:, 1:-1]

    def joints(self) -> Joints:
        profile = self.profile
        radius, _, voltage, _ = profile.on_every_panel(np.array([0.0, 1.0]))
        angle_before, radius_before, before = profile.high, radius[:, 1], voltage[:, 1]
        angle_after, radius_after, after = np.roll([profile.low, radius[:, 0], voltage[:, 0]], -1, axis=1)
        rim_before, rim_after = (
            np.column_stack([np.cos(angle), np.sin(angle)]) * length[:, None]
            for angle, length in ((angle_before, radius_before), (angle_after, radius_after))
        )
        meets = np.hypot(*(rim_after - rim_before).T) <= 2 * _ROUNDING * self.reach
        is_step = (np.abs(np.sin((angle_after - angle_before) / 2)) < _ROUNDING) & ~meets
        is_jump = ~((meets | is_step) & (np.abs(after - before) <= 4 * _ROUNDING * self.peak_voltage))
        falls = radius_before > radius_after
        tip_before = np.where((meets | (is_step & falls))[:, None], rim_after, rim_before)
        tip_after = np.where((is_step & ~falls)[:, None], rim_before, rim_after)
        outer = np.where(falls, before, after)
        return Joints(rim_before, rim_after, is_step, outer, is_jump, tip_before, tip_after, before, after)
