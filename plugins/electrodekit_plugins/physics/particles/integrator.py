"""Follows many particles at once, each with its own step, by Dormand and Prince's method of order 8 (DOP853).

SciPy's solvers would give all the particles one step, so only their coefficients are used. Each step yields a
polynomial for the path, from which the samples and the moment of contact are read. So neither shortens a step.

Points are the rows of an array, in m.
"""

import math

import numpy as np
from scipy.integrate import DOP853

import electrodekit as ek
from electrodekit_plugins.array_types import BoolArray, FloatArray
from electrodekit_plugins.physics.particles.net_force import AtPoints
from electrodekit_plugins.physics.particles.walls import CONTACT_SLACK

_MOST_STEPS = 100_000
_MOST_PARTICLES, _MOST_SAMPLES = 4096, 2**19  # that advance together, which bounds the memory beyond the result
_SAFETY = 0.9  # a step is this part of what the error allows
_WIDEST_CONTACT = 1e-3  # of the radius: the clearance at which a start counts as on a wall, at the loosest tolerance
_PROBE = 1e-4  # of the radius: how far ahead a particle that starts on a wall looks, to tell if it is leaving
# Fractions of the distance from the particle's centre to the nearest wall: the longest first step, the longest planned
# step, and the longest accepted step. They keep a step from jumping over an edge's field or a thin fin.
_FIRST_STEP, _PLANNED_STEP, _FARTHEST = 0.1, 0.5, 0.9
# Where a particle relaxes exponentially, at any rate that the method is stable for, the polynomial is off by at most
# this part of its last term. For a levitated particle that is up to 100 times the error at the step's end.
_MIDWAY_ERROR = 1.2e-3
_CHECKS = np.linspace(0, 1, 17)  # the fractions of a step at which its path is tested for contact

# The weights of the earlier stages in each further one. The twelfth ends the step, and the rest serve its polynomial.
_STAGES = [row[:count] for count, row in enumerate([*DOP853.A[1:], DOP853.B, *DOP853.A_EXTRA], 1)]
_END = len(DOP853.B)
_ERRORS = np.pad([DOP853.E5, DOP853.E3], ((0, 0), (0, len(DOP853.A_EXTRA))))
_FIRST, _LAST, _MEAN = *np.eye(len(_STAGES) + 1)[[0, _END]], np.pad(DOP853.B, (0, len(DOP853.A_EXTRA) + 1))
_TO_TERMS = np.vstack([_MEAN, _FIRST - _MEAN, 2 * _MEAN - _FIRST - _LAST, DOP853.D])


def _basis(fractions: FloatArray) -> FloatArray:
    """θ, θ (1 − θ), θ² (1 − θ) and so on, on a new last axis. Times a step's terms, they give the displacement."""
    return np.cumprod(np.abs(fractions[..., None] - np.arange(len(_TO_TERMS)) % 2), axis=-1, dtype=float)


_AT_CHECKS = _basis(_CHECKS)


def integrate(
    velocity: AtPoints, room_at: AtPoints, radius: float, starts: FloatArray, times: FloatArray, allowed: float
) -> tuple[FloatArray, FloatArray]:
    """The positions at `times`, and when each particle touched or else NaN. `allowed` is a step's error, in m.

    `room_at` is the distance from a particle's surface to whatever stops it. The velocity must go on smoothly where
    that is negative.
    """
    positions, ended = np.repeat(starts[:, None], len(times), axis=1), np.empty(len(starts))
    together = min(_MOST_PARTICLES, math.ceil(_MOST_SAMPLES / len(times)))
    for some in (slice(first, first + together) for first in range(0, len(starts), together)):
        ended[some] = _follow(velocity, room_at, radius, positions[some], times, allowed)
    return positions, ended


