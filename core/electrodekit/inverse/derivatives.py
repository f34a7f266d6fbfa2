"""`ek.derivative`: how a quantity changes with a parameter."""

import functools
import math
import warnings
from collections.abc import Mapping

import numpy as np
import sympy

from electrodekit.arrays.types import BoolArray, FloatArray, PhasorArray
from electrodekit.errors import AccuracyWarning, ElectrodekitError, NoResultError, UsageError
from electrodekit.inputs.coordinates import SPHERICAL, from_spherical
from electrodekit.inverse.differences import Estimate, differentiate
from electrodekit.inverse.observables import read_observable
from electrodekit.inverse.variables import current_value, number_declared, trial_models, typical_size
from electrodekit.models.arguments import read_arguments
from electrodekit.models.closed_forms import ClosedForms
from electrodekit.models.exact_values import exact_values
from electrodekit.models.interface import Model
from electrodekit.symbolic.lambdifying import lambdify
from electrodekit.symbolic.subexpressions import holds

_FIRST_STEP = 0.05  # of the parameter
_TOLERANCE = 1e-6
_NO_DERIVATIVE = 1e-3  # an error of this share that no step removes is a corner or a jump, and not noise
_SMALLEST_SLOPE = 0.01  # of quantity ÷ parameter: a smaller derivative is held to the tolerance of this one
_NEAR_A_ZERO = 1e-3  # of a quantity's usual size: a smaller value may be mostly rounding, as on a line of symmetry
_MOST_CORNERS = 100  # of the electrodes, for the closed form to be worth differentiating


def derivative(model: Model, quantity: str, parameter: str, /, **point: object) -> PhasorArray:
    """The derivative of a quantity by a parameter, with the other parameters and the point held fixed.

    It is good to 1e-9 where the quantity has a closed form, and otherwise to 1e-6, or there is a warning. At the edge
    of the parameter's range it is one-sided.

    Parameters
    ----------
    model : Model
    quantity : str
        A quantity, or a component or part of one, such as "field_y" or "impedance_phase".
    parameter : str
        A parameter or dotted key that is one number. A phasor is varied in its real part.
    **point
        Coordinates, and arrays of parameters, as for `Model.evaluate`.

    Returns
    -------
    ndarray
        In the quantity's unit over the parameter's, and shaped like the quantity. It is NaN where the quantity is
        not finite, and NaN with a warning at a point where it has a corner or a jump.

    Raises
    ------
    NoResultError
        If the quantity has a derivative at none of the points.

    Examples
    --------
    >>> plates = ek.model("cell", width="3 mm", anode_width="3 mm", height="2 mm")
    >>> print(ek.derivative(plates, "conductance", "height").round(6))  # of width / height, in 1/m
    -750.0
    """
    if not isinstance(model, Model):
        raise UsageError(f"derivative takes a model, from ek.model, and not {model!r:.60}.")
    number_declared(model, parameter)
    if quantity not in model.quantities:  # one component, or a part of a complex value
        one = read_observable(model, quantity)
        slope = np.asarray(derivative(model, one.quantity, parameter, **point))
        return one.slope(np.asarray(model.evaluate(one.quantity, **point)), slope)
    if parameter in point:
        return _at_each_value(model, quantity, parameter, point)
    value = current_value(model, parameter)
    if value is None or not math.isfinite(abs(value)):
        raise UsageError(f"The model has no finite {parameter} to take a derivative at. Give it one.")
    centre = np.asarray(model.evaluate(quantity, **point))
    table = (-1, math.prod(model._shape(model._find(quantity)[0])))

    # A point may lack only some components, as a particle may have fewer crossovers than the most that it could.
    absent = np.isnan(centre.reshape(table)) & np.isfinite(centre.reshape(table)).any(axis=1, keepdims=True)

    @functools.lru_cache(maxsize=2)  # the first interval's two ends are asked for twice
    def changed_by(step: float) -> PhasorArray:
        try:
            found = model.replace(**{parameter: value + step}).evaluate(quantity, **point) if step else centre
        except ElectrodekitError:
            found = np.nan
        fits = np.shape(found) == centre.shape  # it does not if two electrodes have become one
        values = np.where(np.isfinite(found) & fits, found if fits else centre, np.nan).reshape(table) + 0j
        return np.where(absent, 0, values)

    scale = max(abs(value), typical_size(model, parameter))
    with trial_models():
        estimate = differentiate(changed_by, _FIRST_STEP * (abs(value) or scale), _FIRST_STEP * scale)
        if (rough := np.isfinite(estimate.error) & ~estimate.meets(1e-9)).any():
            _refine_by_closed_form(estimate, rough, model, quantity, parameter, value, point)
        least = _SMALLEST_SLOPE * np.maximum(estimate.size, _NEAR_A_ZERO * _usual_size(model, quantity, point)) / scale
        share = estimate.error / np.fmax(np.abs(estimate.slope).max(axis=1), least)
    _report(np.where(estimate.error == 0, 0, share), estimate, f"{quantity} by {parameter}")
    estimate.slope[absent] = np.nan
    slope = (
        estimate.slope if np.iscomplexobj(centre) or np.any(np.nan_to_num(estimate.slope.imag)) else estimate.slope.real
    )
    return slope.reshape(centre.shape)[()]


