"""The picture of a fit: the data and the model along the condition that varies most, and the residuals below."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from electrodekit.arrays.types import FloatArray
from electrodekit.plotting.curves import spans_decades
from electrodekit.plotting.figures import NotebookFigure, save_figure
from electrodekit.plotting.labels import scale_and_label, set_axis_labels, set_title


def draw_fit(fit: xr.Dataset, quantity: str, title: Sequence[str], path: Path | None) -> Figure:
    """`fit` is what `Fit.save` writes, and `title` has the geometry and then the fitted values."""
    conditions = [fit[name] for name in fit.coords if fit[name].dims == ("row",)]
    conditions.sort(key=lambda condition: -len(np.unique(condition)))
    along = conditions[0] if conditions else fit.row
    step, across = scale_and_label(along)
    is_logarithmic = spans_decades(along.values, 2)
    if is_logarithmic:
        step, across = scale_and_label(along, magnitude=1)
    # Rows that share all the other conditions make one curve.
    others = np.column_stack([np.zeros(along.size), *(condition.values for condition in conditions[1:])])
    curves = np.unique(others, axis=0, return_inverse=True)[1].ravel()
    panels = _panels(fit.measured.rename(quantity), fit.fitted)
    figure = NotebookFigure(figsize=(7, 1.6 + 1.9 * len(panels)), dpi=110, layout="constrained")
    rows = figure.subplots(len(panels), sharex=True, height_ratios=[2] * (len(panels) - 1) + [1.2])
    for axes, (label, measured, fitted) in zip(rows, panels, strict=True):
        for curve in np.unique(curves):
            chosen = np.flatnonzero(curves == curve)
            chosen = chosen[np.argsort(along.values[chosen])]
            axes.plot(
                along.values[chosen] / step, measured[chosen], "o", color=f"C{curve}", markersize=4, fillstyle="none"
            )
            axes.plot(
                along.values[chosen] / step, fitted[chosen], "-" if len(chosen) > 1 else "_", color="0.2", linewidth=1
            )
        axes.set(xscale="log" if is_logarithmic else "linear", yscale="log" if spans_decades(fitted, 2) else "linear")
        set_axis_labels(axes, across if axes is rows[-1] else "", label)
    rows[0].legend(rows[0].lines[:2], ["measured", "fitted"], fontsize="small")
    set_title(rows[0], title[0], title[1:], [])
    if path is not None:
        save_figure(figure, path.expanduser())
    return figure


def _panels(measured: xr.DataArray, fitted: xr.DataArray) -> list[tuple[str, FloatArray, FloatArray]]:
    """Each panel's label, points and line. A phasor shows its modulus and its phase."""
    step, label = scale_and_label(measured)
    data, model, zero = measured.values / step, fitted.values / step, np.zeros(measured.size)
    if not np.iscomplexobj(data):
        return [(label, data, model), ("residual", data - model, zero)]
    return [
        (f"modulus of {label}", np.abs(data), np.abs(model)),
        ("phase (deg)", np.angle(data, deg=True), np.angle(model, deg=True)),
        ("|residual| (%)", 100 * np.abs(data - model) / np.abs(model), zero),
    ]
