"""Where the ion sits. Each quantity is a function that takes the context, and returns the components."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np

import electrodekit as ek
from electrodekit.symbolic import ELEMENTARY_CHARGE
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.physics.traps import nulls, wells
from electrodekit_plugins.physics.traps.formulas import energy_per_field_squared
from electrodekit_plugins.physics.traps.nulls import Choice
from electrodekit_plugins.physics.traps.pseudopotentials import Pseudopotential, is_found
from electrodekit_plugins.physics.traps.regions import SearchRegion, micrometres
from electrodekit_plugins.physics.traps.surface.gaps import dc_gap_warning, rf_gap_warning
from electrodekit_plugins.physics.traps.surface.regions import SurfaceRegion
from electrodekit_plugins.physics.traps.surface.voltage_patterns import (
    check_one_phase,
    dc_voltages,
    is_layout,
    rf_pattern,
)

_Result = TypeVar("_Result")


def once_per_model(function: Callable[[ek.Context], _Result]) -> Callable[[ek.Context], _Result]:
    @functools.wraps(function)
    def remembered(context: ek.Context) -> _Result:
        if function not in context.memo:
            context.memo[function] = function(context)
        result: _Result = context.memo[function]
        return result

    return remembered


def once_per_geometry(context: ek.Context, key: Hashable, compute: Callable[[], _Result]) -> _Result:
    """What depends on the electrodes and `key` alone is shared by the models of a sweep over the drive or the ion."""
    key = key, tuple(context.rf) if is_layout(context.model.problem) else None
    if key not in context.shared_memo:
        context.shared_memo[key] = compute()
    result: _Result = context.shared_memo[key]
    return result


def rf_alone(context: ek.Context) -> Pseudopotential:
    """The square of the RF field per volt. Unless it is of surface electrodes, that field is the model's own."""

    def build() -> Pseudopotential:
        problem = context.model.problem
        if isinstance(problem, ek.SurfaceProblem):
            model, peak = rf_pattern(context, problem)
            return Pseudopotential(model, peak, SurfaceRegion(model, problem))
        region = SearchRegion(context.model)
        field = np.nan_to_num(region.grid_field[1], posinf=0, neginf=0).ravel()
        strongest = field[np.abs(field).argmax()] or 1
        check_one_phase(np.asarray(field / strongest))
        return Pseudopotential(context.model, strongest / abs(strongest) if strongest.imag else 1, region)

    return once_per_geometry(context, "rf", build)


@once_per_model
def ion_energy(context: ek.Context) -> Pseudopotential:
    """The whole pseudopotential, in joules."""
    voltages = dc_voltages(context.model.problem)
    return dataclasses.replace(
        rf_alone(context),
        strength=float(energy_per_field_squared(context)),
        dc=context.model if any(voltages.values()) else None,
        charge=context.ion_charge * float(ELEMENTARY_CHARGE),
    )


def pseudopotential(context: ek.Context, *point: FloatArray) -> list[FloatArray]:
    return [ion_energy(context).energy(np.stack(point, axis=-1))]


def _reported(context: ek.Context, choice: Choice, with_dc: bool = False) -> FloatArray:
    """The chosen point. Its warnings are given once for each model."""
    gaps = once_per_geometry(context, ("gaps", *choice.point), lambda: rf_gap_warning(rf_alone(context), choice.point))
    if with_dc and not gaps:
        gaps = dc_gap_warning(ion_energy(context), choice.point)
    given = context.memo.setdefault("warnings", set())
    for message, category in ((choice.warning, ek.ElectrodekitWarning), (gaps, ek.AccuracyWarning)):
        if message and message not in given:
            warnings.warn(message, category, stacklevel=2)
            given.add(message)
    return choice.point


def _all_nulls(context: ek.Context) -> FloatArray:
    return once_per_geometry(context, "nulls", lambda: nulls.all_nulls(rf_alone(context)))


def _chosen_null(context: ek.Context) -> Choice:
    def choose() -> Choice:
        rf = rf_alone(context)
        if context.near is None:
            return nulls.central_null(rf, _all_nulls(context))
        near = nulls.checked_near(rf, context.near)
        return nulls.null_close_to(rf, near) or nulls.nearest_null(rf, _all_nulls(context), near)

    return once_per_geometry(context, ("null", context.near), choose)


def _beside_near(context: ek.Context) -> FloatArray:
    """The point of least RF field across the trap from `near`, or NaN if there is none close by."""

    def find() -> FloatArray:
        rf = rf_alone(context)
        near = nulls.checked_near(rf, context.near)
        beside = nulls.least_field_beside(rf, near)
        return beside if nulls.lengths_apart(rf, beside, near) <= 2 else np.full(3, np.nan)

    return once_per_geometry(context, ("beside", context.near), find)


def rf_null(context: ek.Context) -> FloatArray:
    return _reported(context, _chosen_null(context))


def ion_height(context: ek.Context) -> FloatArray:
    return rf_null(context)[2:]


def _chosen_well(context: ek.Context) -> Choice:
    well = ion_energy(context)
    if context.near is None:
        null = _chosen_null(context)
        return null if well.dc is None else wells.intended_well(well, _all_nulls(context), null)
    # DC wells lie anywhere along a linear trap, so the search starts beside the point that was given.
    if well.dc is not None and is_found(start := _beside_near(context)):
        return wells.well_from(well, start)
    null = _chosen_null(context)
    if well.dc is None:
        settled = once_per_geometry(context, ("well", context.near), lambda: wells.well_from(well, null.point))
    else:
        settled = wells.well_from(well, null.point)
    return Choice(settled.point, settled.warning or null.warning)


@once_per_model
def ion_position(context: ek.Context) -> FloatArray:
    return _reported(context, _chosen_well(context), with_dc=True)


def working_point(context: ek.Context) -> FloatArray:
    """The point for which shims are found: the RF null, or on a linear trap the point of its line beside `near`."""
    if context.near is None:
        return rf_null(context)
    if nulls.is_linear(rf_alone(context), beside := _beside_near(context)):
        return _reported(context, Choice(beside))
    null, warning = _chosen_null(context)
    if np.hypot(*(null - context.near)[:2]) > 0.3 * rf_alone(context).region.length(null):
        warning = f"The voltages are for the RF null at {micrometres(null)}, which near leads to. To choose, give at."
    return _reported(context, Choice(null, warning))
