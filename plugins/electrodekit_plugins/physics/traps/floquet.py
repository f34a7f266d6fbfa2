"""Small motions about the ion's driven orbit, in the time τ = Ωt / 2."""

import math
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from electrodekit_plugins.physics.traps.landscapes import Landscape, at

_HARMONICS = np.arange(16)
_PHASES = np.pi * (_HARMONICS + 0.5) / len(_HARMONICS)  # 2τ, over half a period
_TO_SAMPLES = np.cos(np.outer(_PHASES, _HARMONICS))
_TO_HARMONICS = np.linalg.inv(_TO_SAMPLES)


def stiffness_on_orbit(landscape: Landscape, centre: Any, mobility: float, rf_voltage: float) -> Any:
    """The matrices K of u'' + Σ Kₙ cos 2nτ u = 0, or None if there is no orbit. An ion obeys r'' = `mobility` E.

    At an RF null they are Mathieu's a and 2q. Elsewhere the micromotion carries the ion through a changing gradient,
    which can matter as much as a does. The orbit's harmonics are found by Newton's method.
    """

    def acceleration(quantity: str, orbit: Any) -> Any:
        points = centre + _TO_SAMPLES @ orbit
        driven = (landscape.rf_tensor(quantity, points).T * rf_voltage * np.cos(_PHASES)).T
        return mobility * (driven if landscape.dc is None else driven + at(landscape.dc, quantity, points))

    orbit, inertia = np.zeros((len(_HARMONICS), 3)), np.repeat(4.0 * _HARMONICS**2, 3)
    weights, moved = 1 / np.maximum(inertia, 1), math.inf
    orbit[1] = -mobility * rf_voltage / 4 * landscape.rf_tensor("field", centre)
    for _ in range(30):
        if not landscape.in_reach(centre + _TO_SAMPLES @ orbit).all():
            return None
        gradients = acceleration("field_gradient", orbit)
        if moved < 1e-8 * centre[2]:
            return -np.tensordot(_TO_HARMONICS, gradients, 1)
        residual = inertia * orbit.ravel() + (_TO_HARMONICS @ acceleration("field", orbit)).ravel()
        slopes = np.einsum("nj,jab,jm->namb", _TO_HARMONICS, gradients, _TO_SAMPLES).reshape(len(inertia), -1)
        # Along a direction with next to no curvature, the orbit stays where the pseudopotential put it.
        step = np.linalg.lstsq(weights[:, None] * (np.diag(inertia) + slopes), weights * residual, rcond=1e-9)[0]
        orbit, moved = orbit - step.reshape(-1, 3), np.abs(step).max()
    return None


def half_angle_sines(stiffness: Any) -> Any:
    """sin²(πβ/2) of each mode, which lies between 0 and 1 if the mode is stable.

    The drive is even in time, so half a period settles it, and without subtracting cos πβ from 1.
    """
    if stiffness is None or np.abs(stiffness).max() > 200:
        return np.full(3, np.inf)

    def motion(tau: float, state: Any) -> Any:
        position, velocity = state.reshape(2, 3, 6)
        now = np.tensordot(np.cos(2 * tau * _HARMONICS[: len(stiffness)]), stiffness, 1)
        return np.concatenate([velocity, -now @ position]).ravel()

    solution = solve_ivp(motion, (0, math.pi / 2), np.eye(6).ravel(), "DOP853", rtol=1e-13, atol=1e-18)
    half = solution.y[:, -1].reshape(6, 6)
    return np.sort(np.linalg.eigvals(-half[:3, 3:].T @ half[3:, :3]))
