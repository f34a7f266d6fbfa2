"""Evaluates a model on the grid of a picture."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.errors import ParameterError, unknown_name
from electrodekit.inputs.units import read_array
from electrodekit.models.interface import Model
from electrodekit.plotting.labels import with_unit
from electrodekit.plotting.views import View, view_of
from electrodekit.problems.base import Window

_CURVE_POINTS = 600
_PLANAR_PIXELS, _SPATIAL_PIXELS = 240, 120  # along each side of a map; a field in three dimensions costs more


def model_view(model: Model, quantity: str, where: Mapping[str, object]) -> View:
    """A map of the model, or a curve if `where` leaves one coordinate free."""
    whole = whole_quantity(model, quantity)
    declared, _ = model._find(whole)
    if not declared.pointwise or not all(axis.components for axis in declared.axes):
        raise ParameterError(f"{quantity} is not one value at each point, so it has no map. Sweep it, and plot that.")
    window = read_window(model, where)
    free = [name for name in reversed(model.coordinates) if np.ndim(window[name])]
    if len(free) not in (1, 2):
        raise ParameterError(f"A picture needs one or two free coordinates, not {len(free)}.")
    count = _CURVE_POINTS if len(free) == 1 else _PLANAR_PIXELS if len(window) == 2 else _SPATIAL_PIXELS
    fixed = {name: np.asarray(span, float) for name, span in window.items() if name not in free}
    lines = {name: np.linspace(np.min(window[name]), np.max(window[name]), count) for name in free}
    grid = dict(zip(free, np.meshgrid(*lines.values(), indexing="ij"), strict=True))
    components = evaluate_components(model, whole, fixed | grid)
    if quantity != whole and quantity not in components:
        raise unknown_name("quantity", quantity, [*components, *model.quantities])
    dataset = xr.Dataset(
        {name: (free, values, {"units": declared.unit}) for name, values in components.items()},
        {name: (values.ndim * [name], values, {"units": "m"}) for name, values in (fixed | lines).items()},
    )
    view = view_of(dataset, quantity, list(components) if quantity == whole else [quantity], is_map=len(free) == 2)
    view.model, view.subject = model, model.geometry
    view.fixed = parameters_that_matter(model, whole) + [f"{name} {with_unit(fixed[name], 'm')}" for name in fixed]
    return view


def whole_quantity(model: Model, quantity: str) -> str:
    """The quantity itself, or that of which it is a component."""
    return max((name for name in model.quantities if f"{quantity}_".startswith(f"{name}_")), key=len, default=quantity)


def read_window(model: Model, where: Mapping[str, object]) -> Window:
    """The problem's own window, with the values and ranges that the user has given."""
    for name in where:
        if name not in model.coordinates:
            raise unknown_name("coordinate", name, model.coordinates)
    given = {name: read_array(name, values, "m") for name, values in where.items()}
    for name, values in given.items():
        if not np.isfinite(values).all() or (values.ndim and len(np.unique(values)) < 2):
            raise ParameterError(f"Invalid {name} {where[name]!r:.60}. Give one finite value, or a (low, high) range.")
    window = model.problem.window({name: float(values) for name, values in given.items() if not values.ndim})
    return window | {name: (float(values.min()), float(values.max())) for name, values in given.items() if values.ndim}


def evaluate_components(model: Model, quantity: str, point: Mapping[str, FloatArray]) -> dict[str, PhasorArray]:
    """Each component of a quantity, under the name that it has in a sweep."""
    values, labels = model.evaluate(quantity, **point), [axis.labels(model) for axis in model._find(quantity)[0].axes]
    components = {}
    for index in np.ndindex(*map(len, labels)):
        suffix = "".join(str(names[k]) for names, k in zip(labels, index, strict=True))
        components[f"{quantity}_{suffix}" if suffix else quantity] = values[(..., *index)]
    return components


def parameters_that_matter(model: Model, quantity: str) -> list[str]:
    """The numbers of the geometry, the solver and the quantity's physics. Unitless defaults are left out."""
    keywords, (_, physics) = model._keywords, model._find(quantity)
    owners = {"", model.solver, physics.name if physics else ""}
    return [
        f"{key} {with_unit(value, keywords.declaration(key).unit)}"
        for key, value in model.parameters.items()
        if type(value) in (int, float, complex) and any(keywords.owner(s) in owners for s in keywords.resolve(key)[0])
        if (keywords.declaration(key).unit, keywords.declaration(key).default) != ("1", value)
    ]
