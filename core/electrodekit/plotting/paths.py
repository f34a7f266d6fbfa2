"""Particles' trajectories, seen from the side."""

from typing import Any

from matplotlib.patheffects import withStroke

from electrodekit.models.interface import Model
from electrodekit.plotting.maps import map_scales
from electrodekit.plotting.selections import View, scaled

_FATES = {"electrode": "#d62728", "wall": "#1f77b4", "outlet": "#2ca02c", "moving": "0.15"}


def window_for_paths(model: Model, paths: Any) -> dict[str, Any]:
    """The model's own window, widened to hold the paths."""
    window = model.problem.window({"y": float(paths["y"].mean())} if "z" in paths else {})
    for name, span in window.items():
        if isinstance(span, tuple):
            low, high, margin = paths[name].min().item(), paths[name].max().item(), 0.03 * (span[1] - span[0])
            window[name] = (low - margin if low < span[0] else span[0], high + margin if high > span[1] else span[1])
    return window


def draw_paths(axes: Any, paths: Any, view: View | None) -> None:
    """Each path ends in a dot, whose colour says how it ended. `view` is the map beneath, if any."""
    up, across = view.values.dims if view else ("z" if "z" in paths else "y", "x")
    scales = (
        map_scales(view.values[across], view.values[up])[1:] if view else (scaled(paths[across]), scaled(paths[up]))
    )
    x, y = (
        paths[name].transpose("time", "particle").values / step
        for name, (step, _) in zip((across, up), scales, strict=True)
    )
    halo = withStroke(linewidth=2.2, foreground="white")
    for fate, colour in _FATES.items():
        if (these := paths["fate"].values == fate).any():
            axes.plot(x[:, these], y[:, these], color=colour, linewidth=1, zorder=5, path_effects=[halo])
            axes.plot(
                x[-1, these],
                y[-1, these],
                "o",
                color=colour,
                markersize=4,
                markeredgecolor="white",
                label=fate,
                zorder=6,
            )
    axes.legend(fontsize="small", loc="upper right")
    axes.set(xlabel=scales[0][1], ylabel=scales[1][1])
