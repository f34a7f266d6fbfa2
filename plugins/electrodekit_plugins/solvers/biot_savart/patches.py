"""Turns a patch with real voltages into a source: something that gives the potential and its derivatives.

A source has `cost`, roughly in edges, an `extent`, and `evaluate(order, x, y, z)`, which gives one row a
component.
"""

import dataclasses
import functools
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import sympy

import electrodekit as ek
from electrodekit.symbolic import Program
from electrodekit_plugins.solvers.biot_savart import arcs, kernels, moments
from electrodekit_plugins.solvers.biot_savart.cancellation import Extent
from electrodekit_plugins.solvers.biot_savart.edges import Edges
from electrodekit_plugins.solvers.biot_savart.fans import FAR, Fan, SideIntegrals, contour_extent, rounding
from electrodekit_plugins.solvers.biot_savart.profiles import TURN, Sides, polar_profile, sector_angles, varies


@dataclasses.dataclass(frozen=True)
class Source:
    evaluate: Callable[..., Any]
    cost: int
    extent: Extent | None = None


def real_parts(patch: Any, scale: complex) -> list[tuple[complex, Any]]:
    """`scale` times a patch, as factors and patches with real voltages. Only a formula keeps a real factor."""
    if varies(patch.voltage):
        return [(scale, patch)]
    several = isinstance(patch.voltage, tuple)
    given = patch.voltage if several else (patch.voltage,)
    values = scale * np.array([value if isinstance(value, complex) else float(value) for value in given])
    parts = [(1, values.real), (1j, values.imag)] if np.iscomplexobj(values) else [(1, values)]
    return [
        (unit, dataclasses.replace(patch, voltage=tuple(part.tolist()) if several else part.item()))
        for unit, part in parts
    ]


def piecewise(choice: Any, first: Callable[..., Any], second: Callable[..., Any], order: int, *point: Any) -> Any:
    """`first` at the chosen points, and `second` at the others."""
    values = np.empty((3**order, choice.size))
    for function, where in ((first, choice), (second, ~choice)):
        if where.any():
            values[:, where] = function(order, *(coordinate[where] for coordinate in point))
    return values


def _not_finite(order: int, x: Any, y: Any, z: Any) -> Any:
    return np.nan


def _whole(fan: Fan, contour: Callable[..., Any], order: int, x: Any, y: Any, z: Any) -> Any:
    if order == 0:
        return fan.potential(x, y, z)

    def nearby(order: int, *point: Any) -> Any:
        return piecewise(fan.on_edge(*point), _not_finite, lambda *at: contour(*at) + fan.radial(*at), order, *point)

    return piecewise(np.hypot(np.hypot(x, y), z) > FAR * fan.reach, fan.from_afar, nearby, order, x, y, z)