def _follow(
    velocity: AtPoints, room_at: AtPoints, radius: float, positions: FloatArray, times: FloatArray, allowed: float
) -> FloatArray:
    """Fills in the `positions`, which hold the starts at first, and returns when each particle touched."""
    starts = positions[:, 0].copy()
    room, speed = room_at(starts), velocity(starts)
    ended = np.where(_is_stuck(room_at, radius, starts, room, speed, allowed), 0.0, np.nan)
    active = np.flatnonzero(np.isnan(ended))
    here, room, speed = starts[active], room[active], speed[active]
    now, last_steps = np.zeros(len(active)), []
    step = ideal_before = np.minimum(times[-1], _FIRST_STEP * (room + radius) / _modulus(speed))
    for _ in range(_MOST_STEPS):
        if not active.size:
            break
        left, to_wall = times[-1] - now, room + radius
        h = np.minimum(np.minimum(step, left), _PLANNED_STEP * to_wall / _modulus(speed))
        terms, speed_there, error = _trial_step(velocity, here, speed, h)
        ways = _AT_CHECKS @ terms
        is_near = _modulus(ways).max(axis=1) < _FARTHEST * to_wall
        # Towards an edge each step must be shorter than the last. Gustafsson's rule follows that trend.
        good, ideal = (
            is_near & (error <= allowed),
            h * np.where(is_near, (allowed / error) ** (1 / 8), 0.5).clip(0.2, 5),
        )
        step = _SAFETY * ideal * np.where(good, np.clip(ideal / ideal_before, 0.2, 1), 1)
        ideal_before = np.where(good, ideal, ideal_before)

        then = np.where(good, np.where(h == left, times[-1], now + h), now)
        first, last = np.searchsorted(times, [now, then], "right")
        row = np.repeat(np.arange(len(active)), last - first)
        sample = np.arange(len(row)) + (last - np.cumsum(last - first))[row]
        fractions = (times[sample] - now[row]) / h[row]
        positions[active[row], sample] = here[row] + (_basis(fractions)[:, None] @ terms[row])[:, 0]

        path = here[:, None] + np.where(good[:, None, None], ways, 0)
        rooms = room_at(path.reshape(-1, path.shape[2])).reshape(path.shape[:2])
        if (touches := good & (rooms.min(axis=1) < np.minimum(rooms[:, 0], 0))).any():
            last_steps.append([part[touches] for part in (active, now, h, here, terms)])
        now, here, room, speed = then, path[:, -1], rooms[:, -1], np.where(good[:, None], speed_there, speed)
        if not (going := ~touches & (now < times[-1])).all():
            active, now, here, room, speed = (part[going] for part in (active, now, here, room, speed))
            step, ideal_before = step[going], ideal_before[going]
    if active.size:
        raise ek.UnsupportedError(
            f"The trajectories took over {_MOST_STEPS} steps. Shorten the duration, or loosen the tolerance."
        )
    if last_steps:
        touched, now, h, here, terms = map(np.concatenate, zip(*last_steps, strict=True))
        fractions, contacts = _first_contacts(room_at, here, terms, allowed)
        ended[touched] = now + fractions * h
        is_later = times[:, None] >= ended[touched, None, None]
        positions[touched] = np.where(is_later, contacts[:, None], positions[touched])
    return ended


def _is_stuck(
    room_at: AtPoints, radius: float, starts: FloatArray, room: FloatArray, speed: FloatArray, allowed: float
) -> BoolArray:
    """Whether each particle starts in a wall, or on one and is not pushed away."""
    speed = np.nan_to_num(speed)
    gain = room_at(starts + _PROBE * radius * speed / _modulus(speed)[:, None]) - room
    is_leaving = (gain > CONTACT_SLACK * _PROBE * radius) & (room >= -CONTACT_SLACK * radius)
    return np.asarray((room <= min(10 * allowed, _WIDEST_CONTACT * radius)) & ~is_leaving)


def _trial_step(
    velocity: AtPoints, points: FloatArray, speed: FloatArray, h: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For steps of the times `h`: the terms by particle, term and axis, the final velocities, and the errors in m."""
    moves, durations = np.empty((len(_STAGES) + 1, *points.shape)), np.repeat(h[:, None], points.shape[1], axis=1)
    rows, speeds = moves.reshape(len(moves), -1), [speed]
    np.multiply(durations, speed, out=moves[0])
    for stage, weights in enumerate(_STAGES, 1):
        speeds.append(velocity(points + np.dot(weights, rows[:stage]).reshape(points.shape)))
        np.multiply(durations, speeds[-1], out=moves[stage])
    fifth, third = _modulus((_ERRORS @ rows).reshape(2, *points.shape))
    terms = (_TO_TERMS @ rows).reshape(-1, *points.shape).swapaxes(0, 1)
    return (
        terms,
        speeds[_END],
        np.maximum(fifth**2 / np.hypot(fifth, third / 10), _MIDWAY_ERROR * _modulus(terms[:, -1])),
    )


def _first_contacts(
    room_at: AtPoints, starts: FloatArray, terms: FloatArray, allowed: float
) -> tuple[FloatArray, FloatArray]:
    """The fraction of each step at which its particle touches, and where. It is found by repeated subdivision."""
    level, rows = np.minimum(room_at(starts), 0)[:, None], np.arange(len(starts))
    low, width, length = np.zeros(len(starts)), 1.0, float(_modulus(terms).sum(axis=1).max())
    while True:
        fractions = low[:, None] + width * _CHECKS
        path = starts[:, None] + _basis(fractions) @ terms
        overlaps = room_at(path.reshape(-1, path.shape[2])).reshape(fractions.shape) < level
        overlaps[:, -1] = True  # whatever rounding says
        before = overlaps[:, 1:].argmax(axis=1)
        low, width = fractions[rows, before], width * _CHECKS[1]
        if width * length < allowed / 10:
            return low, path[rows, before]


def _modulus(vectors: FloatArray) -> FloatArray:
    """The length of each vector, but never 0, so that it can divide."""
    return np.asarray(np.sqrt(np.einsum("...i,...i", vectors, vectors)) + 1e-150)
