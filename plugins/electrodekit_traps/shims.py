"""DC voltages that give a wanted field and curvature."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

import electrodekit as ek
from electrodekit_traps.landscapes import at
from electrodekit_traps.results import working_point


def _numbers(name: str, unit: str, count: int) -> ek.Parameter:
    return ek.ListOf(name, "", item=ek.Number(name, "", unit=unit), shortest=count, longest=count)


def _curvatures(curvature: Any) -> dict[tuple[int, int], float]:
    if curvature is None:
        return {}
    if not isinstance(curvature, Mapping):
        matrix = np.array(
            ek.ListOf("curvature", "", item=_numbers("row", "V/m^2", 3), shortest=3, longest=3).read(curvature)
        )
        if not np.allclose(matrix, matrix.T, rtol=1e-9, atol=0):
            raise ek.ParameterError("curvature must be a symmetric matrix.")
        curvature = {"xyz"[i] + "xyz"[j]: matrix[i, j] for i in range(3) for j in range(i, 3)}
    entries = {a + b: (min(i, j), max(i, j)) for i, a in enumerate("xyz") for j, b in enumerate("xyz")}
    for key in curvature:
        if key not in entries:
            raise ek.unknown_name("entry of curvature:", key, entries)
    wanted = {
        entries[key]: ek.Number(f"curvature {key}", "", unit="V/m^2").read(value) for key, value in curvature.items()
    }
    diagonal = [wanted[i, i] for i in range(3) if (i, i) in wanted]
    if len(diagonal) == 3 and abs(sum(diagonal)) > 1e-9 * max(map(abs, diagonal)):
        raise ek.ParameterError(
            "By Laplace's equation the curvatures xx, yy and zz sum to zero, and these do not. Leave one out."
        )
    return wanted


def solve_voltages(
    context: ek.Context, path: Any, field: Any, curvature: Any, bounds: Any, electrodes: Any
) -> tuple[list[str], Any]:
    """The electrodes' names, and a row of their voltages for each point."""
    model, problem = context.model, context.model.problem
    if getattr(problem, "voltages", None) is None:
        raise ek.UnsupportedError("DC voltages need a layout, whose electrodes have voltages of their own.")
    names = list(model.electrodes)
    if electrodes is None:
        electrodes = [name for name in names if name not in context.rf]
    free = list(dict.fromkeys([electrodes] if isinstance(electrodes, str) else electrodes))
    limits = bounds if isinstance(bounds, Mapping) else dict.fromkeys(free, bounds)
    for name in (*free, *limits):
        if name not in names:
            raise ek.unknown_name("electrode", name, names)
    if not free or (unbounded := [name for name in free if name not in limits]):
        raise ek.ParameterError(
            f"bounds has no pair for {unbounded[0]}." if free else "There are no electrodes to set."
        )
    low, high = np.transpose([_numbers("bounds", "V", 2).read(limits[name]) for name in free])
    if not (low < high).all():
        raise ek.ParameterError("bounds must be pairs (low, high), with low < high.")
    points = np.array(
        [working_point(context)] if path is None else ek.ListOf("path", "", item=_numbers("point", "m", 3)).read(path)
    )
    wanted, chosen = _curvatures(curvature), [names.index(name) for name in free]
    target = np.array([*_numbers("field", "V/m", 3).read(field), *wanted.values()])
    rows = np.tile(
        [0.0 if name in free else vars(problem)["voltages"].get(name, 0.0) for name in names], (len(points), 1)
    )
    for step, point in enumerate(points):
        fields, gradients = at(model, "unit_field", point), at(model, "unit_field_gradient", point)
        if not (point[2] > 0 and np.isfinite(fields).all()):
            raise ek.ParameterError(f"The point {point.tolist()} m is not above the electrodes.")
        # In volts over the height, and over its square, the rows are of one size.
        scale = point[2] ** np.array([1] * 3 + [2] * len(wanted))
        matrix = scale[:, None] * np.array([*fields.T, *(-gradients[:, i, j] for i, j in wanted)])
        needed = scale * target - matrix @ rows[step]
        voltages = _smallest(matrix[:, chosen], needed, low, high)
        miss = np.abs(matrix[:, chosen] @ voltages - needed).max()
        if miss > 1e-6 * np.abs(needed).max() + 1e-9 * np.abs(matrix[:, chosen] * voltages).max():
            raise ek.NoResultError(
                f"No voltages within the bounds give that field and curvature at {point.tolist()} m. The best miss by "
                f"{miss / max(np.abs(needed).max(), miss):.2g} of what was asked. Widen the bounds, "
                "ask for less, use more electrodes, or choose another point."
            )
        rows[step, chosen] = voltages
    return names, rows


def _smallest(matrix: Any, target: Any, low: Any, high: Any) -> Any:
    """The solution of least norm within the bounds. Among the many that fit, a faint penalty picks that one."""
    voltages = np.linalg.lstsq(matrix, target, rcond=1e-12)[0]
    if ((low <= voltages) & (voltages <= high)).all():
        return voltages
    weight = 1e7 / np.abs(matrix).max()
    stacked = np.vstack([weight * matrix, np.eye(len(low))]), np.concatenate([weight * target, np.zeros(len(low))])
    return np.clip(lsq_linear(*stacked, (low, high), method="bvls", tol=1e-14, max_iter=50 * len(low)).x, low, high)
