"""Curves of a quantity along one dimension."""

from typing import Any

import numpy as np

from electrodekit.plotting.selections import View, scaled, with_unit


def spans_decades(values: Any, decades: float) -> bool:
    """Whether the finite values are positive, and far enough apart to want a logarithmic axis."""
    finite = values[np.isfinite(values)]
    return bool(finite.size and finite.min() > 0 and finite.max() >= 10**decades * finite.min())


def draw_curves(axes: Any, view: View) -> None:
    """One curve for each value of the first dimension, if there are two. Imaginary parts are dashed."""
    values = view.values
    along = values[values.dims[-1]]
    (scale, label), is_complex = scaled(values), np.iscomplexobj(values)
    if along.dtype.kind in "fi":
        finite = along.values[np.isfinite(along.values)]
        gaps = np.diff(finite)
        if logarithmic := spans_decades(finite, 1) and gaps.size > 1 and gaps[-1] > 3 * gaps[0]:
            axes.set_xscale("log")
        step, along_label = scaled(along, float(finite.min()) if logarithmic else None)
        positions, finite = along.values / step, finite / step
    else:
        positions, along_label = np.arange(along.size), str(along.name)
        axes.set_xticks(positions, [with_unit(value, "1") for value in along.values], parse_math=False)
    ordered = along.dtype.kind in "fi" and along.name not in ("design", "point")
    for curve in values if values.ndim == 2 else [values]:
        which = curve[values.dims[0]] if values.ndim == 2 else None
        name = None if which is None else with_unit(which.values, which.attrs.get("units", "1"))
        style = "o" if not ordered else "o-" if along.size <= 25 else "-"
        (line,) = axes.plot(positions, curve.values.real / scale, style, label=name, markersize=4)
        if is_complex:
            dashed = {"color": line.get_color(), "markersize": 4, "fillstyle": "none"}
            axes.plot(positions, curve.values.imag / scale, style.replace("-", "--"), **dashed)
        if positions[-1] == np.inf:  # the limit, as a level line
            limit = curve.values[-1].real / scale
            axes.axhline(limit, color=line.get_color(), linestyle=":", linewidth=1)
            axes.update_datalim([(finite[0] if finite.size else 0, limit)])
            axes.annotate("∞", (1.005, limit), xycoords=("axes fraction", "data"), va="center", color=line.get_color())
            axes.autoscale_view()
    if is_complex:
        label += "\nreal: solid, imaginary: dashed" if ordered else "\nreal: filled, imaginary: open"
    elif spans_decades(values.values, 2):
        axes.set_yscale("log")
    if values.ndim == 2:
        for text in axes.legend(title=str(values.dims[0]), fontsize="small").get_texts():
            text.set_parse_math(False)
    axes.set(xlabel=along_label, ylabel=label)
    axes.grid(alpha=0.3)
