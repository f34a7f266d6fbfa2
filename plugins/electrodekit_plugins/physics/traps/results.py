"""The numerical quantities of a trap. Each function takes the context, and returns the components."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import electrodekit as ek
from electrodekit.symbolic import ELEMENTARY_CHARGE
from electrodekit_plugins.physics.traps import floquet, searches
from electrodekit_plugins.physics.traps.formulas import energy_per_field_squared
from electrodekit_plugins.physics.traps.landscapes import Landscape, at, rf_pattern

_CHARGE = float(ELEMENTARY_CHARGE)


class _NoWell(ek.NoResultError):
    """The RF would hold the ion, but the DC voltages do not."""


def _once(function: Callable[[ek.Context], Any]) -> Callable[[ek.Context], Any]:
    @functools.wraps(function)
    def remembered(context: ek.Context) -> Any:
        if function not in context.memo:
            context.memo[function] = function(context)
        return context.memo[function]

    return remembered


@_once
def _rf(context: ek.Context) -> Landscape:
    return Landscape(*rf_pattern(context))


@_once
def _landscape(context: ek.Context) -> Landscape:
    """In joules."""
    problem: Any = context.model.problem
    if any(isinstance(voltage, complex) for voltage in (problem.voltages or {}).values()):
        raise ek.ParameterError("voltages are DC in a trap, so they must be real.")
    strength = (
        float(energy_per_field_squared(context.ion_charge, context.ion_mass, context.rf_frequency))
        * context.rf_voltage**2
    )
    dc = context.model if any((problem.voltages or {}).values()) else None
    rf: Landscape = _rf(context)
    return dataclasses.replace(rf, strength=strength, dc=dc, charge=context.ion_charge * _CHARGE)


def pseudopotential(context: ek.Context, *point: Any) -> list[Any]:
    return [_landscape(context).energy(np.stack(point, axis=-1))]


def rf_slopes(context: ek.Context, points: Any) -> tuple[Any, Any]:
    """The gradient and Hessian of the RF's pseudopotential alone, in volts."""
    landscape = dataclasses.replace(_landscape(context), dc=None)
    gradient, hessian = landscape.slopes(points)
    return gradient / landscape.charge, hessian / landscape.charge


def rf_null(context: ek.Context) -> Any:
    key = context.near, getattr(context.model.problem, "voltages", None) is not None and context.rf
    if key not in context.shared_memo:
        context.shared_memo[key] = searches.find_null(_rf(context), context.near)
    return context.shared_memo[key]


def ion_height(context: ek.Context) -> Any:
    return rf_null(context)[2:]


@_once
def ion_position(context: ek.Context) -> Any:
    landscape = _landscape(context)
    if landscape.dc is None:
        return rf_null(context)
    # DC wells lie anywhere along a linear trap's null, so the search starts at the point given, if there is one.
    start = rf_null(context) if context.near is None else searches.beside(_rf(context), context.near)
    start = rf_null(context) if np.isnan(start[0]) else start
    axis = searches.linear_axis(_rf(context), start) if context.near is None else None
    other, stiffness = (start, 0.0) if axis is None else searches.stiffest_well(landscape, start, axis)
    elsewhere = f" There is a well at {micrometres(other)}: give that as near." * (stiffness > 0)
    failure = ek.NoResultError if elsewhere else _NoWell
    (position,) = searches.settle(landscape, [start])
    if np.isnan(position[0]):
        raise failure(f"No trap was found: the DC voltages push the ion out of the RF well.{elsewhere}")
    (values,), (axes,) = searches.curvatures(landscape, position[None])
    if values[0] < 0:
        way = _pointing(axes[:, 0]).round(2).tolist()
        raise failure(f"No trap was found: the DC voltages repel the ion along {way}.{elsewhere}")
    if stiffness > values[0] / 4 and np.linalg.norm(other - position) > 0.01 * position[2]:
        taken, left = (other, position) if stiffness > 4 * values[0] else (position, other)
        message = (
            f"There are several wells. That at {micrometres(taken)} is taken, and not that at {micrometres(left)}."
        )
        warnings.warn(f"{message} Choose one with near.", ek.ElectrodekitWarning, stacklevel=2)
        return taken
    return position


def working_point(context: ek.Context) -> Any:
    """The RF null; on a linear trap, the point of its line beside `near`."""
    if context.near is not None:
        point = searches.beside(_rf(context), context.near)
        if np.isfinite(point[0]) and searches.linear_axis(_rf(context), point) is not None:
            return point
    null = rf_null(context)
    if context.near is not None and np.hypot(*(null - context.near)[:2]) > 0.3 * null[2]:
        message = f"The voltages are for the RF null at {micrometres(null)}, which near leads to. To choose, give at."
        warnings.warn(message, ek.ElectrodekitWarning, stacklevel=2)
    return null


