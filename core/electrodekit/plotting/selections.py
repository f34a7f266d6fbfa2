"""Reduces a model or a sweep to the one or two dimensions that a picture can show."""

import dataclasses
import json
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from electrodekit.errors import ElectrodekitError, ElectrodekitWarning, ParameterError, unknown_name
from electrodekit.inputs.units import display_scale, read_array, read_number
from electrodekit.models.interface import Model, model
from electrodekit.sweeps.reading import variables_of
from electrodekit.sweeps.studies import COORDINATES

_MOST_PIXELS = 600
_MOST_CURVES = 10


@dataclass(frozen=True)
class View:
    """Values, real in a map, with the horizontal dimension last. `model` is the one behind a map, if there is one."""

    values: xr.DataArray
    title: str
    is_map: bool
    is_magnitude: bool
    model: Model | None = None


def with_unit(value: Any, unit: str) -> str:
    """A value as a person would write it."""
    value = value.item() if hasattr(value, "item") else value
    if not isinstance(value, int | float | complex):
        return f"{value!s:.40}"
    scale, shown = display_scale(abs(value), unit)
    return f"{value / scale:.4g} {'' if shown == '1' or abs(value) == math.inf else shown}".strip()


def scaled(values: xr.DataArray, magnitude: float | None = None) -> tuple[float, str]:
    """A scale that suits the values, and an axis label with its unit."""
    if magnitude is None:
        magnitude = float(np.abs(values.values[np.isfinite(values.values)]).max(initial=0))
    scale, unit = display_scale(magnitude, values.attrs.get("units", "1"))
    unit = unit.replace("^2", "²").replace("^3", "³")
    return scale, str(values.name) + ("" if unit == "1" else f" ({unit})")


def _shown(name: str, components: list[xr.DataArray], is_map: bool) -> tuple[xr.DataArray, bool]:
    """The values to draw, and whether they are a magnitude."""
    first = components[0]
    if len(components) == 1 and not (is_map and np.iscomplexobj(first)):
        return first.rename(name), False
    size = first.copy(data=np.sqrt(sum(np.abs(component.values) ** 2 for component in components)))
    return size.rename(f"|{name}|"), True


def model_view(source: Model, quantity: str | None, where: dict[str, Any]) -> View:
    """A map of the model, or a curve if `where` leaves one coordinate free."""
    quantity = quantity or "field"
    whole = next((name for name in (quantity, quantity.rpartition("_")[0]) if name in source.quantities), quantity)
    declared, physics = source._find(whole)
    if not declared.pointwise or not all(axis.components for axis in declared.axes):
        raise ParameterError(f"{quantity} is not one value at each point, so it has no map. Sweep it, and plot that.")
    for name in where:
        if name not in source.coordinates:
            raise unknown_name("coordinate", name, source.coordinates)
    given = {name: read_array(name, values, "m") for name, values in where.items()}
    window = source.problem.window({name: float(values) for name, values in given.items() if not values.ndim})
    window |= {name: (values.min(), values.max()) for name, values in given.items() if values.ndim}
    free = [name for name in reversed(source.coordinates) if np.ndim(window[name])]
    if len(free) not in (1, 2):
        raise ParameterError(f"A picture needs one or two free coordinates, not {len(free)}.")
    points = {
        name: xr.DataArray(
            np.linspace(np.min(span), np.max(span), (240 if len(window) == 2 else 120) if len(free) == 2 else 600)
            if name in free
            else span,
            dims=[name] * (name in free),
            attrs={"units": "m"},
        )
        for name, span in window.items()
    }
    grids = dict(zip(free, np.meshgrid(*(points[name].values for name in free), indexing="ij"), strict=True))
    values = source.evaluate(whole, **{name: point.values for name, point in points.items()} | grids)
    labels = [list(axis.labels(source)) for axis in declared.axes]
    dataset = xr.Dataset(coords=points)
    for index in np.ndindex(*map(len, labels)):
        suffix = "".join(str(names[k]) for names, k in zip(labels, index, strict=True))
        dataset[f"{whole}_{suffix}" if suffix else whole] = (
            free,
            values[(..., *index)],
            {"units": declared.unit, "quantity": whole},
        )
    shown, is_magnitude = _shown(quantity, [dataset[name] for name in variables_of(dataset, quantity)], len(free) == 2)
    owners = {"", source.solver, physics and physics.name}  # whose parameters can matter to this quantity
    numbers = {
        key: value
        for key, value in source.parameters.items()
        if type(value) in (int, float, complex)
        and any(slot.rpartition(".")[0] in owners for slot in source._keywords.resolve(key)[0])
    }
    fixed = [f"{key} {with_unit(value, source._keywords.declaration(key).unit)}" for key, value in numbers.items()]
    fixed += [f"{name} {with_unit(span, 'm')}" for name, span in window.items() if name not in free]
    return View(shown, f"{source.geometry}: {', '.join(fixed)}".rstrip(": "), len(free) == 2, is_magnitude, source)


