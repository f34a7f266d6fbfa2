"""Particles' trajectories, seen from the side or over a map."""

import itertools

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from electrodekit.errors import ParameterError
from electrodekit.models.interface import Model
from electrodekit.plotting.labels import add_legend, scale_and_label, set_axis_labels
from electrodekit.plotting.maps import map_scales
from electrodekit.plotting.views import View
from electrodekit.problems.base import Window

_FATE_COLOURS = {"electrode": "#d62728", "wall": "#1f77b4", "outlet": "#2ca02c", "moving": "0.15"}
_OTHER_COLOURS = ("#9467bd", "#8c564b", "#e377c2", "#17becf")


def holds_paths(dataset: object) -> bool:
    """Whether this is a result of `trajectories`. In a sweep x is never a result, whatever its labels are called."""
    if not isinstance(dataset, xr.Dataset):
        return False
    return {"x", "y", "fate"} <= set(dataset.data_vars) and "time" in dataset["x"].dims


def window_for_paths(model: Model, paths: xr.Dataset) -> Window:
    """The model's own window, widened to hold the paths."""
    window = model.problem.window({"y": float(paths["y"].mean())} if "z" in paths else {})
    for name, span in window.items():
        if isinstance(span, tuple):
            low, high, margin = paths[name].min().item(), paths[name].max().item(), 0.03 * (span[1] - span[0])
            window[name] = (low - margin if low < span[0] else span[0], high + margin if high > span[1] else span[1])
    return window


def draw_paths(axes: Axes, paths: xr.Dataset, view: View | None) -> None:
    """Each path ends in a dot, whose colour says how it ended. `view` is the map beneath, if any."""
    if view is None:
        up, across = "z" if "z" in paths else "y", "x"
        (x_step, x_label), (y_step, y_label) = scale_and_label(paths[across]), scale_and_label(paths[up])
        set_axis_labels(axes, x_label, y_label)
    elif view.is_map and set(view.dimensions) <= set(paths.data_vars):
        up, across = view.dimensions
        x_step, y_step = map_scales(view.values[across], view.values[up])[0]
    else:
        raise ParameterError("Paths are drawn over a map in their own coordinates. Leave two coordinates free.")
    x, y = (paths[name].transpose("time", ...).values.reshape(paths.sizes["time"], -1) for name in (across, up))
    fates, halo = np.ravel(paths["fate"].values), withStroke(linewidth=2.2, foreground="white")
    others = [fate for fate in dict.fromkeys(fates) if fate not in _FATE_COLOURS]
    entries: dict[Artist, str] = {}
    for fate, colour in (_FATE_COLOURS | dict(zip(others, itertools.cycle(_OTHER_COLOURS)))).items():
        if (these := fates == fate).any():
            across_these, up_these = x[:, these] / x_step, y[:, these] / y_step
            axes.plot(across_these, up_these, color=colour, linewidth=1, zorder=5, path_effects=[halo])
            (ends,) = axes.plot(across_these[-1], up_these[-1], "o", color=colour, markersize=4, mec="white", zorder=6)
            entries[ends] = str(fate)
    add_legend(axes, entries, place="upper right")
