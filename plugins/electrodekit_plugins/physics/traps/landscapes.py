"""The energy of an ion, with its gradient and Hessian, at rows of points."""

import dataclasses
import math
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

import electrodekit as ek


def at(model: ek.Model, quantity: str, points: Any) -> Any:
    return model.evaluate(quantity, x=points[..., 0], y=points[..., 1], z=points[..., 2])


def _peak(patch: Any) -> complex:
    """A patch's voltage of greatest size."""
    voltage = patch.voltage
    if not getattr(voltage, "free_symbols", None):
        return complex(max(patch.voltages, key=abs))
    outline = patch.outline()
    closed = np.vstack([outline, outline[:1]])
    arcs = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(closed, axis=0).T))])
    function = ek.lambdify(["phi", "s"], voltage)

    def along(fraction: Any) -> Any:
        if isinstance(patch, ek.PolarPatch):
            return function(2 * np.pi * fraction, 0)
        x, y = (np.interp(fraction * arcs[-1], arcs, axis) for axis in closed.T)
        return function(np.arctan2(y, x) % (2 * np.pi), fraction * arcs[-1])

    fractions = np.linspace(0, 1, 4097)
    best = fractions[np.abs(along(fractions)).argmax()]
    found = minimize_scalar(
        lambda t: -abs(along(t)), bounds=(max(best - 2**-12, 0), min(best + 2**-12, 1)), options={"xatol": 1e-12}
    )
    return complex(max(along(best), along(found.x), key=abs))


def rf_pattern(context: ek.Context) -> tuple[ek.Model, complex]:
    """A model of the RF electrodes alone, and its peak voltage."""
    problem: Any = context.model.problem
    if problem.voltages is None:
        voltages = [patch.voltage for patch in problem.all_patches]
        peak = max((_peak(patch) for patch in problem.all_patches), key=abs)
        if peak == 0:
            raise ek.ParameterError("voltage = 0 leaves no pattern to scale to rf_voltage. Leave voltage out.")
        phasors = np.array(
            [
                one
                for v in voltages
                for one in (v if isinstance(v, tuple) else [v])
                if isinstance(one, int | float | complex)
            ]
        )
        if (np.abs((phasors / peak).imag) > 1e-12).any():
            raise ek.UnsupportedError("Trap quantities need RF of one phase, and these voltages differ in phase.")
        return context.model, peak
    return context.solve(dataclasses.replace(problem, voltages=dict.fromkeys(rf_names(context), 1))), 1


def rf_names(context: ek.Context) -> list[str]:
    """The RF electrodes of a layout."""
    for name in context.rf:
        if name not in context.model.electrodes:
            raise ek.unknown_name("electrode in rf:", name, context.model.electrodes)
    return list(context.rf)


@dataclasses.dataclass(frozen=True)
class Landscape:
    """`strength` × |E_rf / `peak`|², plus `charge` × the potential of `dc` if there is one."""

    rf: ek.Model
    peak: complex
    strength: float = 1.0
    dc: ek.Model | None = None
    charge: float = 0.0

    @property
    def endless(self) -> bool:
        """Whether the electrodes are strips along x."""
        problem: Any = self.rf.problem
        return all(isinstance(patch, ek.StripPatch) for patch in problem.all_patches)

    def rf_tensor(self, quantity: str, points: Any) -> Any:
        """Of the RF pattern, scaled to a peak of 1 V."""
        return (at(self.rf, quantity, points) / self.peak).real

    def energy(self, points: Any) -> Any:
        energy = self.strength * np.sum(self.rf_tensor("field", points) ** 2, axis=-1)
        return energy if self.dc is None else energy + self.charge * at(self.dc, "potential", points)

    def slopes(self, points: Any) -> tuple[Any, Any]:
        """The gradient and the Hessian."""
        field, gradient, third = (
            self.rf_tensor(name, points) for name in ("field", "field_gradient", "third_derivatives")
        )
        first = 2 * self.strength * np.einsum("ni,nij->nj", field, gradient)
        second = (
            2
            * self.strength
            * (np.einsum("nij,nik->njk", gradient, gradient) - np.einsum("ni,nijk->njk", field, third))
        )
        if self.dc is None:
            return first, second
        return first - self.charge * at(self.dc, "field", points), second - self.charge * at(
            self.dc, "field_gradient", points
        )

    def in_reach(self, points: Any) -> Any:
        """Whether points are still above the electrodes, and not on their way to infinity or into a plane."""
        problem: Any = self.rf.problem
        left, bottom, right, top = problem.bounds
        size = max(right - left, top - bottom)
        aside = np.hypot(points[:, 0] - (left + right) / 2, points[:, 1] - (bottom + top) / 2)
        aside = np.abs(points[:, 1] - (bottom + top) / 2) if self.endless else aside
        margin = 3 * min(size, problem.cover_height)
        return (
            (aside < size / math.sqrt(2) + margin)
            & (points[:, 2] > 1e-7 * size)
            & (points[:, 2] < min(margin, 0.999 * problem.cover_height))
        )
