"""Splits the voltages of surface electrodes into the RF and the DC.

A layout's electrodes have DC `voltages`, and those that `rf` names carry the RF. In any other geometry there is no DC,
and the pattern of its patches, scaled to a peak of `rf_voltage`, is the RF.
"""

import dataclasses

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray, PhasorArray

_SAMPLES = 4096  # of a voltage that varies along an outline


def is_layout(problem: ek.Problem) -> bool:
    """Whether its electrodes have voltages of their own."""
    return isinstance(problem, ek.SurfaceProblem) and problem.voltages is not None


def dc_voltages(problem: ek.Problem) -> dict[str, float]:
    """A layout's voltages by electrode. Any other problem has none."""
    if not isinstance(problem, ek.SurfaceProblem) or problem.voltages is None:
        return {}
    if any(complex(voltage).imag for voltage in problem.voltages.values()):
        raise ek.ParameterError("Invalid voltages: in a trap they are DC, so they must be real. Name the RF in rf.")
    return {name: complex(voltage).real for name, voltage in problem.voltages.items()}


def rf_names(context: ek.Context) -> list[str]:
    """The RF electrodes of a layout."""
    for name in context.rf:
        if name not in context.model.electrodes:
            raise ek.unknown_name("electrode in rf:", name, context.model.electrodes)
    return list(context.rf)


def rf_pattern(context: ek.Context, problem: ek.SurfaceProblem) -> tuple[ek.Model, complex]:
    """A model of the RF electrodes alone, and its peak voltage."""
    if problem.voltages is not None:
        # Grounded electrodes add nothing to the field, but would add to its cost.
        electrodes = {name: problem.patches[name] for name in rf_names(context)}
        return context.solve(dataclasses.replace(problem, electrodes=electrodes, voltages=None)), 1
    voltages = np.concatenate([_voltages_along(patch) for patch in problem.all_patches])
    peak = complex(voltages[np.nanargmax(np.abs(voltages))])
    if peak == 0:
        raise ek.ParameterError("voltage = 0 leaves no pattern to scale to rf_voltage. Leave voltage out.")
    check_one_phase(voltages / peak)
    return context.model, peak


def check_one_phase(relative: PhasorArray) -> None:
    """Refuse phasors, given as fractions of the greatest, that are not all in phase with it or against it."""
    if (np.abs(relative.imag) > 1e-12).any():
        raise ek.UnsupportedError("Trap quantities need RF of one phase, and these voltages differ in phase.")


def _voltages_along(patch: ek.PolygonPatch | ek.PolarPatch | ek.StripPatch) -> PhasorArray:
    """A patch's voltages. If they are a formula these are samples, with the one of greatest size among them."""
    if not getattr(patch.voltage, "free_symbols", None):
        return np.array(patch.voltages, complex)
    from scipy.optimize import minimize_scalar

    outline = patch.outline()
    closed = np.vstack([outline, outline[:1]])
    arcs = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(closed, axis=0).T))])
    voltage = ek.lambdify(["phi", "s"], patch.voltage)

    def along(fraction: FloatArray) -> PhasorArray:
        if isinstance(patch, ek.PolarPatch):
            return np.asarray(voltage(2 * np.pi * fraction, 0))
        x, y = (np.interp(fraction * arcs[-1], arcs, axis) for axis in closed.T)
        return np.asarray(voltage(np.arctan2(y, x) % (2 * np.pi), fraction * arcs[-1]))

    fractions = np.linspace(0, 1, _SAMPLES + 1)
    samples = along(fractions)
    best = fractions[np.nanargmax(np.abs(samples))]
    bounds = np.clip([best - 1 / _SAMPLES, best + 1 / _SAMPLES], 0, 1)
    peak = minimize_scalar(lambda fraction: -np.abs(along(fraction)), bounds=bounds, options={"xatol": 1e-12})
    return np.append(samples, along(peak.x))
