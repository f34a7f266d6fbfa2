"""Reduces a sweep to the one or two dimensions that a picture can show."""

import math
import re
import warnings
from collections.abc import Mapping

import numpy as np
import xarray as xr

from electrodekit.errors import ElectrodekitWarning, ParameterError, invalid_value, unknown_name
from electrodekit.inputs.units import read_number
from electrodekit.plotting.labels import unit_of, with_unit
from electrodekit.plotting.row_models import UnknownModel, model_of_row
from electrodekit.plotting.views import View, vector_components, view_of
from electrodekit.sweeps.reading import variables_of

_MOST_PIXELS = 600  # along each side of a map
_MOST_CURVES = 200
_MOST_POINTS = 2_000_000  # of all the curves together


def sweep_view(dataset: xr.Dataset, quantity: str | None, along: str | None, where: Mapping[str, object]) -> View:
    """A map if two coordinates vary, or else curves. Dimensions that cannot be shown are held at their middle."""
    quantity = quantity or _largest_quantity(dataset)
    shown = _variables(dataset, quantity)
    sizes = {str(name): size for name, size in dataset[shown[0]].sizes.items()}
    for name in (*where, *([along] if along else [])):
        if name not in sizes:
            raise unknown_name(f"dimension of {quantity}:", name, sizes)
    if 0 in sizes.values():
        raise ParameterError(f"{quantity} has no values in this dataset, so there is nothing to draw.")
    # A dimension with no coordinate, such as that of scattered points, is numbered.
    bare = [name for name in sizes if name not in dataset.coords]
    dataset = dataset.assign_coords({name: (name, np.arange(sizes[name]), {"numbered": True}) for name in bare})

    chosen = {name: _nearest(dataset[name], value) for name, value in where.items()}
    free = [name for name, size in sizes.items() if size > 1 and name not in chosen]
    free.sort(key=lambda name: (name == along, dataset[name].dtype.kind in "fiu", sizes[name]))
    space = [name for name in "zyx" if name in free and sizes[name] > 3 and _is_position(dataset[name])]
    is_map = along is None and len(space) >= 2
    kept = sorted(sorted(space, key=sizes.__getitem__)[-2:], reverse=True) if is_map else free[-2:]
    if not kept:
        raise ParameterError(f"{quantity} is a single value here, so there is nothing to draw. Sweep a parameter.")
    held = {name: size // 2 for name, size in sizes.items() if name not in kept and name not in chosen}

    indices, notes = (_map_indices(dataset, kept), []) if is_map else _curve_indices(sizes, kept)
    row = dataset.isel({**chosen, **held, **indices})
    others = [name for name in vector_components(shown[0]).values() if is_map and name in row.data_vars]
    part = row[[name for name in dict.fromkeys(shown + others) if set(row[name].dims) == set(kept)]]
    view = view_of(part.transpose(*kept).compute(), quantity, shown, is_map)
    view.subject, view.notes = str(dataset.attrs.get("geometry", "")), notes
    for key, one in dataset[shown[0]].isel({**chosen, **held}).coords.items():
        if not one.ndim:
            among = f" (one of {sizes[str(key)]})" if key in held and key in free else ""
            view.fixed.append(f"{key} {with_unit(one.values, unit_of(one))}{among}")
    if is_map:
        try:
            view.model = model_of_row(row, shown[0], kept)
        except UnknownModel as reason:
            view.notes.append("The electrodes of this row are not known, and are not drawn.")
            if "study" in dataset.attrs or "quantity" in dataset[shown[0]].attrs:  # not for a user's own data
                warnings.warn(f"The map has no electrodes: {reason}", ElectrodekitWarning, stacklevel=4)
    return view


def _largest_quantity(dataset: xr.Dataset) -> str:
    results = [variable for variable in dataset.values() if "quantity" in variable.attrs]
    if not results:
        raise ParameterError("This dataset holds no quantity of electrodekit's. Name a variable to plot.")
    return str(max(results, key=lambda variable: variable.ndim).attrs["quantity"])


def _variables(dataset: xr.Dataset, quantity: str) -> list[str]:
    names = variables_of(dataset, quantity)
    # A variable that a user has computed from a component keeps its attributes, but is no component.
    own = [name for name in names if re.fullmatch(rf"{re.escape(quantity)}_[xyz]+", name)]
    names = [quantity] if quantity in dataset.data_vars else own or names
    if dataset[names[0]].dtype.kind not in "biufc":
        raise ParameterError(f"{quantity} holds text, so it cannot be drawn. Print it instead.")
    return names


def _is_position(coordinate: xr.DataArray) -> bool:
    """A planar geometry may have a parameter called z, which is not one."""
    meaning = str(coordinate.attrs.get("long_name", "position along"))
    return coordinate.dtype.kind in "fiu" and meaning.startswith("position along")


def _map_indices(dataset: xr.Dataset, kept: list[str]) -> dict[str, list[int]]:
    """Positions in rising order and once each, as those of joined sweeps may not be."""
    indices = {}
    for name in kept:
        positions, first = np.unique(dataset[name].values, return_index=True)
        rising = first[np.isfinite(positions)]
        indices[name] = rising[:: math.ceil(len(rising) / _MOST_PIXELS)].tolist()
    return indices


def _curve_indices(sizes: Mapping[str, int], kept: list[str]) -> tuple[dict[str, list[int]], list[str]]:
    """Every curve and every point, or else evenly spaced ones with both ends, and a note that says so."""
    curves = min(sizes[kept[0]], _MOST_CURVES) if len(kept) == 2 else 1
    limits = {kept[0]: (curves, "curves"), kept[-1]: (_MOST_POINTS // curves, "points of each curve")}
    indices, notes = {}, []
    for name, (most, what) in limits.items():
        if sizes[name] > most:
            indices[name] = np.linspace(0, sizes[name] - 1, most).round().astype(int).tolist()
            notes.append(f"Only {most} of the {sizes[name]} {what} are drawn.")
    return indices, notes


def _nearest(coordinate: xr.DataArray, value: object) -> int:
    name, values, unit = str(coordinate.name), coordinate.values, unit_of(coordinate)
    if values.dtype.kind not in "fiuc":
        if str(value) not in (labels := [str(label) for label in values]):
            raise unknown_name(name, value, labels)
        return labels.index(str(value))
    try:
        wanted = read_number(value, unit)
    except ValueError as cause:
        raise invalid_value(name, value, cause, "a number") from None
    with np.errstate(invalid="ignore"):
        distances = np.where(values == wanted, -1, np.abs(values - wanted))
    # Every finite value is equally far from infinity, and the largest is meant.
    nearest = int(np.argmax(values.real) if wanted == math.inf else np.argmin(np.nan_to_num(distances, nan=math.inf)))
    beyond = not np.nanmin(values.real) <= wanted.real <= np.nanmax(values.real)
    if beyond and not np.isclose(wanted, values[nearest], rtol=1e-3, atol=0):
        asked, shown = with_unit(wanted, unit), with_unit(values[nearest], unit)
        message = f"{name} = {asked} is beyond the sweep's range. The picture shows {shown}."
        warnings.warn(message, ElectrodekitWarning, stacklevel=2)
    return nearest
