"""`ek.plot`: chooses between a map and curves, and makes the figure."""

import io
import os
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from electrodekit.errors import ElectrodekitError, ParameterError
from electrodekit.models.interface import Model
from electrodekit.plotting.curves import draw_curves
from electrodekit.plotting.maps import draw_map
from electrodekit.plotting.patches import draw_layout
from electrodekit.plotting.paths import draw_paths, window_for_paths
from electrodekit.plotting.selections import model_view, sweep_view
from electrodekit.sweeps.reading import open_sweep


class _Figure(Figure):
    """A figure that Jupyter shows without pyplot."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", bbox_inches="tight")
        return picture.getvalue()


def plot(
    source: Model | xr.Dataset | str | os.PathLike[str],
    quantity: str | None = None,
    /,
    *,
    path: str | os.PathLike[str] | None = None,
    along: str | None = None,
    axes: Any = None,
    paths: xr.Dataset | None = None,
    **where: Any,
) -> Figure:
    """Draw a model or a sweep: a map with the electrodes and field lines, or curves. Returns the figure.

    `quantity` may name one component, such as "field_y"; a whole vector shows its magnitude. For a model, a
    coordinate is one value or a (low, high) window. For a sweep, keywords pick the nearest value of a dimension, and
    `along` names the one to draw curves along. `axes` draws into Matplotlib axes of your own. `paths` are
    trajectories to draw over a map; they can be the source too.
    """
    if isinstance(source, str | os.PathLike):
        with open_sweep(source) as dataset:
            return plot(dataset, quantity, path=path, along=along, axes=axes, paths=paths, **where)
    if not isinstance(source, Model | xr.Dataset):
        raise ParameterError(f"plot takes a model, a sweep or an archive's path, not {source!r:.60}.")
    if axes is None:
        axes = _Figure(figsize=(7, 4.6), dpi=110, layout="constrained").add_subplot()
    if isinstance(source, xr.Dataset) and "fate" in source:
        draw_paths(axes, source, None)
    elif isinstance(source, Model) and quantity is None and getattr(source.problem, "voltages", None) == {}:
        draw_layout(axes, source.problem)
    else:
        if paths is not None and isinstance(source, Model):
            where = window_for_paths(source, paths) | where
        view = (
            model_view(source, quantity, where)
            if isinstance(source, Model)
            else sweep_view(source, quantity, along, where)
        )
        (draw_map if view.is_map else draw_curves)(axes, view)
        axes.set_title(view.title, fontsize="medium", pad=10, wrap=True, parse_math=False)
        if paths is not None:
            draw_paths(axes, paths, view)
    figure: Figure = axes.get_figure(root=True)
    if path is not None:
        if Path(path).suffix[1:].lower() not in (formats := figure.canvas.get_supported_filetypes()):
            raise ParameterError(f"{path} must end in a picture format: {', '.join(formats)}.")
        try:
            figure.savefig(path, bbox_inches="tight")
        except OSError as error:
            raise ElectrodekitError(f"Cannot write {path}: {error.strerror}.") from error
    return figure
