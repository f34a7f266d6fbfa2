"""Lines over a map: along the vector that it shows, or else along the electric field."""

import warnings

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy.interpolate import RegularGridInterpolator

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.plotting.views import View

_CONTOUR_GRID, _STREAM_GRID = 200, 100  # points along each side
_FIELD_GRID = 40  # where the field has to be evaluated for its lines alone
_FLUX_TUBES = 18
_ROUNDING = 1e-9  # of a vector's length: a smaller part of it has no direction


def draw_directions(axes: Axes, view: View, steps: FloatArray, colour: str) -> None:
    """Draws the lines, if there is a direction to show, and adds a note that says whose it is."""
    model, (up, across) = view.model, view.dimensions
    offered = model.quantities if model else {}
    is_field = view.vector in (None, "field")
    if is_field and "stream_function" in offered:
        stream = _evaluated(view, "stream_function", _even_grid(view.values, _CONTOUR_GRID))
        is_phasor = np.iscomplexobj(stream)
        drawn = _draw_flux_lines(axes, view, _in_phase(stream), steps, colour)
    else:
        if view.vector is None and model and "field" in offered:
            grid = _even_grid(view.values, _FIELD_GRID)
            field = _evaluated(view, "field", grid)
            components = {name: field[..., k] for k, name in enumerate(model.coordinates)}
        else:
            grid = {name: view.values[name].values for name in (up, across)}
            components = {name: one.values for name, one in view.components.items()}
        if not {up, across} <= components.keys():
            return
        vector = np.stack([components.pop(across), components.pop(up), *components.values()], axis=-1)
        vector = np.where(np.isfinite(vector), vector, np.nan)
        is_phasor = np.iscomplexobj(vector)
        drawn = _draw_streamlines(axes, view, grid, _in_phase(vector), steps, colour)
    if drawn:
        whose = "the electric field" if is_field else view.vector
        plane = " in this plane" if {"x", "y", "z"} <= set(model.coordinates if model else view.components) else ""
        view.notes.append(f"Lines show the direction of {whose}{plane}{' at one instant' if is_phasor else ''}.")


def _even_grid(values: xr.DataArray, count: int) -> dict[str, FloatArray]:
    return {str(name): np.linspace(values[name].min().item(), values[name].max().item(), count) for name in values.dims}


def _evaluated(view: View, quantity: str, grid: dict[str, FloatArray]) -> PhasorArray:
    assert view.model is not None
    up, across = view.dimensions
    point = {name: view.values[name].values for name in view.model.coordinates}
    with warnings.catch_warnings(action="ignore"):  # the grid may touch an electrode's edge
        return np.asarray(view.model.evaluate(quantity, **point | {up: grid[up][:, None], across: grid[across]}))


def _in_phase(values: PhasorArray) -> FloatArray:
    """A phasor at t = 0, or a quarter of a period earlier if it is then zero."""
    finite = values[np.isfinite(values)]
    is_imaginary = np.abs(finite.real).max(initial=0) < _ROUNDING * np.abs(finite).max(initial=0)
    return np.asarray(np.where(np.isfinite(values), values.imag if is_imaginary else values.real, np.nan), float)


def _draw_flux_lines(axes: Axes, view: View, stream: FloatArray, steps: FloatArray, colour: str) -> bool:
    """Contours of the stream function, with equal flux between neighbours."""
    finite = stream[np.isfinite(stream)]
    if not finite.size or not np.ptp(finite):
        return False
    up, across = _even_grid(view.values, _CONTOUR_GRID).values()
    levels = finite.min() + np.ptp(finite) * (np.arange(_FLUX_TUBES) + 0.5) / _FLUX_TUBES
    axes.contour(across / steps[0], up / steps[1], stream, levels, colors=colour, linewidths=0.6, linestyles="solid")
    return True


def _draw_streamlines(
    axes: Axes, view: View, grid: dict[str, FloatArray], vector: FloatArray, steps: FloatArray, colour: str
) -> bool:
    """`vector` is on `grid`, and its first two components go across and up."""
    length = np.hypot(vector[..., :1], vector[..., 1:2])
    has_direction = length > _ROUNDING * np.abs(vector).max(axis=-1, keepdims=True)
    if not has_direction.any():
        return False
    # Matplotlib needs an even grid. Unit vectors are interpolated, as the length may change by decades in one step.
    unit = vector[..., :2] / np.where(has_direction, length, np.nan)
    up, across = _even_grid(view.values, _STREAM_GRID).values()
    even = RegularGridInterpolator(tuple(grid.values()), unit)((up[:, None], across)) / steps
    axes.streamplot(
        across / steps[0],
        up / steps[1],
        even[..., 0],
        even[..., 1],
        color=colour,
        linewidth=0.6,
        arrowsize=0.7,
        density=0.8,
    )
    return True
