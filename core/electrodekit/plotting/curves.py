"""Curves of a quantity along one dimension."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from electrodekit.arrays.types import FloatArray
from electrodekit.plotting.labels import add_legend, plain_text, scale_and_label, set_axis_labels, value_labels
from electrodekit.plotting.views import View

_DISTINCT_COLOURS = 10  # in Matplotlib's cycle; more curves than this are shaded in order
_MOST_NAMES = 20  # in a legend
_MOST_MARKERS = 25  # on a line


def spans_decades(values: FloatArray, decades: float) -> bool:
    """Whether the finite values are positive, and far enough apart to want a logarithmic axis."""
    finite = values[np.isfinite(values)]
    return bool(finite.size and finite.min() > 0 and finite.max() >= 10**decades * finite.min())


def draw_curves(axes: Axes, view: View) -> None:
    """One curve for each value of the first dimension, if there are two. Imaginary parts are dashed."""
    values, along = view.values, view.dimensions[-1]
    is_ordered = values[along].dtype.kind in "fiu" and not values[along].attrs.get("numbered")
    if is_ordered:  # joined sweeps may be out of order
        values = values.isel({along: np.argsort(values[along].values, kind="stable")})
    positions, along_label = _horizontal_axis(axes, _by_name(values[along]))
    (scale, label), curves = scale_and_label(values), np.atleast_2d(values.values)

    lines = []
    for curve, shade in zip(curves / scale, np.linspace(0, 0.9, len(curves)), strict=True):
        line = _draw_part(axes, positions, curve.real, "-" if is_ordered else "")
        if len(curves) > _DISTINCT_COLOURS:
            line.set_color(colormaps["viridis" if values[view.dimensions[0]].dtype.kind == "f" else "turbo"](shade))
        _draw_limits(axes, positions, curve.real, line)
        if np.iscomplexobj(curve):
            dashed = _draw_part(axes, positions, curve.imag, "--" if is_ordered else "", like=line)
            _draw_limits(axes, positions, curve.imag, dashed)
        lines.append(line)

    if np.iscomplexobj(curves):
        label += "\nreal: solid, imaginary: dashed" if is_ordered else "\nreal: filled, imaginary: open"
    elif spans_decades(curves, 2):
        axes.set_yscale("log")
    if missing := np.count_nonzero(~np.isfinite(curves)):
        empty = np.count_nonzero(~np.isfinite(curves).any(axis=1))
        whole = f", among them {empty} of the {len(curves)} curves" if empty and len(curves) > 1 else ""
        view.notes.append(f"Not drawn: {missing} of {curves.size} values, NaN or infinite{whole}.")
    if values.ndim == 2:
        _name_curves(axes, lines, _by_name(values[view.dimensions[0]]))
    set_axis_labels(axes, along_label, label)
    axes.grid(alpha=0.3)


def _by_name(coordinate: xr.DataArray) -> xr.DataArray:
    """In place of the numbers of a few designs, a column of labels that tells them apart, if there is one."""
    if coordinate.attrs.get("numbered") and coordinate.size <= _MOST_NAMES:
        for name in coordinate.coords:
            other: xr.DataArray = coordinate[name]
            if other.ndim and other.dtype.kind in "OU" and len(set(other.values)) == other.size:
                return other
    return coordinate


def _horizontal_axis(axes: Axes, along: xr.DataArray) -> tuple[FloatArray, str]:
    """Sets up the axis, and returns the positions on it and its label."""
    if along.dtype.kind not in "fiu":
        names = value_labels(along)
        axes.set_xticks(np.arange(along.size), names, **plain_text("".join(names)))
        return np.arange(along.size, dtype=float), str(along.name)
    finite = along.values[np.isfinite(along.values)]
    gaps = np.diff(finite)
    if logarithmic := spans_decades(finite, 1) and gaps.size > 1 and gaps[-1] > 3 * gaps[0]:
        axes.set_xscale("log")
    step, label = scale_and_label(along, float(finite.min()) if logarithmic else None)
    return along.values / step, label


def _draw_part(axes: Axes, positions: FloatArray, values: FloatArray, style: str, like: Line2D | None = None) -> Line2D:
    """A real part, or an imaginary one in the colour of the line `like`."""
    (line,) = axes.plot(positions, values, "o" + style, markersize=4, color=like.get_color() if like else None)
    if like:
        line.set_fillstyle("none")
    if style and len(values) > _MOST_MARKERS:  # only a value with no neighbour needs a marker to be seen
        known = np.pad(np.isfinite(values) & np.isfinite(positions), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        line.set(marker="o" if alone.any() else "", markevery=alone)
    return line


def _draw_limits(axes: Axes, positions: FloatArray, values: FloatArray, line: Line2D) -> None:
    """The value at infinity, as a level line."""
    for limit in values[np.isposinf(positions) & np.isfinite(values)]:
        axes.axhline(limit, color=line.get_color(), linestyle=":", linewidth=1)
        axes.update_datalim([(positions[0] if np.isfinite(positions[0]) else 0, limit)])
        axes.annotate("∞", (1.005, limit), xycoords=("axes fraction", "data"), va="center", color=line.get_color())
        axes.autoscale_view()


def _name_curves(axes: Axes, lines: list[Line2D], coordinate: xr.DataArray) -> None:
    """Of many curves, evenly spaced ones are named. Their shades place the rest."""
    names, title, count = value_labels(coordinate), str(coordinate.name), len(lines)
    named = np.arange(count)
    if count > (_DISTINCT_COLOURS if coordinate.dtype.kind == "f" else _MOST_NAMES):
        named = np.linspace(0, count - 1, _DISTINCT_COLOURS).round().astype(int)
        title += f"\n({len(named)} of {count} named)"
    entries: dict[Artist, str] = {lines[k]: names[k] for k in named}
    add_legend(axes, entries, title)
