"""DC voltages that give a wanted field and curvature."""

import contextlib
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

import electrodekit as ek
from electrodekit_plugins.physics.traps.landscapes import at, rf_names
from electrodekit_plugins.physics.traps.results import micrometres, rf_slopes
from electrodekit_plugins.physics.traps.targets import Target, numbers


def _free_electrodes(context: ek.Context, electrodes: Any, bounds: Any) -> tuple[list[str], Any, Any]:
    """Their names, and their lowest and highest voltages."""
    names = context.model.electrodes
    if electrodes is None:
        rf = rf_names(context)
        electrodes = [name for name in names if name not in rf]
    listed = ek.ListOf("electrodes", "", item=ek.Text("name", ""), lone=True, shortest=0).read(electrodes)
    free = list(dict.fromkeys(listed))
    limits = bounds if isinstance(bounds, Mapping) else dict.fromkeys(free, bounds)
    for name in (*free, *limits):
        if name not in names:
            raise ek.unknown_name("electrode", name, names)
    if not free or (unbounded := [name for name in free if name not in limits]):
        raise ek.ParameterError(
            f"bounds has no pair for {unbounded[0]}." if free else "There are no electrodes to set."
        )
    low, high = np.transpose([numbers("bounds", "V", 2).read(limits[name]) for name in free])
    if not (low < high).all():
        raise ek.ParameterError("bounds must be pairs (low, high), with low < high.")
    return free, low, high


def solve_voltages(
    context: ek.Context, targets: list[Target], bounds: Any, electrodes: Any, balance_rf: bool
) -> tuple[list[str], Any]:
    """The electrodes' names, and a row of their voltages for each target."""
    model, fixed = context.model, getattr(context.model.problem, "voltages", None)
    if fixed is None:
        raise ek.UnsupportedError("DC voltages need a layout, whose electrodes have voltages of their own.")
    names, (free, low, high) = list(model.electrodes), _free_electrodes(context, electrodes, bounds)
    chosen, complaints = [names.index(name) for name in free], []
    rows = np.tile([0.0 if name in free else fixed.get(name, 0.0) for name in names], (len(targets), 1))
    for row, (point, field, wanted) in zip(rows, targets, strict=True):
        fields, gradients = at(model, "unit_field", point), at(model, "unit_field_gradient", point)
        if not (point[2] > 0 and np.isfinite(fields).all()):
            raise ek.ParameterError(f"The point {micrometres(point)} is not above the electrodes.")
        balance = rf_slopes(context, point[None])[0][0] if balance_rf else 0
        # In volts over the height, and over its square, the rows are of one size.
        scale = point[2] ** np.array([1] * 3 + [2] * len(wanted))
        matrix = scale[:, None] * np.array([*fields.T, *(-gradients[:, i, j] for i, j in wanted)])
        needed = scale * np.array([*(field + balance), *wanted.values()]) - matrix @ row
        voltages = _smallest(matrix[:, chosen], needed, low, high)
        miss = np.abs(matrix[:, chosen] @ voltages - needed).max()
        if miss > 1e-6 * np.abs(needed).max() + 1e-9 * np.abs(matrix[:, chosen] * voltages).max():
            raise ek.NoResultError(
                f"No voltages within the bounds give that field and curvature at {micrometres(point)}. The best "
                f"miss by {miss / max(np.abs(needed).max(), miss):.2g} of what was asked. Widen the bounds, "
                "ask for less, use more electrodes, or choose another point."
            )
        row[chosen] = voltages
        if any(wanted.values()) and not field.any():  # a well is meant
            with contextlib.suppress(ek.UsageError):  # with no drive and no ion there is nothing to compare
                complaints += _complaints(context, point, -np.tensordot(row, gradients, 1), balance_rf)
    if complaints:
        warnings.warn(complaints[0], ek.ElectrodekitWarning, stacklevel=3)
    return names, rows


def _complaints(context: ek.Context, point: Any, dc_curvature: Any, balanced: bool) -> list[str]:
    """Off the RF null the pseudopotential has a force and a curvature of its own."""
    (gradient,), (hessian,) = rf_slopes(context, point[None])
    values, axes = np.linalg.eigh(np.sign(context.ion_charge) * (hessian + dc_curvature))
    if balanced:
        return [f"With the RF, {micrometres(point)} is no minimum. Ask for another curvature."] * int(values[0] < 0)
    if (np.abs(gradient @ axes) <= 0.05 * point[2] * np.maximum(np.abs(values), 1e-9 * values[-1])).all():
        return []
    return [f"The RF pushes the ion away from {micrometres(point)}. To hold it there, give balance_rf=True."]


def _smallest(matrix: Any, target: Any, low: Any, high: Any) -> Any:
    """The solution of least norm within the bounds. Among the many that fit, a faint penalty picks that one."""
    voltages = np.linalg.lstsq(matrix, target, rcond=1e-12)[0]
    if ((low <= voltages) & (voltages <= high)).all():
        return voltages
    weight = 1e7 / np.abs(matrix).max()
    stacked = np.vstack([weight * matrix, np.eye(len(low))]), np.concatenate([weight * target, np.zeros(len(low))])
    return np.clip(lsq_linear(*stacked, (low, high), method="bvls", tol=1e-14, max_iter=50 * len(low)).x, low, high)