def sweep_view(dataset: xr.Dataset, quantity: str | None, along: str | None, where: dict[str, Any]) -> View:
    """A map if two coordinates vary, or else curves. Dimensions that cannot be shown are held at their middle."""
    if quantity is None:
        results = [variable for variable in dataset.values() if "quantity" in variable.attrs]
        if not results:
            raise ParameterError("This dataset holds no quantity of electrodekit's. Name a variable to plot.")
        quantity = str(max(results, key=lambda variable: variable.ndim).attrs["quantity"])
    part = dataset[variables_of(dataset, quantity)]
    part = part.assign_coords({name: np.arange(size) for name, size in part.sizes.items() if name not in part.coords})
    for name in (*where, *([along] if along else [])):
        if name not in part.dims:
            raise unknown_name(f"dimension of {quantity}:", name, map(str, part.dims))
    chosen = {name: _nearest(part[name], value) for name, value in where.items()}
    free = [str(name) for name, size in part.sizes.items() if size > 1 and name not in chosen]
    free.sort(key=lambda name: (name == along, part[name].dtype.kind in "fi", part.sizes[name]))
    space = [name for name in reversed(COORDINATES) if name in free and part.sizes[name] > 3]
    is_map = along is None and len(space) >= 2
    kept = sorted(sorted(space, key=part.sizes.__getitem__)[-2:], reverse=True) if is_map else free[-2:]
    if not kept:
        raise ParameterError(f"{quantity} is a single value here, so there is nothing to draw. Sweep a parameter.")
    chosen |= {str(name): size // 2 for name, size in part.sizes.items() if name not in kept and name not in chosen}
    most = [_MOST_PIXELS] * 2 if is_map else [_MOST_CURVES, 5000][-len(kept) :]
    thinned = {
        name: slice(None, None, math.ceil(part.sizes[name] / limit)) for name, limit in zip(kept, most, strict=True)
    }
    part = part.isel(chosen | thinned).transpose(*kept)
    values, is_magnitude = _shown(quantity, list(part.values()), is_map)
    fixed = [
        f"{name} {with_unit(one.values, one.attrs.get('units', '1'))}"
        for name, one in part.coords.items()
        if not one.ndim
    ]
    view = View(values, f"{dataset.attrs.get('geometry', '')}: {', '.join(fixed)}".strip(": "), is_map, is_magnitude)
    return dataclasses.replace(view, model=_rebuilt(part)) if is_map else view


def _nearest(axis: xr.DataArray, value: Any) -> int:
    if axis.dtype.kind not in "fic":
        if value not in (labels := list(axis.values)):
            raise unknown_name(str(axis.name), value, labels)
        return labels.index(value)
    try:
        wanted = read_number(value, axis.attrs.get("units", "1"))
    except ValueError as cause:
        raise ParameterError(f"{axis.name} = {value!r} will not do: {cause}.") from None
    with np.errstate(invalid="ignore"):
        nearest = int(np.argmin(np.where(axis.values == wanted, -1, np.abs(axis.values - wanted))))
    beyond = not axis.values.real.min() <= wanted.real <= axis.values.real.max()
    if beyond and not np.isclose(wanted, axis.values[nearest], rtol=1e-3, atol=0):
        asked, shown = (with_unit(one, axis.attrs.get("units", "1")) for one in (wanted, axis.values[nearest]))
        message = f"{axis.name} = {asked} is beyond the sweep's range. The picture shows {shown}."
        warnings.warn(message, ElectrodekitWarning, stacklevel=2)
    return nearest


def _rebuilt(part: xr.Dataset) -> Model | None:
    """The model behind one slice of a sweep, for its electrodes. Without its plugin the map is drawn bare."""
    try:
        study = json.loads(part.attrs["study"])
        swept = {key: part[key].item() for key in (*study.get("over", ()), *study.get("designs", ()))}
        swept = {key: json.loads(v) if isinstance(v, str) and v[:1] in "[{" else v for key, v in swept.items()}
        with warnings.catch_warnings(action="ignore"):
            return model(study["geometry"], study["solver"], **study["parameters"] | swept)
    except (ElectrodekitError, KeyError, ValueError):
        return None
