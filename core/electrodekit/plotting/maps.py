"""A coloured map of a quantity, with the electrodes and lines of direction over it."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm, Normalize, SymLogNorm

from electrodekit.arrays.types import FloatArray
from electrodekit.plotting.curves import spans_decades
from electrodekit.plotting.directions import draw_directions
from electrodekit.plotting.electrodes import draw_electrodes
from electrodekit.plotting.labels import plain_text, scale_and_label, set_axis_labels, unit_of
from electrodekit.plotting.layers import label_layers
from electrodekit.plotting.views import View

_SIGNED_COLOURS = "RdBu_r"
_PERCENTILES = (0.5, 99.7)  # the field is unbounded at an edge, so the colours leave out the extreme values


def map_scales(across: xr.DataArray, up: xr.DataArray) -> tuple[FloatArray, tuple[str, str], bool]:
    """The length of one unit of each axis, their labels, and whether the map can be drawn to scale."""
    to_scale = bool(1 / 5 < np.ptp(across.values) / np.ptp(up.values) < 8)
    reach = max(float(np.abs(axis.values).max()) for axis in (across, up)) if to_scale else None
    (x_step, x_label), (y_step, y_label) = scale_and_label(across, reach), scale_and_label(up, reach)
    return np.array([x_step, y_step]), (x_label, y_label), to_scale


def draw_map(axes: Axes, view: View) -> None:
    """The view's first dimension goes up, and its second across."""
    up, across = (view.values[name] for name in view.dimensions)
    steps, (x_label, y_label), to_scale = map_scales(across, up)
    x, y = across.values / steps[0], up.values / steps[1]
    shown, label, norm, colours = _colour_scale(view)
    mesh = axes.pcolormesh(x, y, shown, norm=norm, cmap=colours, rasterized=True)
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.035, 1))).set_label(label, **plain_text(label))
    if np.isnan(shown).all():
        cause = ": every point lies outside the domain" if _is_outside(view) else ""
        view.notes.insert(0, f"There are no values here{cause}.")
    draw_directions(axes, view, steps, "0.25" if colours == _SIGNED_COLOURS else "white")
    if view.model is not None:
        problem = view.model.problem
        draw_electrodes(axes, problem, view, steps)
        label_layers(axes, problem, float(up.min()), float(up.max()))
        lid = problem.domain_limits()[problem.coordinates[-1]][1]
        if up.name == problem.coordinates[-1] and up.values.max() < lid < np.inf:
            y_label += f"; the lid is at {lid / steps[1]:g}"
    set_axis_labels(axes, x_label, y_label)
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect="equal" if to_scale else "auto")


def _is_outside(view: View) -> bool:
    if view.model is None or not all(name in view.values.coords for name in view.model.coordinates):
        return False
    point = xr.broadcast(*(view.values[name] for name in view.model.coordinates))
    return not view.model.problem.contains_points(*(axis.values for axis in point)).any()


def _colour_scale(view: View) -> tuple[FloatArray, str, Normalize, str]:
    """The values in a handy unit, their label, how they map to colours, and the name of the colours."""
    values = view.values.values.astype(float)
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, _PERCENTILES) if finite.size else (0.0, 1.0)
    scale, label = scale_and_label(view.values, 1.05 * max(abs(low), abs(high)))
    shown, low, high, colours = values / scale, low / scale, high / scale, "viridis"
    norm, least = Normalize(low, high), max(low, 1e-6 * high)
    is_energy = unit_of(view.values) == "J"  # a trap's well is thousands of times below its walls
    if is_energy and low < 0 < high:
        typical = 10 ** np.floor(np.log10(max(np.median(np.abs(finite)) / scale, least)))
        norm = SymLogNorm(typical, vmin=low, vmax=high)
    elif (view.is_magnitude or is_energy) and spans_decades(np.array([least, high]), 1):
        norm, shown = LogNorm(least, high), np.maximum(shown, least)
    elif low < -0.02 * high and high > -0.02 * low:
        high = max(-low, high)
        norm, low, colours = CenteredNorm(halfrange=high), -high, _SIGNED_COLOURS
    return np.nan_to_num(shown, nan=np.nan, posinf=high, neginf=low), label, norm, colours