class PolarSources:
    """A disc or a polar outline."""

    def __init__(self, patch: ek.PolarPatch, backend: str) -> None:
        self._patch, self._backend = patch, backend
        self._closed_form = not (varies(patch.radius) or varies(patch.voltage))
        self._angles = np.array(sector_angles(patch), float)
        self._voltages = patch.voltages
        self._uniform = (
            not varies(patch.voltage) and len(set(self._voltages)) == 1 and self._angles[-1] == self._angles[0] + TURN
        )
        if self._uniform:
            self._patch = ek.PolarPatch(patch.radius, self._voltages[0])
            self._angles, self._voltages = np.array([0, TURN]), self._voltages[:1]
        if self._closed_form and not float(patch.radius) > 0:
            raise ek.ParameterError(f"radius = {patch.radius} will not do. It must be positive.")
        cost = (1 if self._uniform else 100 * len(self._voltages)) if self._closed_form else self._fan.cost
        extent = self._sectors_extent() if self._closed_form else self._fan.extent
        self.whole = Source(self._evaluate, cost, extent)
        self.contour = (
            self.whole
            if self._uniform
            else Source(self._contour_term, cost, contour_extent(extent.unsigned, extent.reach))
        )

    def _sectors_extent(self) -> Extent:
        radius = float(self._patch.radius)

        def exact_moments(centre: tuple[float, float], unit: float, degree: int) -> Any:
            given = self._patch.angles and [sympy.Rational(float(angle)) for angle in self._patch.angles]
            angles = sector_angles(dataclasses.replace(self._patch, angles=given), 2 * sympy.pi)
            return moments.of_sectors(radius, angles, self._voltages, unit, degree)

        strength = np.diff(self._angles) * self._voltages * radius**2 / 2
        net, unsigned = float(strength.sum()), float(np.abs(strength).sum())
        return Extent(net, unsigned, radius, functools.partial(rounding, radius), exact_moments)

    @cached_property
    def _fan(self) -> Fan:
        return Fan(polar_profile(self._patch), self._backend)

    def _rim(self, order: int, x: Any, y: Any, z: Any) -> Any:
        if not (self._closed_form and order == 1):
            return self._fan.contour(order, x, y, z)
        return arcs.sectors(1, float(self._patch.radius), self._angles, self._voltages, x, y, z)[0]

    def _contour_term(self, order: int, x: Any, y: Any, z: Any) -> Any:
        rim = piecewise(self._fan.on_rim(x, y, z), _not_finite, self._rim, order, x, y, z)
        return rim + self._fan.steps.evaluate(order, x, y, z)

    def _evaluate(self, order: int, x: Any, y: Any, z: Any) -> Any:
        if self._closed_form and self._uniform and order == 1:
            return self._voltages[0] * arcs.disc_field(float(self._patch.radius), x, y, z)
        if self._closed_form and order == 0:
            values, size = arcs.sectors(0, float(self._patch.radius), self._angles, self._voltages, x, y, z)
            # Far away and low over the grounded plane the closed form cancels, and the wedges do not.
            if (cancelled := ~(size < 3e3 * np.abs(values[0]))).any():
                values[:, cancelled] = self._fan.potential(x[cancelled], y[cancelled], z[cancelled])
            return values
        return _whole(self._fan, self._rim, order, x, y, z)


class PolygonSources:
    """A polygon. `whole` is None if a ray from the origin meets the outline twice and the voltage varies."""

    def __init__(self, patch: ek.PolygonPatch, backend: str) -> None:
        sides = Sides.of(patch)
        self.whole: Any = None
        self.hidden = np.flatnonzero(sides.distances < 0)
        if varies(patch.voltage):
            self.contour: Any = SideIntegrals(sides, patch.voltage)
            if not self.hidden.size:
                fan = Fan(sides.polar_profile(patch.voltage), backend)

                def rim(*arguments: Any) -> Any:
                    return self.contour.evaluate(*arguments, only=sides.distances > 0)

                self.whole = Source(lambda *arguments: _whole(fan, rim, *arguments), fan.cost, fan.extent)
            return
        voltages = sides.orientation * np.broadcast_to(patch.voltage, len(sides.starts))
        self.contour = Edges(sides.starts, sides.ends, voltages, backend)
        jumps = voltages != np.roll(voltages, 1)
        if not (jumps.any() and self.hidden.size):
            # Two spokes at each jump, and not one with their difference, whose rounding would not cancel far away.
            tips = np.tile(sides.starts[jumps], (2, 1))
            spokes = Edges(0 * tips, tips, np.concatenate([voltages[jumps], -np.roll(voltages, 1)[jumps]]), backend)
            self.whole = Edges.joined([self.contour, spokes], backend)


class StripSources:
    """An endless strip."""

    def __init__(self, patch: ek.StripPatch, backend: str) -> None:
        def evaluate(order: int, x: Any, y: Any, z: Any) -> Any:
            components = _strip_kernel(order)(y - patch.low, y - patch.high, patch.high - patch.low, z)
            return patch.voltage * np.array(np.broadcast_arrays(*components, x)[:-1])

        self.whole = self.contour = Source(evaluate, 2)


@functools.cache
def _strip_kernel(order: int) -> Callable[..., Any]:
    inputs = sympy.symbols("a b width z")
    program = Program()
    run: Callable[..., Any] = program.compile([], inputs, program.share(kernels.strip(*inputs, order=order)))()
    return run


SOURCES: dict[type, Any] = {ek.PolygonPatch: PolygonSources, ek.PolarPatch: PolarSources, ek.StripPatch: StripSources}
