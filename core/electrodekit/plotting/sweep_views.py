"""Reduces a sweep to the one or two dimensions that a picture can show."""

import math
import re
import textwrap
import warnings
from collections.abc import Mapping

import numpy as np
import xarray as xr

from electrodekit.errors import ElectrodekitWarning, ParameterError, invalid_value, unknown_name
from electrodekit.inputs.units import read_number
from electrodekit.plotting.labels import is_formula_text, unit_of, with_unit
from electrodekit.plotting.row_models import UnknownModel, model_of_row
from electrodekit.plotting.views import View, vector_components, view_of
from electrodekit.sweeps.reading import variables_of
from electrodekit.sweeps.studies import FREE_VARIABLE

_MOST_PIXELS = 600  # along each side of a map
_NOTE_WIDTH = 80  # characters
_MOST_CURVES = 200
_MOST_POINTS = 2_000_000  # of all the curves together


def sweep_view(dataset: xr.Dataset, quantity: str | None, along: str | None, where: Mapping[str, object]) -> View:
    """A map if two coordinates vary, or else curves. Dimensions that cannot be shown are held at their middle."""
    quantity = quantity or _largest_quantity(dataset)
    shown = _variables(dataset, quantity)
    sizes = {str(name): size for name, size in dataset[shown[0]].sizes.items()}
    varying = {str(name): one.dims for name, one in dataset[shown[0]].coords.items() if one.ndim}
    for name in (*where, *([along] if along else [])):
        if name not in sizes and name not in varying:
            raise unknown_name(f"dimension of {quantity}:", name, sizes | varying)
    if 0 in sizes.values():
        raise ParameterError(f"{quantity} has no values in this dataset, so there is nothing to draw.")
    # A dimension with no coordinate, such as that of scattered points, is numbered.
    bare = [name for name in sizes if name not in dataset.coords]
    dataset = dataset.assign_coords({name: (name, np.arange(sizes[name]), {"numbered": True}) for name in bare})

    chosen = {name: _nearest(dataset[name], value) for name, value in where.items() if name in sizes}
    dataset = dataset.isel(chosen)
    for name in (name for name in where if name not in sizes):
        dataset = _rows_with(dataset, name, where[name])
    sizes = {name: dataset.sizes[name] for name in sizes if name not in chosen}

    free = [name for name, size in sizes.items() if size > 1]
    free.sort(key=lambda name: (dataset[name].dtype.kind in "fiu", sizes[name]))
    last = along if along is None or along in sizes or along in chosen else _dimension_under(dataset[along], free)
    free.sort(key=lambda name: name == last)
    space = _map_dimensions(dataset, [name for name in free if sizes[name] > 3])
    is_map = along is None and len(space) >= 2
    widest = sorted(space, key=sizes.__getitem__)[-2:]
    kept = sorted(widest, key=space.__getitem__, reverse=True) if is_map else free[-2:]
    if not kept:
        raise ParameterError(f"{quantity} is a single value here, so there is nothing to draw. Sweep a parameter.")
    held = {name: size // 2 for name, size in sizes.items() if name not in kept}
    dataset = dataset.isel(held)
    if is_map:
        dataset = dataset.swap_dims({name: space[name] for name in kept if name != space[name]})
        kept = [space[name] for name in kept]

    indices, notes = (_map_indices(dataset, kept), []) if is_map else _curve_indices(sizes, kept)
    row = dataset.isel(indices)
    others = [name for name in vector_components(shown[0]).values() if is_map and name in row.data_vars]
    part = row[[name for name in dict.fromkeys(shown + others) if set(row[name].dims) == set(kept)]]
    view = view_of(part.transpose(*kept).compute(), quantity, shown, is_map)
    view.subject, view.notes = str(dataset.attrs.get("geometry", "")), notes
    view.along = along if along != last else None
    for key, one in dataset[shown[0]].coords.items():
        if not one.ndim and not is_formula_text(one):
            among = f" (one of {sizes[str(key)]})" if key in held and key in free else ""
            view.fixed.append(f"{key} {with_unit(one.values, unit_of(one))}{among}")
    if is_map and (reason := _failure_of(row)) and view.values.isnull().all():
        view.notes += textwrap.wrap(f"This row failed. {reason}", _NOTE_WIDTH, max_lines=3)
        message = f"The map of {quantity} is empty, since its row failed. {reason} Choose another row, as name=value."
        warnings.warn(message, ElectrodekitWarning, stacklevel=4)
    elif is_map:
        try:
            view.model = model_of_row(row, shown[0], kept)
        except UnknownModel as reason:
            view.notes.append("The electrodes of this row are not known, and are not drawn.")
            if "study" in dataset.attrs or "quantity" in dataset[shown[0]].attrs:  # not for a user's own data
                warnings.warn(f"The map has no electrodes: {reason}", ElectrodekitWarning, stacklevel=4)
    return view


def _rows_with(dataset: xr.Dataset, name: str, value: object) -> xr.Dataset:
    """The rows in which a tied parameter, or a column of a table, has the value that is nearest."""
    coordinate = dataset[name]
    changing = [str(one) for one in coordinate.dims if coordinate.sizes[one] > 1]
    if len(changing) > 1:
        raise ParameterError(f"{name} changes with {' and '.join(changing)}. Choose a value of {changing[0]} too.")
    coordinate = xr.DataArray(coordinate.values.ravel(), name=name, attrs=coordinate.attrs)
    nearest = coordinate.values[_nearest(coordinate, value)]
    if not changing:
        return dataset
    rows = dataset.isel({changing[0]: np.flatnonzero(coordinate.values == nearest)})
    return rows.assign_coords({name: ((), nearest, coordinate.attrs)})


def _dimension_under(coordinate: xr.DataArray, free: list[str]) -> str:
    """The dimension that a curve follows, to go along a tied parameter or a column: the last of those that move it."""
    if not (moving := [name for name in free if name in coordinate.dims]):
        raise ParameterError(f"{coordinate.name} is a single value here, so no curve can go along it.")
    if coordinate.ndim > 1 and coordinate.dtype.kind not in "fiu":
        raise ParameterError(f"{coordinate.name} is not a real number. Go along {' or '.join(moving)} instead.")
    return moving[-1]


def _map_dimensions(dataset: xr.Dataset, free: list[str]) -> dict[str, str]:
    """The dimensions that can be the sides of a map, each with its coordinate.

    A free variable stands for a coordinate that is tied to it, if it moves nothing else.
    """
    space: dict[str, str] = {}
    for name in (name for name in "zyx" if name in dataset.coords and _is_position(dataset[name])):
        for dimension in (one for one in free if one in dataset[name].dims):
            moved = {other for other, one in dataset.coords.items() if dimension in one.dims}
            is_free = dataset[dimension].attrs.get("long_name") == FREE_VARIABLE and moved == {name, dimension}
            if dimension == name or (is_free and not set(dataset[name].dims) & set("xyz")):
                space = {one: axis for one, axis in space.items() if axis != name} | {dimension: name}
    return space


def _failure_of(row: xr.Dataset) -> str:
    """Why a map's row failed. It is several rows if a side of the map is a free variable."""
    reasons = row["failure_reason"].values.ravel() if "failure_reason" in row else [""]
    return str(reasons[0]) if all(isinstance(reason, str) and reason for reason in reasons) else ""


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