def micrometres(point: Any) -> str:
    return f"({', '.join(f'{value + 0:g}' for value in (point * 1e6).round(1))}) µm"


def _pointing(axis: Any) -> Any:
    """An axis with its largest component positive."""
    return axis * np.sign(axis[np.abs(axis).argmax()]) + 0.0


@_once
def _modes(context: ek.Context) -> tuple[Any, Any]:
    (values,), (axes,) = searches.curvatures(_landscape(context), ion_position(context)[None])
    return values, axes


def _warn_of_strong_drive(context: ek.Context) -> None:
    if np.abs(np.linalg.eigvalsh(_mathieu(context)[1])).max() > 0.7:
        message = "Mathieu's q is over 0.7, where the pseudopotential fails. Look at stable and floquet_frequencies."
        warnings.warn(message, ek.AccuracyWarning, stacklevel=3)


def secular_frequencies(context: ek.Context) -> Any:
    _warn_of_strong_drive(context)
    return np.sqrt(_modes(context)[0] / context.ion_mass) / (2 * math.pi)


def principal_axes(context: ek.Context) -> Any:
    return np.concatenate([_pointing(axis) for axis in _modes(context)[1].T])


def _mobility(context: ek.Context) -> float:
    """d²r/dτ² in a unit field, where τ = Ωt / 2."""
    return float(context.ion_charge * _CHARGE / (context.ion_mass * (math.pi * context.rf_frequency) ** 2))


@_once
def _mathieu(context: ek.Context) -> tuple[Any, Any]:
    landscape, position = _landscape(context), ion_position(context)
    scale = -_mobility(context) / 2
    static = np.zeros((3, 3)) if landscape.dc is None else at(landscape.dc, "field_gradient", position)
    return 2 * scale * static + 0.0, scale * context.rf_voltage * landscape.rf_tensor("field_gradient", position)


def mathieu_a(context: ek.Context) -> Any:
    return _mathieu(context)[0].ravel()


def mathieu_q(context: ek.Context) -> Any:
    return _mathieu(context)[1].ravel()


@_once
def _half_angle_sines(context: ek.Context) -> Any:
    landscape, position = _landscape(context), ion_position(context)
    field, gradient = (np.abs(landscape.rf_tensor(name, position)).max() for name in ("field", "field_gradient"))
    if field < 1e-12 * gradient * position[2]:  # a true null
        a, q = _mathieu(context)
        return floquet.half_angle_sines(np.array([a, 2 * q]))
    return floquet.half_angle_sines(
        floquet.stiffness_on_orbit(landscape, position, _mobility(context), context.rf_voltage)
    )


def stable(context: ek.Context) -> list[float]:
    try:
        sines = _half_angle_sines(context)
    except _NoWell:
        return [0.0]
    return [float(((np.abs(sines.imag) < 1e-12) & (sines.real > -1e-14) & (sines.real <= 1)).all())]


def floquet_frequencies(context: ek.Context) -> Any:
    sines = _half_angle_sines(context)
    if not stable(context)[0]:
        raise ek.NoResultError(
            "The ion's motion is unstable, so it has no frequencies. Lower rf_voltage, or raise rf_frequency."
        )
    return np.arcsin(np.sqrt(np.maximum(sines.real, 0))) / math.pi * context.rf_frequency


def _saddle(context: ek.Context, radial: bool) -> Any:
    """With no DC voltages the saddles depend on the geometry alone, so a sweep of the drive finds them once."""
    landscape, position = _landscape(context), ion_position(context)
    memo, key = context.shared_memo if landscape.dc is None else context.memo, ("saddle", radial, *position)
    if key not in memo:
        soft = _modes(context)[1][:, 0]
        memo[key] = searches.find_saddle(landscape, position, np.outer(soft, soft) * radial)
    return memo[key]


def _depth(context: ek.Context, radial: bool) -> list[float]:
    _warn_of_strong_drive(context)
    top, bottom = _landscape(context).energy(np.array([_saddle(context, radial), ion_position(context)]))
    return [(top - bottom) / _CHARGE]


def escape_saddle(context: ek.Context) -> Any:
    return _saddle(context, False)


def escape_direction(context: ek.Context) -> Any:
    way = escape_saddle(context) - ion_position(context)
    return way / np.linalg.norm(way)


def trap_depth(context: ek.Context) -> list[float]:
    """Endless rails have no barrier along their axis at all, so theirs is the depth across it."""
    return _depth(context, False)


def radial_depth(context: ek.Context) -> list[float]:
    softest, second, _ = _modes(context)[0]
    if softest > 0.99 * second:
        raise ek.NoResultError("There is no one softest axis to hold still, so no radial_depth. Use trap_depth.")
    return _depth(context, True)
