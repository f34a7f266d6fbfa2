"""A surface problem, solved exactly: the sum of its patches, and the quantities that follow from it."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

import electrodekit as ek
from electrodekit_plugins.solvers.biot_savart import derived
from electrodekit_plugins.solvers.biot_savart.cancellation import guarded
from electrodekit_plugins.solvers.biot_savart.covers import under_cover
from electrodekit_plugins.solvers.biot_savart.edges import Edges
from electrodekit_plugins.solvers.biot_savart.patches import SOURCES, real_parts
from electrodekit_plugins.solvers.biot_savart.profiles import varies

_FARTHEST = 1e12  # sizes: beyond this even double-double sums over a thin electrode's edges could cancel


class SurfaceSolution(ek.Solution):
    def __init__(self, problem: ek.SurfaceProblem, backend: str) -> None:
        self.problem, self._backend = problem, backend
        self.parts = self._parts({name: problem.voltage_of(name) for name in problem.patches})
        cost = sum((part.whole or part.contour).cost for _, part in self.parts)
        most = 1024 if problem.voltages is not None else self.block  # a unit quantity has rows for every electrode
        self.block = int(np.clip(2**21 // max(cost, 1), 1 if self._by_quadrature else 256, most))
        pieces = sum(len(getattr(patch, "vertices", ())) + len(patch.voltages) for patch in self.problem.all_patches)
        self.printable = pieces <= 8

    @property
    def _by_quadrature(self) -> bool:
        return any(varies(patch.voltage) or isinstance(patch, ek.PolarPatch) for patch in self.problem.all_patches)

    def _parts(self, voltages: dict[str, Any]) -> list[tuple[complex, Any]]:
        return [
            (factor, SOURCES[type(part)](part, self._backend))
            for name, voltage in voltages.items()
            for patch in self.problem.patches[name]
            for factor, part in real_parts(patch, voltage)
        ]

    def _merged(self, sources: list[tuple[complex, Any]]) -> list[tuple[complex, Any]]:
        """All the straight edges go in one sum, which can then tell when electrodes cancel each other."""
        others = [(factor, source) for factor, source in sources if not isinstance(source, Edges)]
        groups = {unit: [s for factor, s in sources if isinstance(s, Edges) and factor == unit] for unit in (1, 1j)}
        return others + [(unit, Edges.joined(group, self._backend)) for unit, group in groups.items() if group]

    def _total(self, parts: list[tuple[complex, Any]]) -> Callable[..., Any]:
        """The whole field of these parts, as a function of the order and the point."""
        sources, cover = self._merged([(factor, part.whole) for factor, part in parts]), self.problem.cover_height
        free = functools.partial(_sum, sources)
        if cover < np.inf:
            return functools.partial(under_cover, free, cover)
        return guarded(free, [(factor, source.extent) for factor, source in sources])

    @cached_property
    def _whole(self) -> Callable[..., Any]:
        return self._total(self.parts)

    @cached_property
    def _contour(self) -> Callable[..., Any]:
        sources = self._merged([(factor, part.contour) for factor, part in self.parts])
        # Edges of different voltages make no closed loop, and so have no moments.
        extents = [(factor, None if isinstance(source, Edges) else source.extent) for factor, source in sources]
        return guarded(functools.partial(_sum, sources), extents)

    @property
    def quantities(self) -> Sequence[ek.Quantity]:
        return [
            quantity
            for name, quantity in (derived.QUANTITIES | derived.UNIT_QUANTITIES).items()
            if self.why_not(name) is None
        ]

    def why_not(self, quantity: str) -> str | None:
        if quantity in derived.UNIT_QUANTITIES and self.problem.voltages is None:
            return "it is for a layout, whose electrodes have voltages of their own"
        if "contour" in quantity and self.problem.cover_height < np.inf:
            return "the contour term is defined only with no cover"
        for _, part in self.parts:
            if part.whole is None and quantity in derived.QUANTITIES and "contour" not in quantity:
                return (
                    f"a ray from the origin meets the outline twice (at side {part.hidden[0]}), so a "
                    "voltage that varies "
                    "along the outline is undefined inside it. contour_field needs only the outline, and still works"
                )
        return None

    def evaluate(self, quantity: str, *point: Any) -> Sequence[Any]:
        if quantity in derived.UNIT_QUANTITIES:
            order = len(derived.UNIT_QUANTITIES[quantity].axes) - 1
            return [row for unit in self._units for row in self.inside(functools.partial(unit, order), *point)]
        return derived.evaluate(quantity, functools.partial(self.tensor, point=point), point)

    def tensor(self, term: str, order: int, point: Sequence[Any]) -> Any:
        """The whole field or its contour term, of this order. Outside the domain it is NaN."""
        return self.inside(functools.partial(self._whole if term == "whole" else self._contour, order), *point)

    @cached_property
    def _units(self) -> list[Callable[..., Any]]:
        return [self._total(self._parts({name: 1})) for name in self.problem.patches]

    @cached_property
    def _size(self) -> float:
        # A radius may be 0/0 just where it jumps.
        return max(float(np.nanmax(np.abs(patch.outline()))) for patch in self.problem.all_patches)

    def inside(self, function: Callable[..., Any], x: Any, y: Any, z: Any) -> Any:
        """`function` at the points of the domain, which takes in those within rounding of it."""
        limit, cover = _FARTHEST * self._size, self.problem.cover_height
        if (
            x.size
            and z.min() >= 0
            and z.max() <= cover
            and max(z.max(), x.max(), -x.min(), y.max(), -y.min()) < limit
            and np.isfinite(x + y).all()
        ):
            return function(x, y, z)
        valid = (z >= -1e-15 * self._size) & (z <= cover * (1 + 1e-15)) & np.isfinite(x + y + z)
        x, y, z = x[valid], y[valid], np.clip(z[valid], 0, cover)
        if (np.abs([x, y, z]) >= limit).any():
            raise ek.UnsupportedError(
                f"A point is over {_FARTHEST:.0e} electrode sizes away, too far to keep 11 digits."
            )
        inner = function(x, y, z)
        values = np.full((len(inner), valid.size), np.nan * (1 + 1j if np.iscomplexobj(inner) else 1))
        values[:, valid] = inner
        return values

    def expression(self, quantity: str, exact: ek.SurfaceProblem) -> Sequence[Any]:
        from electrodekit_plugins.solvers.biot_savart.closed_forms import shown

        if quantity in derived.UNIT_QUANTITIES:
            order = len(derived.UNIT_QUANTITIES[quantity].axes) - 1
            return [
                one
                for name in exact.patches
                for one in shown(dataclasses.replace(exact, voltages={name: 1}), "whole", order)
            ]
        return derived.expression(quantity, functools.partial(shown, exact))

    def steps(self, exact: ek.SurfaceProblem) -> Sequence[Any]:
        from electrodekit_plugins.solvers.biot_savart.steps import surface_steps

        return surface_steps(exact)


def _sum(sources: list[tuple[complex, Any]], order: int, x: Any, y: Any, z: Any) -> Any:
    terms = [
        source.evaluate(order, x, y, z) if factor == 1 else factor * source.evaluate(order, x, y, z)
        for factor, source in sources
    ]
    return sum(terms[1:], terms[0])
