"""DC voltages that give a wanted field and curvature.

Both are linear in the voltages. There are usually more electrodes than conditions, and the solution of least norm
within the bounds is taken.
"""

import contextlib
import dataclasses
import warnings
from collections.abc import Mapping

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.physics.traps.equilibria import ion_energy
from electrodekit_plugins.physics.traps.regions import evaluate_together, micrometres
from electrodekit_plugins.physics.traps.surface.voltage_patterns import dc_voltages, is_layout, rf_names
from electrodekit_plugins.physics.traps.targets import ENTRIES, Targets, numbers

_MOST_DISPLACEMENT = 0.05  # of the height: a well that the RF moves further from its point draws a warning


def _free_electrodes(
    context: ek.Context, electrodes: object, bounds: object
) -> tuple[list[str], FloatArray, FloatArray]:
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
    pairs = [limits[name] for name in free] if isinstance(bounds, Mapping) else [bounds]
    low, high = np.broadcast_to(list(map(numbers("bounds", "V", 2).read, pairs)), (len(free), 2)).T
    if not (low < high).all():
        raise ek.ParameterError("bounds must be pairs (low, high), with low < high.")
    return free, low, high


def solve_voltages(
    context: ek.Context, targets: Targets, bounds: object, electrodes: object, balance_rf: bool
) -> tuple[list[str], FloatArray]:
    """The electrodes' names, and a row of their voltages for each target."""
    model = context.model
    if not is_layout(model.problem):
        raise ek.UnsupportedError("DC voltages need a layout, whose electrodes have voltages of their own.")
    names, fixed = list(model.electrodes), dc_voltages(model.problem)
    free, low, high = _free_electrodes(context, electrodes, bounds)
    chosen = [names.index(name) for name in free]
    points = targets.points
    outside = ~model.problem.contains_points(*points.T) | (points[:, 2] <= 0)
    if outside.any():
        raise ek.ParameterError(
            f"The point {micrometres(points[outside][0])} is not above the electrodes. Give one between them and any "
            "cover."
        )
    unit_fields, unit_gradients = evaluate_together(model, ["unit_field", "unit_field_gradient"], points)
    unit_curvatures = -unit_gradients.real
    balance = _rf_in_volts(context, points)[0] if balance_rf else 0

    # By step, condition and electrode. Times the height, or its square, the conditions are in volts and of one size.
    wanted = np.hstack([targets.fields + balance, targets.curvatures])
    scales = np.where(np.isnan(wanted), 0, points[:, 2:] ** np.repeat([1, 2], [3, len(ENTRIES)]))
    per_volt = np.concatenate([unit_fields.real, unit_curvatures[:, :, *np.transpose(ENTRIES)]], axis=2).mT
    asked = scales.any(axis=0)
    matrices = scales[:, asked, None] * per_volt[:, asked]
    rows = np.tile([0.0 if name in free else fixed.get(name, 0.0) for name in names], (len(points), 1))
    needed = (scales * np.nan_to_num(wanted))[:, asked] - matrices @ rows[0]
    rows[:, chosen] = _least_norm(matrices[..., chosen], needed, low, high)
    _check_met(matrices[..., chosen], rows[:, chosen], needed, points)

    is_well = np.nan_to_num(targets.curvatures).any(axis=1) & ~targets.fields.any(axis=1)
    if is_well.any():
        dc_curvatures = np.einsum("ne,neij->nij", rows, unit_curvatures)
        with contextlib.suppress(ek.UsageError):  # with no drive and no ion there is nothing to compare
            _warn_of_missed_wells(context, points[is_well], dc_curvatures[is_well], balance_rf)
    return names, rows


def _check_met(matrices: FloatArray, voltages: FloatArray, needed: FloatArray, points: FloatArray) -> None:
    """Refuse the first step whose conditions are missed."""
    terms = matrices * voltages[:, None]
    misses, asked = np.abs(terms.sum(axis=2) - needed).max(axis=1), np.abs(needed).max(axis=1)
    for step in np.flatnonzero(misses > 1e-6 * asked + 1e-9 * np.abs(terms).max(axis=(1, 2))):
        raise ek.NoResultError(
            f"No voltages within the bounds give that field and curvature at {micrometres(points[step])}. The best "
            f"miss by {misses[step] / max(asked[step], misses[step]):.2g} of what was asked. Widen the bounds, "
            "ask for less, use more electrodes, or choose another point."
        )


def _rf_in_volts(context: ek.Context, points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The gradient and the Hessian of the RF's pseudopotential alone, divided by the ion's charge."""
    well = dataclasses.replace(ion_energy(context), dc=None)
    _, gradient, hessian, _ = well.derivatives(points)
    return gradient / well.charge, hessian / well.charge


def _warn_of_missed_wells(context: ek.Context, points: FloatArray, dc_curvatures: FloatArray, balanced: bool) -> None:
    """Off the RF null the pseudopotential has a force and a curvature of its own."""
    gradients, hessians = _rf_in_volts(context, points)
    values, axes = np.linalg.eigh(np.sign(context.ion_charge) * (hessians + dc_curvatures))
    if balanced:
        missed = values[:, 0] < 0
        message = "With the RF, {} is no minimum. Ask for another curvature."
    else:
        stiffness = np.maximum(np.abs(values), 1e-9 * values[:, -1:])
        forces = np.abs(np.einsum("ni,nij->nj", gradients, axes))
        missed = (forces > _MOST_DISPLACEMENT * points[:, 2:] * stiffness).any(axis=1)
        message = "The RF pushes the ion away from {}. To hold it there, give balance_rf=True."
    if missed.any():
        warnings.warn(message.format(micrometres(points[missed][0])), ek.ElectrodekitWarning, stacklevel=4)


def _least_norm(matrices: FloatArray, needed: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray:
    """For each step, the solution of least norm within the bounds. Only a step that meets them is solved alone."""
    left, values, right = np.linalg.svd(matrices, full_matrices=False)
    parts = (needed[:, None] @ left) / np.where(values > 1e-12 * values[:, :1], values, np.inf)[:, None]
    voltages: FloatArray = (parts @ right)[:, 0]
    for step in np.flatnonzero(((voltages < low) | (voltages > high)).any(axis=1)):
        voltages[step] = _within_bounds(matrices[step], needed[step], low, high)
    return voltages


def _within_bounds(matrix: FloatArray, target: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray:
    """By SciPy's bounded least squares. Among the many solutions that fit, a faint penalty picks that of least norm."""
    from scipy.optimize import lsq_linear

    weight = 1e7 / np.abs(matrix).max()
    stacked = np.vstack([weight * matrix, np.eye(len(low))]), np.concatenate([weight * target, np.zeros(len(low))])
    bounded = lsq_linear(*stacked, (low, high), method="bvls", tol=1e-14, max_iter=50 * len(low))
    return np.asarray(np.clip(bounded.x, low, high))