def _usual_size(model: Model, quantity: str, point: Mapping[str, object]) -> float:
    """The median size of a quantity at some points of the problem's window, or 0 if it does not depend on position."""
    if not model._find(quantity)[0].pointwise:
        return 0.0
    low, high = model.problem._box_to_probe()
    probes = low + (high - low) * np.random.default_rng(0).uniform(0.1, 0.9, (16, len(low)))
    first = {key: values.flat[0] for key, values in read_arguments(model, quantity, point).parameters.items()}
    values = model.evaluate(quantity, **dict(zip(model.coordinates, probes.T, strict=True)), **first)
    sizes = np.abs(values).reshape(len(probes), -1).max(axis=1)
    return float(np.median(sizes[np.isfinite(sizes)])) if np.isfinite(sizes).any() else 0.0


def _at_each_value(model: Model, quantity: str, parameter: str, point: Mapping[str, object]) -> PhasorArray:
    """The derivative where the parameter is itself given as an array."""
    arguments = read_arguments(model, quantity, point)
    names = SPHERICAL if arguments.spherical else model.coordinates
    arrays = dict(zip(names, arguments.point, strict=False)) | arguments.parameters
    arrays = dict(zip(arrays, np.broadcast_arrays(*arrays.values()), strict=True))
    values, own_axes = arrays.pop(parameter), model._shape(model._find(quantity)[0])
    result: PhasorArray = np.zeros(values.shape + own_axes)
    for value in np.unique(values):
        there = {name: array[values == value] for name, array in arrays.items()}
        found = derivative(model.replace(**{parameter: value.item()}), quantity, parameter, **there)
        result = result.astype(np.result_type(result, found), copy=False)
        result[values == value] = found
    return result[()]


def _refine_by_closed_form(
    estimate: Estimate,
    rows: BoolArray,
    model: Model,
    quantity: str,
    parameter: str,
    value: complex,
    point: Mapping[str, object],
) -> None:
    """Replace these rows by the closed form's derivative, if there is one.

    A closed form holds for one arrangement of the electrodes, and cannot see a corner where that changes. So it is
    taken only where it agrees with the estimate, and that estimate has converged.
    """
    if _corners(model) > _MOST_CORNERS:
        return
    arguments = read_arguments(model, quantity, point)
    coordinates = from_spherical(*arguments.point) if arguments.spherical else arguments.point
    arrays = dict(zip(model.coordinates, coordinates, strict=False)) | arguments.parameters
    columns = [array.ravel()[rows] for array in np.broadcast_arrays(*arrays.values())]
    symbols = {key: sympy.Symbol(key) for key in (parameter, *arguments.parameters)}
    try:
        forms = ClosedForms(model, exact_values(model._keywords, model._values, {**model._given, **symbols}))
        components = sympy.Array(forms.components(quantity))
        if any(holds(component, sympy.Integral, sympy.Sum) for component in components):
            return
        slopes = [component.diff(symbols[parameter]) for component in components]
        found = lambdify([parameter, *arrays], slopes)(value, *columns)
    except ElectrodekitError:
        return
    exact = np.broadcast_to(found, (rows.sum(), len(slopes)))
    numbers = np.flatnonzero(rows)
    size = np.maximum(np.abs(exact).max(axis=1), estimate.size[rows] / (abs(value) or 1))
    agrees = np.abs(exact - estimate.slope[rows]).max(axis=1) <= 10 * estimate.error[rows]
    agrees &= estimate.error[rows] <= _TOLERANCE * size
    estimate.slope[numbers[agrees]], estimate.error[numbers[agrees]] = exact[agrees], 0


def _corners(model: Model) -> int:
    """How many sharp turns the electrodes' outlines have. A closed form has a term for each."""
    outlines = model.problem.outlines_to_draw(model.problem.window({}))
    sides = (np.diff(points[:, 0] + 1j * points[:, 1]) for points, _ in outlines)
    return sum(int(np.sum(np.abs(np.angle(side[1:] * side[:-1].conj())) > 0.2)) for side in sides)


def _report(share: FloatArray, estimate: Estimate, subject: str) -> None:
    """Say where the error, as a `share` of the derivative, is too large, and leave NaN where there is no derivative."""
    exists = np.isfinite(estimate.size)
    missing = exists & ~(share <= _NO_DERIVATIVE)
    estimate.slope[missing] = np.nan
    cause = "the quantity has a corner, a jump or an infinite slope at this value, or no value beside it"
    if missing.any() and np.array_equal(missing, exists):
        raise NoResultError(f"There is no derivative of {subject}: {cause}.")
    if missing.any():
        message = f"There is no derivative of {subject} at {missing.sum()} of {missing.size} points: {cause}."
        warnings.warn(f"{message} It is NaN there.", AccuracyWarning, stacklevel=3)
    if (worst := np.max(share[exists & ~missing], initial=0)) > _TOLERANCE:
        warnings.warn(f"The derivative of {subject} is good only to about {worst:.0e}.", AccuracyWarning, stacklevel=3)
