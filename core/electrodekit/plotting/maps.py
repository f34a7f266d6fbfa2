"""A coloured map of a quantity, with the electrodes and field lines over it."""

import warnings
from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm, LogNorm, Normalize, SymLogNorm

from electrodekit.plotting.curves import spans_decades
from electrodekit.plotting.patches import GOLD, draw_patches
from electrodekit.plotting.selections import View, scaled
from electrodekit.problems.planar import PlanarProblem
from electrodekit.problems.potentials import PotentialProblem
from electrodekit.problems.surface import SurfaceProblem


def map_scales(across: Any, up: Any) -> tuple[bool, tuple[float, str], tuple[float, str]]:
    """Whether a map can be drawn to scale, and the step and label of each axis."""
    spans = [float(np.ptp(axis.values)) for axis in (across, up)]
    to_scale = 1 / 5 < spans[0] / spans[1] < 8
    reach = max(float(np.abs(axis.values).max()) for axis in (across, up)) if to_scale else None
    return to_scale, scaled(across, reach), scaled(up, reach)


def draw_map(axes: Any, view: View) -> None:
    """The view's first dimension goes up, and its second across."""
    values = view.values
    up, across = (values[name] for name in values.dims)
    to_scale, (x_step, x_label), (y_step, y_label) = map_scales(across, up)
    finite = values.values[np.isfinite(values.values)]
    # The field is unbounded at an edge, so the colours leave out the extreme values.
    low, high = np.percentile(finite, (0.5, 99.7)) if finite.size else (0.0, 1.0)
    scale, label = scaled(values, 1.05 * max(abs(low), abs(high)))
    shown, colours = values.values / scale, "viridis"
    norm: Any = Normalize(low / scale, high / scale)
    is_energy = values.attrs.get("units") == "J"  # a trap's well is thousands of times below its walls
    if is_energy and low < 0 < high:
        typical = 10 ** np.floor(np.log10(max(np.median(np.abs(finite)), 1e-6 * high) / scale))
        norm = SymLogNorm(typical, vmin=low / scale, vmax=high / scale)
    elif (view.is_magnitude or is_energy) and high > 0 and spans_decades(np.array([max(low, high * 1e-6), high]), 1):
        norm = LogNorm(max(low, high * 1e-6) / scale, high / scale)
        shown = np.maximum(shown, norm.vmin)
    elif low < -0.02 * high and high > -0.02 * low:
        norm, colours = CenteredNorm(halfrange=max(-low, high) / scale), "RdBu_r"
    shown = np.where(np.isinf(shown), np.copysign(norm.vmax, shown), shown)
    mesh = axes.pcolormesh(across.values / x_step, up.values / y_step, shown, norm=norm, cmap=colours, rasterized=True)
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.035, 1)), label=label)
    if view.model is not None:
        _draw_field_lines(axes, view, (x_step, y_step), "0.25" if colours == "RdBu_r" else "white")
        _draw_electrodes(axes, view, (x_step, y_step))
        if (
            isinstance(problem := view.model.problem, PlanarProblem)
            and up.name == "y"
            and up.values.max() < (lid := problem.cells[0].bounds[3]) < np.inf
        ):
            y_label += f"; the lid is at {lid / y_step:g}"
    limits = [(axis.values.min() / step, axis.values.max() / step) for axis, step in ((across, x_step), (up, y_step))]
    axes.set(xlabel=x_label, ylabel=y_label, xlim=limits[0], ylim=limits[1], aspect="equal" if to_scale else "auto")


def _draw_field_lines(axes: Any, view: View, steps: tuple[float, float], colour: str) -> None:
    """For a phasor, the lines at the instant when its real part is the field."""
    model: Any = view.model
    up, across = (
        np.linspace(view.values[name].min().item(), view.values[name].max().item(), 200) for name in view.values.dims
    )
    point = {name: view.values[name].values for name in model.coordinates}
    point |= dict(zip(view.values.dims, (up[:, None], across), strict=True))
    if "stream_function" in model.quantities:
        stream = model.evaluate("stream_function", **point)
        stream = stream.real if np.nanmax(np.abs(stream.real), initial=0) > 0 else stream.imag
        finite = stream[np.isfinite(stream)]
        if finite.size and np.ptp(finite) > 0:
            levels = finite.min() + np.ptp(finite) * (np.arange(18) + 0.5) / 18  # equal flux between neighbours
            axes.contour(
                across / steps[0], up / steps[1], stream, levels, colors=colour, linewidths=0.6, linestyles="solid"
            )
    elif "field" in model.quantities:
        up, across = up[1::5], across[::5]  # off the plane, where the field has its singular lines
        point |= dict(zip(view.values.dims, (up[:, None], across), strict=True))
        with warnings.catch_warnings(action="ignore"):
            field = model.evaluate("field", **point).real
        v, u = (
            field[..., model.coordinates.index(name)] / step
            for name, step in zip(view.values.dims, steps[::-1], strict=True)
        )
        axes.streamplot(across / steps[0], up / steps[1], u, v, color=colour, linewidth=0.6, arrowsize=0.7, density=0.8)


def _draw_electrodes(axes: Any, view: View, steps: tuple[float, float]) -> None:
    model: Any = view.model
    if isinstance(model.problem, SurfaceProblem):
        draw_patches(axes, model.problem, view.values, steps)
    elif isinstance(model.problem, PotentialProblem) and len(model.coordinates) == 2:
        for points, _ in model.problem.electrodes.values():
            axes.plot(*(np.array(points, float) / steps).T, color=GOLD, linewidth=3)
    elif isinstance(model.problem, PlanarProblem):
        xs, ys = view.values["x"].values, view.values["y"].values
        for (x0, y0), (x1, y1), is_electrode in _planar_sides(model.problem, xs.min(), xs.max()):
            left, right = np.clip((x0, x1), xs.min(), xs.max()) if y0 == y1 else (x0, x1)
            inside = xs.min() <= min(left, right) and max(left, right) <= xs.max() and min(y0, y1) <= ys.max()
            if inside and max(y0, y1) >= ys.min() and (left, y0) != (right, y1):
                style = (
                    {"color": GOLD, "linewidth": 5, "zorder": 4} if is_electrode else {"color": "black", "linewidth": 1}
                )
                ends = np.clip((y0, y1), ys.min(), ys.max()) if x0 == x1 else np.array((y0, y1))
                axes.plot(
                    np.array((left, right)) / steps[0],
                    ends / steps[1],
                    solid_capstyle="butt",
                    clip_on=x0 != x1 and y0 != y1,
                    **style,
                )


def _planar_sides(problem: PlanarProblem, left: float, right: float) -> list[tuple[Any, Any, bool]]:
    """The real walls and electrodes between two values of x: the mirrors of an array are neither."""
    cell, width = problem.cells[0], problem.cell_width
    sides = [(*cell.ends(k), side is not None) for k, side in enumerate(problem.sides) if k not in problem.mirrors]
    if not problem.periodic:
        return sides

    def image(vertex: tuple[float, float], n: int) -> tuple[float, float]:
        return n * width + (width - vertex[0] if n % 2 else vertex[0]), vertex[1]

    cells = range(int(left // width), int(right // width) + 1)[:400]
    return [(image(start, n), image(end, n), is_electrode) for n in cells for start, end, is_electrode in sides]
