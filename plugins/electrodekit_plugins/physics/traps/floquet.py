"""Small motions about the ion's driven orbit, by Floquet's theory, in the time τ = Ωt / 2.

They obey Hill's equation u'' + Σ Kₙ cos 2nτ u = 0. A mode with the characteristic exponent β has the frequency β Ω / 2.
The usual cos πβ from the monodromy matrix is so near 1 for a soft mode that β would be lost, so sin²(πβ/2) is found.
"""

import math

import numpy as np

from electrodekit_plugins.array_types import FloatArray, PhasorArray
from electrodekit_plugins.physics.traps.pseudopotentials import Pseudopotential

_LARGEST_STIFFNESS = 200  # Mathieu's q of 100, where the bands of stability are too thin to hit
_HARMONICS = np.arange(16)
_PHASES = np.pi * (_HARMONICS + 0.5) / len(_HARMONICS)  # 2τ, over half a period
_TO_SAMPLES = np.cos(np.outer(_PHASES, _HARMONICS))
_TO_HARMONICS = np.linalg.inv(_TO_SAMPLES)


def stiffness_on_orbit(
    well: Pseudopotential, centre: FloatArray, mobility: float, rf_voltage: float
) -> FloatArray | None:
    """The matrices K of u'' + Σ Kₙ cos 2nτ u = 0, or None if there is no orbit. An ion obeys r'' = `mobility` E.

    At an RF null they are Mathieu's a and 2q. Elsewhere the micromotion carries the ion through a changing gradient,
    which can matter as much as a does. The orbit's harmonics are found by Newton's method.
    """

    def acceleration(quantity: str, orbit: FloatArray) -> FloatArray:
        points = centre + _TO_SAMPLES @ orbit
        driven = (well.per_rf_volt(quantity, points).T * rf_voltage * np.cos(_PHASES)).T
        return np.asarray(mobility * (driven + well.static(quantity, points)))

    orbit, inertia = np.zeros((len(_HARMONICS), 3)), np.repeat(4.0 * _HARMONICS**2, 3)
    weights, moved = 1 / np.maximum(inertia, 1), math.inf
    orbit[1] = -mobility * rf_voltage / 4 * well.per_rf_volt("field", centre)
    for _ in range(30):
        if not well.region.contains(centre + _TO_SAMPLES @ orbit).all():
            return None
        gradients = acceleration("field_gradient", orbit)
        if moved < 1e-8 * well.region.length(centre):
            return -np.tensordot(_TO_HARMONICS, gradients, 1)
        residual = inertia * orbit.ravel() + (_TO_HARMONICS @ acceleration("field", orbit)).ravel()
        jacobian = np.einsum("nj,jab,jm->namb", _TO_HARMONICS, gradients, _TO_SAMPLES).reshape(len(inertia), -1)
        # Along a direction with next to no curvature, the orbit stays where the pseudopotential put it.
        step = np.linalg.lstsq(weights[:, None] * (np.diag(inertia) + jacobian), weights * residual, rcond=1e-9)[0]
        orbit, moved = orbit - step.reshape(-1, 3), np.abs(step).max()
    return None


def half_angle_sines(stiffness: FloatArray | None) -> PhasorArray:
    """sin²(πβ/2) of each mode, which lies between 0 and 1 if the mode is stable.

    The drive is even in time, so half a period settles it, and without subtracting cos πβ from 1.
    """
    from scipy.integrate import solve_ivp

    if stiffness is None or np.abs(stiffness).max() > _LARGEST_STIFFNESS:
        return np.full(3, np.inf)

    def motion(tau: float, state: FloatArray) -> FloatArray:
        position, velocity = state.reshape(2, 3, 6)
        now = np.tensordot(np.cos(2 * tau * _HARMONICS[: len(stiffness)]), stiffness, 1)
        return np.concatenate([velocity, -now @ position]).ravel()

    solution = solve_ivp(motion, (0, math.pi / 2), np.eye(6).ravel(), "DOP853", rtol=1e-13, atol=1e-18)
    half = solution.y[:, -1].reshape(6, 6)
    return np.sort(np.linalg.eigvals(-half[:3, 3:].T @ half[3:, :3]))
