"""Curves of a quantity along one dimension."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from electrodekit.arrays.types import FloatArray, IntArray
from electrodekit.plotting.labels import (
    add_legend,
    is_formula_text,
    plain_text,
    scale_and_label,
    set_axis_labels,
    value_labels,
)
from electrodekit.plotting.views import View

DISTINCT_COLOURS = 10  # in Matplotlib's cycle; more curves than this are shaded in order
_MOST_NAMES = 20  # in a legend
_MOST_COLUMNS = 4  # whose values label a design
_AXIS_WIDTH = 72  # characters; labels that need more are turned upright
_MOST_MARKERS = 25  # on a line


def spans_decades(values: FloatArray, decades: float) -> bool:
    """Whether the finite values are positive, and far enough apart to want a logarithmic axis."""
    finite = values[np.isfinite(values)]
    return bool(finite.size and finite.min() > 0 and finite.max() >= 10**decades * finite.min())


def draw_curves(axes: Axes, view: View) -> None:
    """One curve for each value of the first dimension, if there are two. Imaginary parts are dashed."""
    values, last = view.values, view.dimensions[-1]
    along = values[view.along or last]
    is_ordered = _is_an_axis(along)
    if along.attrs.get("numbered") and along.size <= _MOST_NAMES:
        along = _by_name(along, "\n" if last == "design" else None)
    places, along_label = _horizontal_axis(axes, along)
    (scale, label), curves = scale_and_label(values), np.atleast_2d(values.values)
    places = np.broadcast_to(places, curves.shape)
    if is_ordered:
        order = _order_of_points(places, values[last])
        places, curves = np.take_along_axis(places, order, 1), np.take_along_axis(curves, order, 1)
        # Designs that share a value differ in another column, and a line through them would mean nothing.
        is_ordered = view.along is None or _is_an_axis(values[last]) or not (places[:, 1:] == places[:, :-1]).any()

    lines = []
    for positions, curve, shade in zip(places, curves / scale, np.linspace(0, 0.9, len(curves)), strict=True):
        line = _draw_part(axes, positions, curve.real, "-" if is_ordered else "")
        if len(curves) > DISTINCT_COLOURS:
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
        name_curves(axes, lines, values[view.dimensions[0]])
    set_axis_labels(axes, along_label, label)
    axes.grid(alpha=0.3)


def _is_an_axis(dimension: xr.DataArray) -> bool:
    """Whether a dimension has numbers of its own, unlike the rows of a table."""
    return dimension.dtype.kind in "fiu" and not dimension.attrs.get("numbered")


def _order_of_points(places: FloatArray, dimension: xr.DataArray) -> IntArray:
    """The order from left to right, or that of the swept parameter if a tied one is not monotonic in it."""
    if _is_an_axis(dimension):
        swept = np.argsort(dimension.values, kind="stable")
        before, after = places[:, swept[:-1]], places[:, swept[1:]]
        if ((after > before).any(axis=1) & (after < before).any(axis=1)).any():
            return np.broadcast_to(swept, places.shape)
    return np.argsort(places, axis=1, kind="stable")


def _by_name(coordinate: xr.DataArray, separator: str | None) -> xr.DataArray:
    """In place of the numbers of a table's rows, a column of labels that tells them apart, or the values that differ.

    The values are joined by `separator`, and are not used if that is None.
    """
    if not coordinate.attrs.get("numbered"):
        return coordinate
    others = (coordinate[name] for name in coordinate.coords if name != coordinate.name)
    columns = [other for other in others if other.ndim and not is_formula_text(other)]
    for column in columns:
        if column.dtype.kind in "OU" and len(set(column.values)) == column.size:
            return column
    differing = [column for column in columns if (column.values != column.values[0]).any()]
    differing = [column for column in differing if "tied_to" not in column.attrs] or differing
    if separator is None or not differing:
        return coordinate
    texts = [[f"{column.name} {text}" for text in value_labels(column)] for column in differing[:_MOST_COLUMNS]]
    names = [separator.join(row) for row in zip(*texts, strict=True)]
    if len(set(names)) < len(names):
        names = [f"{number}:{separator[-1]}{name}" for number, name in zip(coordinate.values, names, strict=True)]
    return xr.DataArray(np.array(names, object), dims=coordinate.dims, name=coordinate.name)


def _horizontal_axis(axes: Axes, along: xr.DataArray) -> tuple[FloatArray, str]:
    """Sets up the axis, and returns the positions on it and its label."""
    if along.dtype.kind not in "fiu":
        names = value_labels(along)
        axes.set_xticks(np.arange(along.size), names, **plain_text("".join(names)))
        if sum(max(map(len, name.split("\n"))) + 1 for name in names) > _AXIS_WIDTH:
            axes.tick_params("x", labelrotation=90, labelsize="small")
        return np.arange(along.size, dtype=float), str(along.name)
    finite = np.sort(along.values[np.isfinite(along.values)])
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


def name_curves(axes: Axes, lines: list[Line2D], coordinate: xr.DataArray) -> None:
    """Adds the legend. Of many curves it names evenly spaced ones, and the others have the shades in between."""
    coordinate = _by_name(coordinate, ", ")
    names, title, count = value_labels(coordinate), str(coordinate.name), len(lines)
    named = np.arange(count)
    if count > (DISTINCT_COLOURS if coordinate.dtype.kind == "f" else _MOST_NAMES):
        named = np.linspace(0, count - 1, DISTINCT_COLOURS).round().astype(int)
        title += f"\n({len(named)} of {count} named)"
    entries: dict[Artist, str] = {lines[k]: names[k] for k in named}
    add_legend(axes, entries, title)
