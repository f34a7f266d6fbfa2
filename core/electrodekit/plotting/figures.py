"""`ek.plot`: chooses between a map and curves, and makes the figure."""

import io
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from electrodekit.errors import ElectrodekitError, ParameterError
from electrodekit.models.interface import Model
from electrodekit.plotting.curves import draw_curves
from electrodekit.plotting.electrodes import draw_layout
from electrodekit.plotting.labels import set_title
from electrodekit.plotting.maps import draw_map
from electrodekit.plotting.model_views import model_view, read_window
from electrodekit.plotting.paths import draw_paths, holds_paths, window_for_paths
from electrodekit.plotting.spectra import draw_spectrum, spectrum_view
from electrodekit.plotting.sweep_views import sweep_view
from electrodekit.sweeps.reading import open_sweep


class NotebookFigure(Figure):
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
    axes: Axes | None = None,
    paths: xr.Dataset | None = None,
    diagram: str | None = None,
    **where: object,
) -> Figure:
    """Draw a model or a sweep, as a map with its electrodes or as curves.

    It is a map if two coordinates vary. The lines over a vector's map follow that vector, and those over any other
    map follow the electric field. The title says which, gives the values that are held fixed, and counts whatever is
    left out.

    Parameters
    ----------
    source : Model, xarray.Dataset or path
        A model, a sweep, an archive or trajectories. A layout with no voltages shows its electrodes' names.
    quantity : str, optional
        A quantity, one component such as "field_y", or any variable of a dataset. A vector shows its magnitude. A
        phasor does so in a map, and its two parts as curves. The default is a model's field, or the quantity of a
        sweep that has the most dimensions.
    path : path, optional
        A file to write, in the format of its suffix, such as .png, .svg or .pdf.
    along : str, optional
        The dimension of a sweep to draw curves along, or a tied parameter, or a column of its designs.
    axes : matplotlib.axes.Axes, optional
        Axes of your own to draw into.
    paths : xarray.Dataset, optional
        Trajectories to draw over a map.
    diagram : "bode" or "nyquist", optional
        Draws a complex quantity over frequency. A model needs a range, as in frequency=("10 Hz", "10 MHz"), and with
        one it is a Bode diagram by default.
    **where
        For a model, a coordinate's one value or (low, high) range, in m or as text with a unit. For a sweep, a value
        of one of those three, of which the nearest is taken. A dimension that cannot be shown is held at its middle.
        For a dimension that has the name of an argument above, select with the dataset's own `sel` first.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> model = ek.model("dep", width="20 um", gap="30 um", height="60 um")
    >>> ek.plot(model, "grad_field_squared", y=(0, "30 um")).axes[0].get_title().splitlines()
    ['dep: width 20 µm, gap 30 µm, height 60 µm, voltage 1 V', 'Lines show the direction of grad_field_squared.']
    >>> ek.plot(model, "field_y", y="5 um").axes[0].get_ylabel()
    'field_y (kV/m)'
    """
    if not isinstance(source, Model | xr.Dataset | str | os.PathLike):
        raise ParameterError(f"plot takes a model, a sweep or an archive's path, not {source!r:.60}.")
    if paths is not None and not holds_paths(paths):
        raise ParameterError("paths must be a result of model.trajectories. To name the picture's file, give path.")
    if axes is None:
        axes = NotebookFigure(figsize=(7, 4.6), dpi=110, layout="constrained").add_subplot()
    if isinstance(source, str | os.PathLike):
        with open_sweep(source) as dataset:
            _draw(axes, dataset, quantity, along, paths, diagram, where)
    else:
        _draw(axes, source, quantity, along, paths, diagram, where)
    figure = axes.figure.figure  # the whole figure, if the axes are in a part of one
    if path is not None:
        save_figure(figure, Path(path).expanduser())
    return figure


def _draw(
    axes: Axes,
    source: Model | xr.Dataset,
    quantity: str | None,
    along: str | None,
    paths: xr.Dataset | None,
    diagram: str | None,
    where: Mapping[str, object],
) -> None:
    if diagram is not None and isinstance(source, xr.Dataset) and "diagram" in source.coords:  # the user's own name
        diagram, where = None, {**where, "diagram": diagram}
    if diagram is not None or (isinstance(source, Model) and "frequency" in where):
        view = spectrum_view(source, quantity, along, where)
        draw_spectrum(axes, view, diagram or "bode")
        set_title(axes, view.subject, view.fixed, view.notes)
        return
    if isinstance(source, xr.Dataset) and holds_paths(source):
        draw_paths(axes, source, None)
        return
    if isinstance(source, Model) and quantity is None and not source.problem._has_voltages():
        # A layout is seen from above, whatever plane has been asked for.
        ranges = {name: span for name, span in where.items() if np.iterable(span) and not isinstance(span, str)}
        draw_layout(axes, source.problem, read_window(source, ranges | {source.coordinates[-1]: 0}))
        return
    if isinstance(source, xr.Dataset):
        view = sweep_view(source, quantity, along, where)
    else:
        around_paths = {} if paths is None else window_for_paths(source, paths)
        view = model_view(source, quantity or "field", {**around_paths, **where})
    (draw_map if view.is_map else draw_curves)(axes, view)
    set_title(axes, view.subject, view.fixed, view.notes)
    if paths is not None:
        draw_paths(axes, paths, view)


def save_figure(figure: Figure, path: Path) -> None:
    """Write a picture in the format of its suffix."""
    if path.suffix[1:].lower() not in (formats := figure.canvas.get_supported_filetypes()):
        raise ParameterError(f"{path} must end in a picture format: {', '.join(formats)}.")
    try:
        figure.savefig(path, bbox_inches="tight")
    except OSError as error:
        raise ElectrodekitError(f"Cannot write {path}: {error.strerror}.") from error
    except RuntimeError as error:  # .pgf needs TeX, as does any format under some styles
        raise ElectrodekitError(f"Cannot write {path}: {str(error).rstrip('.')}.") from error
