"""Bode and Nyquist diagrams of any complex quantity over frequency."""

import itertools
from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from electrodekit.arrays.types import ComplexArray, FloatArray
from electrodekit.errors import ParameterError, unknown_name
from electrodekit.inputs.units import read_array
from electrodekit.models.interface import Model
from electrodekit.plotting.curves import DISTINCT_COLOURS, name_curves
from electrodekit.plotting.labels import scale_and_label, set_axis_labels, unit_of, with_unit
from electrodekit.plotting.model_views import parameters_that_matter, whole_quantity
from electrodekit.plotting.sweep_views import sweep_view
from electrodekit.plotting.views import View

_POINTS_A_DECADE, _FEWEST_POINTS, _MOST_POINTS = 10, 41, 301
_MOST_MARKERS = 25  # on a line
_LABEL_SPACING = 0.08  # of the diagram's size: frequencies that lie closer together are not all named


def spectrum_view(
    source: Model | xr.Dataset, quantity: str | None, along: str | None, where: Mapping[str, object]
) -> View:
    """One or several curves of a complex quantity. They run along `frequency`, unless `along` names another."""
    if isinstance(source, Model):
        view = _model_spectrum(source, quantity, where)
    else:
        phasors = (str(name) for name, one in source.items() if np.iscomplexobj(one))
        view = sweep_view(source, quantity or next(phasors, None), along or "frequency", where)
    if not np.iscomplexobj(view.values):
        advice = " Name one component, such as field_y." * view.is_magnitude
        raise ParameterError(
            f"A Bode or Nyquist diagram needs one complex number, and {view.values.name} is real.{advice}"
        )
    if view.along is None and view.dimensions[-1] != (along or "frequency"):
        raise ParameterError(f"A Bode or Nyquist diagram needs several values of {along or 'frequency'}.")
    return view


def _model_spectrum(model: Model, quantity: str | None, where: Mapping[str, object]) -> View:
    if quantity is None and "impedance" not in model.quantities:
        raise ParameterError("Name the complex quantity to draw over frequency, such as clausius_mossotti.")
    whole = whole_quantity(model, quantity := quantity or "impedance")
    declared, frequencies = model._find(whole)[0], _frequencies(where)
    point = {name: read_array(name, where[name], "m") for name in model.coordinates if name in where}
    if any(values.ndim for values in point.values()):
        raise ParameterError("A spectrum is drawn at one point. Give each coordinate one value.")
    labels = {axis.name: list(axis.labels(model)) for axis in declared.axes}
    coordinates: dict[str, object] = {name: ((), values, {"units": "m"}) for name, values in point.items()}
    coordinates |= {"frequency": ("frequency", frequencies, {"units": "Hz"}), **labels}
    values = model.evaluate(whole, frequency=frequencies, **point)
    table = xr.DataArray(values, coordinates, ["frequency", *labels], attrs={"units": declared.unit, "quantity": whole})
    components = [axis.name for axis in declared.axes if axis.components]
    variables = {
        "_".join(filter(None, [whole, "".join(map(str, chosen))])): table.sel(
            dict(zip(components, chosen, strict=True)), drop=True
        )
        for chosen in itertools.product(*(labels[name] for name in components))
    }
    rest = {name: value for name, value in where.items() if name != "frequency" and name not in point}
    view = sweep_view(xr.Dataset(variables), quantity, "frequency", rest)
    fixed = [one for one in parameters_that_matter(model, whole) if not one.startswith("frequency ")]
    view.subject, view.fixed = model.geometry, fixed + view.fixed
    return view


def _frequencies(where: Mapping[str, object]) -> FloatArray:
    """Two values are the ends of a range, and more are taken as they are."""
    given = np.ravel(read_array("frequency", where.get("frequency", ()), "Hz"))
    if len(np.unique(given)) < 2 or not (np.isfinite(given) & (given > 0)).all():
        raise ParameterError("A spectrum needs a range of frequencies > 0, such as frequency=('10 Hz', '10 MHz').")
    if len(given) > 2:
        return given
    count = round(_POINTS_A_DECADE * np.ptp(np.log10(given))) + 1
    return np.geomspace(given.min(), given.max(), min(max(count, _FEWEST_POINTS), _MOST_POINTS))


