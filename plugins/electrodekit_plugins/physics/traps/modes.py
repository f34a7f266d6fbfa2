"""How the ion moves about its equilibrium. Each quantity takes the context, and returns the components."""

import math
import warnings

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray, PhasorArray
from electrodekit_plugins.physics.traps import floquet
from electrodekit_plugins.physics.traps.equilibria import ion_energy, ion_position, once_per_model
from electrodekit_plugins.physics.traps.newton import principal_curvatures
from electrodekit_plugins.physics.traps.wells import NoWellError, signed_axis

_LARGEST_Q = 0.7  # here the secular frequency is 12 % below the true one
_TRUE_NULL = 1e-12  # a residual field that is only rounding


@once_per_model
def normal_modes(context: ek.Context) -> tuple[FloatArray, FloatArray]:
    """The principal curvatures of the well in J/m², rising, and their axes as columns."""
    (values,), (axes,) = principal_curvatures(ion_energy(context), ion_position(context)[None])
    return values, axes


def warn_of_strong_drive(context: ek.Context) -> None:
    if np.abs(np.linalg.eigvalsh(_mathieu_matrices(context)[1])).max() > _LARGEST_Q:
        warnings.warn(
            f"Mathieu's q is over {_LARGEST_Q}, where the pseudopotential fails. Look at stable and "
            "floquet_frequencies.",
            ek.AccuracyWarning,
            stacklevel=3,
        )


def secular_frequencies(context: ek.Context) -> FloatArray:
    warn_of_strong_drive(context)
    return np.asarray(np.sqrt(normal_modes(context)[0] / context.ion_mass) / (2 * math.pi))


def principal_axes(context: ek.Context) -> FloatArray:
    return np.concatenate([signed_axis(axis) for axis in normal_modes(context)[1].T])


def _mobility(context: ek.Context) -> float:
    """d²r/dτ² in a unit field, where τ = Ωt / 2."""
    return float(ion_energy(context).charge / (context.ion_mass * (math.pi * context.rf_frequency) ** 2))


@once_per_model
def _mathieu_matrices(context: ek.Context) -> tuple[FloatArray, FloatArray]:
    """a and q of u'' + (a + 2q cos 2τ) u = 0."""
    well, position, mobility = ion_energy(context), ion_position(context), _mobility(context)
    a = np.zeros((3, 3)) - mobility * well.static("field_gradient", position)
    return a, -mobility / 2 * context.rf_voltage * well.per_rf_volt("field_gradient", position)


def mathieu_a(context: ek.Context) -> FloatArray:
    return _mathieu_matrices(context)[0].ravel()


def mathieu_q(context: ek.Context) -> FloatArray:
    return _mathieu_matrices(context)[1].ravel()


@once_per_model
def _half_angle_sines(context: ek.Context) -> PhasorArray:
    well, position = ion_energy(context), ion_position(context)
    if well.residual_field(position) < _TRUE_NULL:
        a, q = _mathieu_matrices(context)
        return floquet.half_angle_sines(np.array([a, 2 * q]))
    return floquet.half_angle_sines(floquet.stiffness_on_orbit(well, position, _mobility(context), context.rf_voltage))


def stable(context: ek.Context) -> list[float]:
    """A mode is bounded if sin²(πβ/2) lies between 0 and 1, to within rounding."""
    try:
        sines = _half_angle_sines(context)
    except NoWellError:
        return [0.0]
    return [float(((np.abs(sines.imag) < 1e-12) & (sines.real > -1e-14) & (sines.real <= 1)).all())]


def floquet_frequencies(context: ek.Context) -> FloatArray:
    sines = _half_angle_sines(context)
    if not stable(context)[0]:
        raise ek.NoResultError(
            "The ion's motion is unstable, so it has no frequencies. Lower rf_voltage, or raise rf_frequency."
        )
    return np.asarray(np.arcsin(np.sqrt(np.maximum(sines.real, 0))) / math.pi * context.rf_frequency)
