"""Surface problems: patches of given voltage in the grounded plane z = 0, solved in z ≥ 0.

A patch's `voltage` is a number, a tuple, or SymPy in the plain symbols phi and s. It is constant along each ray
from the origin. Patches add up, so a hole is a patch at minus the voltage around it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from electrodekit.errors import ParameterError, unknown_name
from electrodekit.problems.base import Problem
from electrodekit.problems.outlines import check_outline


class _Patch:
    voltage: Any

    @property
    def voltages(self) -> tuple[Any, ...]:
        """The voltage of each sector or side, or else the one voltage."""
        return self.voltage if isinstance(self.voltage, tuple) else (self.voltage,)


@dataclass(frozen=True)
class PolygonPatch(_Patch):
    """A simple polygon. A tuple has one voltage a side; s is the arc length from the first vertex."""

    vertices: Any
    voltage: Any = 1

    def validate(self, name: str) -> None:
        check_outline(self.outline(), name)
        if isinstance(self.voltage, tuple) and len(self.voltage) != len(self.vertices):
            raise ParameterError(
                f"voltage has {len(self.voltage)} values, but the outline has {len(self.vertices)} sides."
            )

    def outline(self) -> Any:
        """The vertices as an (n, 2) array."""
        return np.asarray(self.vertices, float)


@dataclass(frozen=True)
class PolarPatch(_Patch):
    """The region r < radius, where `radius` is a number (a disc) or SymPy in phi.

    A tuple of n voltages gives equal sectors from phi = 0, or those between n + 1 rising `angles`.
    """

    radius: Any
    voltage: Any = 1
    angles: Sequence[Any] | None = None

    def validate(self, name: str) -> None:
        if self.angles is None:
            return
        if not isinstance(self.voltage, tuple) or len(self.angles) != len(self.voltage) + 1:
            raise ParameterError(
                "angles bound the sectors of a list of voltages, so there is one more angle than voltage."
            )
        if not (np.diff(self.angles) > 0).all() or self.angles[-1] - self.angles[0] > 2 * math.pi * (1 + 1e-12):
            raise ParameterError(f"angles = {self.angles!r:.80} will not do. They must rise, and span at most 2π.")

    def outline(self) -> Any:
        """A polygon that follows the outline closely enough to draw."""
        phi = np.linspace(0, 2 * math.pi, 721)
        radius = self.radius
        if getattr(radius, "free_symbols", None):
            from electrodekit.symbolic import Program

            with np.errstate(all="ignore"):
                (radius,) = Program().compile([], list(radius.free_symbols), [radius])()(phi)
        points = np.column_stack([np.cos(phi), np.sin(phi)]) * np.reshape(np.asarray(radius, float), (-1, 1))
        return points[np.isfinite(points[:, 0])]  # a formula may be 0/0 where it jumps


@dataclass(frozen=True)
class StripPatch(_Patch):
    """The endless strip low < y < high, at one voltage."""

    low: Any
    high: Any
    voltage: Any = 1

    def validate(self, name: str) -> None:
        if not self.low < self.high:
            raise ParameterError(f"{name}: a strip from y = {self.low} to {self.high} m has no width.")

    def outline(self) -> Any:
        """A piece of the strip."""
        reach = max(abs(self.low), abs(self.high))
        return np.array([(-reach, self.low), (reach, self.low), (reach, self.high), (-reach, self.high)], float)


Patch = PolygonPatch | PolarPatch | StripPatch


@dataclass(frozen=True)
class SurfaceProblem(Problem):
    """`electrodes` maps names to patches, or is just the patches of one electrode.

    If there are `voltages`, each multiplies its electrode's patches, and an electrode with none is grounded.
    `cover_height` puts a grounded plane above.
    """

    coordinates = ("x", "y", "z")

    electrodes: Mapping[str, Sequence[Patch]] | Sequence[Patch]
    _: KW_ONLY
    voltages: Mapping[str, Any] | None = None
    cover_height: Any = math.inf

    @cached_property
    def patches(self) -> Mapping[str, Sequence[Patch]]:
        """The patches of each electrode."""
        return self.electrodes if isinstance(self.electrodes, Mapping) else {"electrode_0": self.electrodes}

    @cached_property
    def all_patches(self) -> tuple[Patch, ...]:
        """The patches of all the electrodes."""
        return tuple(patch for patches in self.patches.values() for patch in patches)

    def voltage_of(self, name: str) -> Any:
        """What an electrode's patches are multiplied by."""
        return 1 if self.voltages is None else self.voltages.get(name, 0)

    def validate(self) -> None:
        if not self.all_patches:
            raise ParameterError("There are no electrodes.")
        for name in self.voltages or ():
            if name not in self.patches:
                raise unknown_name("electrode in voltages:", name, self.patches)
        for name, patches in self.patches.items():
            for patch in patches:
                patch.validate(f"electrode {name!r}" if isinstance(self.electrodes, Mapping) else "vertices")

    @property
    def electrode_names(self) -> tuple[str, ...]:
        return tuple(self.patches)

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """The least and greatest x and y of the electrodes, as left, bottom, right and top."""
        corners = np.concatenate([patch.outline() for patch in self.all_patches])
        (left, bottom), (right, top) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
        return left, bottom, right, top

    def window(self, fixed: Mapping[str, float]) -> dict[str, Any]:
        left, bottom, right, top = self.bounds
        margin = 0.25 * min(right - left, top - bottom)
        whole: dict[str, Any] = {"x": (left - margin, right + margin), "y": (bottom - margin, top + margin)}
        whole["z"] = (0, min(4 * margin, self.cover_height))
        if not fixed:
            strips = any(isinstance(patch, StripPatch) for patch in self.all_patches)
            fixed = {"x": 0.0} if strips else {"z": min(0.4 * margin, self.cover_height / 2)}
        return whole | dict(fixed)
