"""A polygon's sides, and a voltage formula along them (for the contour term) or in the angle (for the radial term)."""

import math

import numpy as np
import sympy

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.solvers.biot_savart.conventions import ARC, PHI, TURN, varies
from electrodekit_plugins.solvers.biot_savart.outlines.polar_regions import profile_in_angle
from electrodekit_plugins.solvers.biot_savart.outlines.profiles import CONSTANTS, Profile, T

_THROUGH_ORIGIN = 1e-14  # of the polygon's size: a side's line this close to the origin passes through it


class Sides:
    """A polygon's sides in the order given, cut where they cross the positive x axis if the voltage depends on phi."""

    def __init__(self, patch: ek.PolygonPatch) -> None:
        self._voltage, starts = patch.voltage, patch.outline()
        if varies(patch.voltage) and PHI in self._voltage.free_symbols:
            (x0, y0), (x1, y1) = starts.T, np.roll(starts, -1, axis=0).T
            crossing = np.flatnonzero(y0 * y1 < 0)
            x = (x0 * y1 - x1 * y0)[crossing] / (y1 - y0)[crossing]
            starts = np.insert(starts, crossing[x > 0] + 1, np.column_stack([x, 0 * x])[x > 0], axis=0)
        self.starts: FloatArray = starts
        self.ends: FloatArray = np.concatenate([starts[1:], starts[:1]])
        self.lengths: FloatArray = np.hypot(*(self.ends - starts).T)
        self.tangents = (self.ends - starts) / self.lengths[:, None]
        counter_clockwise = math.fsum(_cross(starts - starts[0], self.ends - starts[0])) > 0
        self.orientation = 1 if counter_clockwise else -1
        # From the origin to each side's line: negative if the side faces away from it.
        distances = self.orientation * _cross(starts, self.tangents)
        self.distances = np.where(np.abs(distances) <= _THROUGH_ORIGIN * np.abs(starts).max(), 0, distances)

    def _arc_before(self) -> FloatArray:
        return np.append(0, np.cumsum(self.lengths)[:-1])

    def voltage_profile(self) -> Profile:
        """The voltage in the distance along each side."""
        x, y, tx, ty, arc, half = CONSTANTS
        # Each side lies above the x axis (half = 1) or below it (-1). One that lies along it counts as above.
        halves, arcs = np.where(self.starts[:, 1] + self.ends[:, 1] < 0, -1, 1), self._arc_before()
        phi = sympy.pi * (1 - half / 2) - half * sympy.atan2(x + T * tx, half * (y + T * ty))
        return Profile(
            {"voltage": self._voltage},
            {PHI: phi, ARC: arc + T},
            np.column_stack([self.starts, self.tangents, arcs, halves]),
            0 * self.lengths,
            self.lengths,
            widest=math.inf,
            span=max(self.lengths.sum(), np.abs(self.starts).max()),
            place=lambda side, t: f"s = {arcs[side] + t:.6g} m",
        )

    def polar_profile(self) -> Profile:
        """The radius and the voltage in the polar angle, for the sides that face the origin."""
        facing = np.flatnonzero(self.distances > 0)
        first, last = (self.starts[facing], self.ends[facing])[:: self.orientation]
        low, high = (np.arctan2(points[:, 1], points[:, 0]) % TURN for points in (first, last))
        high = np.where(high <= low, high + TURN, high)
        tangents = self.orientation * self.tangents[facing]
        feet = (self._arc_before() - np.sum(self.starts * self.tangents, axis=1))[facing]  # s nearest the origin
        table = np.column_stack([self.distances[facing], tangents, feet, np.full(len(facing), self.lengths.sum())])
        distance, tx, ty, foot, perimeter = CONSTANTS[:5]
        radius = distance / (ty * sympy.cos(T) - tx * sympy.sin(T))
        arc = foot + self.orientation * radius * (tx * sympy.cos(T) + ty * sympy.sin(T))
        arc = sympy.Min(sympy.Max(arc, 0, evaluate=False), perimeter, evaluate=False)  # against rounding at the ends
        return profile_in_angle(radius, self._voltage, {ARC: arc}, table, low, high)


def _cross(first: FloatArray, second: FloatArray) -> FloatArray:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