def draw_spectrum(axes: Axes, view: View, diagram: str) -> None:
    """A curve for each value of the view's first dimension, if it has two."""
    if diagram not in _DIAGRAMS:
        raise unknown_name("diagram", diagram, _DIAGRAMS)
    along = view.values[view.along or view.dimensions[-1]]
    if along.dtype.kind not in "fiu":
        raise ParameterError(f"A spectrum runs along numbers, and {along.name} has none.")
    curves = np.atleast_2d(view.values.values)
    places = np.broadcast_to(along.values, curves.shape).astype(float)
    order = np.argsort(places, axis=1, kind="stable")
    places, curves = np.take_along_axis(places, order, 1), np.take_along_axis(curves, order, 1)
    is_drawn = np.isfinite(curves) & np.isfinite(places)
    if diagram == "bode":
        is_drawn &= (places > 0) & (curves != 0)
    if missing := np.count_nonzero(~is_drawn):
        view.notes.append(f"Not drawn: {missing} of {curves.size} values, which these axes cannot show.")
    if missing == curves.size:
        raise ParameterError(f"{view.values.name} has no values that a {diagram} diagram can show.")
    lines = _DIAGRAMS[diagram](axes, view, along, places, np.where(is_drawn, curves, complex(np.nan, np.nan)))
    if len(lines) > 1:
        name_curves(axes, lines, view.values[view.dimensions[0]])
    axes.grid(alpha=0.3)


def _draw_lines(axes: Axes, across: FloatArray, up: FloatArray) -> list[Line2D]:
    marker = "o" if across.shape[1] <= _MOST_MARKERS else ""
    lines = axes.plot(across.T, up.T, marker=marker, markersize=4)
    if len(lines) > DISTINCT_COLOURS:
        for line, shade in zip(lines, np.linspace(0, 0.9, len(lines)), strict=True):
            line.set_color(colormaps["viridis"](shade))
    return lines


def _draw_bode(axes: Axes, view: View, along: xr.DataArray, places: FloatArray, curves: ComplexArray) -> list[Line2D]:
    """The modulus on the left axis, and the phase, unwrapped, on the right."""
    scale, label = scale_and_label(view.values.rename(f"|{view.values.name}|"))
    lines, right = _draw_lines(axes, places, np.abs(curves) / scale), axes.twinx()
    for line, frequencies, phases in zip(lines, places, np.angle(curves, deg=True), strict=True):
        phases[~np.isnan(phases)] = np.unwrap(phases[~np.isnan(phases)], period=360)
        right.plot(frequencies, phases, "--", color=line.get_color())
    axes.set(xscale="log", yscale="log")
    # The legend belongs to the first axes, and must lie over the phases.
    axes.set_zorder(right.get_zorder() + 1)
    axes.patch.set_visible(False)
    set_axis_labels(axes, scale_and_label(along, 1)[1], f"{label}, solid")
    right.set_ylabel("phase (degrees), dashed")
    return lines


def _draw_nyquist(
    axes: Axes, view: View, along: xr.DataArray, places: FloatArray, curves: ComplexArray
) -> list[Line2D]:
    """An impedance has −Im upward, as is the custom. The point nearest to each decade is marked."""
    sign, name = -1 if unit_of(view.values).startswith("ohm") else 1, view.values.name
    scale, across = scale_and_label(view.values.rename(f"Re {name}"))
    up = scale_and_label(view.values.rename(f"{'−' * (sign < 0)}Im {name}"))[1]
    points = (curves if sign > 0 else curves.conj()) / scale
    lines = _draw_lines(axes, points.real, points.imag)
    drawn = points[np.isfinite(points)]
    spacing, named = _LABEL_SPACING * max(np.ptp(drawn.real), np.ptp(drawn.imag)), list[complex]()
    for line, frequencies, curve in zip(lines, places, points, strict=True):
        for index in _decades(np.where(np.isfinite(curve), frequencies, 0)):
            point = curve[index]
            axes.plot(point.real, point.imag, "o", markersize=4, color=line.get_color())
            if all(abs(point - other) > spacing for other in named):
                named.append(point)
                text = with_unit(frequencies[index], unit_of(along), digits=3)
                axes.annotate(text, (point.real, point.imag), (5, 3), textcoords="offset points", fontsize="small")
    axes.set_aspect("equal", adjustable="datalim")
    set_axis_labels(axes, across, up)
    return lines


def _decades(frequencies: FloatArray) -> list[int]:
    """The places of the positive values that lie nearest to the powers of ten."""
    if not len(positive := np.flatnonzero(frequencies > 0)):
        return []
    powers = np.log10(frequencies[positive])
    return [int(positive[np.argmin(np.abs(powers - power))]) for power in np.unique(np.rint(powers))]


_DIAGRAMS = {"bode": _draw_bode, "nyquist": _draw_nyquist}
