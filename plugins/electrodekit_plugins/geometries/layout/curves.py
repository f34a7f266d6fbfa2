"""Arcs and splines as polylines.

Each curve is evaluated from its own definition. The cubic Bézier curves that ezdxf would put in its place miss a circle
by 3e-4 of the radius, and change rational and linear splines altogether.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline, CubicSpline

from electrodekit_plugins.array_types import FloatArray

SAGITTA = 1e-5  # how far a chord may stray from its curve, as a fraction of the curve's size
_ARC_STEP = 2 * math.acos(1 - SAGITTA)  # the angle of a chord with that sagitta
_MOST_HALVINGS = 16  # each quarters the sagitta, so only a cusp needs them all


def ellipse(centre: ArrayLike, major: ArrayLike, minor: ArrayLike, start: float, sweep: float) -> FloatArray:
    """The points centre + major cos t + minor sin t, as t goes from `start` through `sweep`."""
    t = start + np.linspace(0, sweep, math.ceil(abs(sweep) / _ARC_STEP) + 1)[:, None]
    return np.asarray(np.asarray(centre) + np.cos(t) * np.asarray(major) + np.sin(t) * np.asarray(minor), float)


def arc(centre: ArrayLike, radius: float, start: float = 0, sweep: float = math.tau) -> FloatArray:
    """A circular arc, with its angles in radians."""
    return ellipse(centre, (radius, 0), (0, radius), start, sweep)


def bulged_segment(start: FloatArray, end: FloatArray, bulge: float) -> tuple[FloatArray, FloatArray]:
    """The points of a polyline's segment and its unit tangents there. It turns left through 4 arctan(bulge)."""
    chord, turn = complex(*(end - start)), 4 * math.atan(bulge)
    steps = math.ceil(abs(turn) / _ARC_STEP)
    share = np.linspace(0, 1, max(steps, 1) + 1)
    # Chords from the start stay accurate for a nearly straight arc, whose centre is far away.
    lengths = share * np.sinc(share * turn / math.tau) / np.sinc(turn / math.tau)
    offsets = chord * lengths * np.exp(0.5j * turn * (share - 1))
    tangents = chord / abs(chord) * np.exp(1j * turn * (share - 0.5))
    points = start + np.column_stack([offsets.real, offsets.imag])
    points[-1] = end
    return points, np.column_stack([tangents.real, tangents.imag])


def nurbs(controls: FloatArray, degree: int, knots: FloatArray, weights: FloatArray, closed: bool) -> FloatArray:
    """A rational B-spline. `knots` and `weights` may be empty."""
    weights = weights if len(weights) else np.ones(len(controls))
    homogeneous = np.column_stack([controls * weights[:, None], weights])
    if closed and len(knots) in (0, len(controls) + 1):
        # A periodic spline that gives one period alone: its first control points come round again.
        period = knots if len(knots) else np.arange(len(controls) + 1.0)
        length = period[-1] - period[0]
        knots = np.concatenate([period[-degree - 1 : -1] - length, period, period[1 : degree + 1] + length])
        homogeneous = np.vstack([homogeneous, homogeneous[:degree]])
    elif not len(knots):
        knots = np.clip(np.arange(len(controls) + degree + 1.0), degree, len(controls))
    if len(knots) != len(homogeneous) + degree + 1 or not (weights > 0).all():
        raise ValueError("a spline's knots or weights do not fit its control points")
    spline = BSpline(knots, homogeneous, degree)

    def curve(t: FloatArray) -> FloatArray:
        values: FloatArray = spline(t)
        return values[..., :2] / values[..., 2:]

    # Unless the knots are clamped, the curve is defined only between these.
    return _sampled(curve, np.unique(knots[degree : len(homogeneous) + 1]))


def fitted_spline(points: FloatArray, tangents: list[FloatArray | None], closed: bool) -> FloatArray:
    """The cubic spline in chord length through fit points. An end with no tangent has no curvature."""
    points = np.vstack([points, points[:1]]) if closed else points
    chords = np.linalg.norm(np.diff(points, axis=0), axis=1)
    distinct = np.append(chords > 1e-12 * chords.sum(), True)
    t = np.append(0, chords.cumsum())[distinct]
    points = points[distinct]
    ends = [(2, np.zeros(2)) if one is None or not one.any() else (1, one / np.linalg.norm(one)) for one in tangents]
    periodic = closed and all(order == 2 for order, _ in ends)
    if closed:
        points[-1] = points[0]
    return _sampled(CubicSpline(t, points, bc_type="periodic" if periodic else ends), t)


def _sampled(curve: Callable[[FloatArray], FloatArray], t: FloatArray) -> FloatArray:
    """Halves the spans between the parameters `t` until each chord is close to the curve at three points along it."""
    for _ in range(_MOST_HALVINGS):
        points = curve(t)
        inner = curve(t[:-1] + np.array([[0.25], [0.5], [0.75]]) * np.diff(t))
        size = np.linalg.norm(np.ptp(np.vstack([points, *inner]), axis=0))
        chords, offsets = np.diff(points, axis=0), inner - points[:-1]
        along = (offsets * chords).sum(axis=-1) / np.maximum((chords**2).sum(axis=-1), np.finfo(float).tiny)
        distances = np.linalg.norm(offsets - along.clip(0, 1)[..., None] * chords, axis=-1)
        coarse = distances.max(axis=0) > 0.9 * SAGITTA * size  # the farthest point may lie between the three
        if not coarse.any():
            break
        t = np.union1d(t, (t[:-1] + t[1:])[coarse] / 2)
    return points
