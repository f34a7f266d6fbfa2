"""Checks that the different ways to one quantity agree: numbers, closed forms and archives."""

import contextlib
import copy
import dataclasses
import math
import tempfile
import warnings
from pathlib import Path

import numpy as np
import sympy

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.authoring.probes import evaluate_at, relative_difference
from electrodekit.authoring.samples import NotApplicable, Sample
from electrodekit.errors import ElectrodekitError, UnsupportedError
from electrodekit.models.closed_forms import ClosedForms
from electrodekit.models.interface import Model
from electrodekit.sweeps.execution import sweep
from electrodekit.symbolic.lambdifying import lambdify

_FORM_POINTS = 4  # a closed form is slow to evaluate
_COMPUTE_TOLERANCE = 1e-6  # `compute` is often a search or a quadrature


def closed_forms(sample: Sample) -> float:
    """The forms of the potential and the field in free symbols, at these values, against the numbers."""
    model, errors = sample.model, []
    for name, numbers in (("potential", sample.potential), ("field", sample.field)):
        try:
            form = ClosedForms.like(model).expression(name)
        except UnsupportedError:
            raise NotApplicable(f"{model.solver} has no closed form here") from None
        if form.has(sympy.Integral, sympy.Sum):
            raise NotApplicable("the form is an unevaluated integral or sum")
        exact = _value_of(form, model, name, sample.points[:_FORM_POINTS])
        errors.append(relative_difference(exact, numbers[:_FORM_POINTS], np.abs(numbers).max()))
    return float(np.max(errors))


def _value_of(form: sympy.Basic, model: Model, quantity: str, points: FloatArray) -> PhasorArray:
    names = {symbol.name for symbol in form.free_symbols}
    values = {key: value for slot, value in model._values.items() if (key := model._keywords.keyword(slot)) in names}
    if model._find(quantity)[0].pointwise:
        values |= zip(model.coordinates, points.T, strict=True)
    return np.asarray(lambdify(list(values), form)(*values.values()))


def formula_against_compute(sample: Sample) -> None:
    """Each quantity of any physics that has both a `formula` and `compute` gets the same from the two."""
    model, points, errors = sample.model, sample.points[:_FORM_POINTS], {}
    for name, quantity in model.quantities.items():
        if quantity.formula is None or quantity.compute is None:
            continue
        # A physics' example values need not suit this geometry. It may warn, refuse, or have no formula for it.
        try:
            with warnings.catch_warnings(action="ignore"):
                exact, computed = _from_formula(model, name, points), evaluate_at(model, name, points)
        except (NotApplicable, ElectrodekitError):
            continue
        except Exception as fault:  # the plugin's own code may raise anything
            raise ValueError(f"{name} raised {type(fault).__name__}: {fault}") from fault
        # What does not exist, such as a crossover frequency, is NaN as a number and not real as a formula.
        absent = np.isnan(computed) & ~(np.isfinite(exact) & np.isreal(exact))
        errors[name] = relative_difference(np.where(absent, 0, exact), np.where(absent, 0, computed))
    if not errors:
        raise NotApplicable("no quantity has both here")
    if wrong := [f"{name} by {error:.1e}" for name, error in errors.items() if not error <= _COMPUTE_TOLERANCE]:
        raise ValueError(f"The formula and compute differ: {', '.join(wrong)}.")


def _from_formula(model: Model, name: str, points: FloatArray) -> PhasorArray:
    """From the closed form. With a numerical solver there is none, and the formula is given the solver's numbers."""
    quantity, physics = model._find(name)
    with contextlib.suppress(UnsupportedError):
        form = model.expression(name)
        # A solver's own integrals take many seconds at each point.
        is_slow = quantity.pointwise and form.has(sympy.Integral, sympy.Sum)
        if not (is_slow and model.expression("potential").has(sympy.Integral, sympy.Sum)):
            return _value_of(form, model, name, points)
    if physics is None:
        raise NotApplicable
    quantities = [dataclasses.replace(one, compute=None) if one is quantity else one for one in physics.quantities]
    keywords = copy.copy(model._keywords)
    keywords.physics = [
        dataclasses.replace(one, quantities=quantities) if one is physics else one for one in keywords.physics
    ]
    try:
        return evaluate_at(Model(keywords, model._values, solved=model), name, points)
    except (AttributeError, TypeError):  # a formula that is meant for closed forms alone may need the problem in SymPy
        raise NotApplicable from None


def archive_round_trip(sample: Sample) -> float:
    """Sweeping a length also tries whether a vectorised geometry really treats its rows one by one."""
    model, declared = sample.model, sample.model._keywords.geometry.parameters
    fixed = {parameter.name: model._values[parameter.name] for parameter in declared}
    lengths = [one.name for one in declared if one.unit == "m" and isinstance(fixed[one.name], float)]
    swept = [name for name in lengths if 0 < abs(fixed[name]) < math.inf][:1]
    over = {name: [fixed[name], 1.01 * fixed.pop(name)] for name in swept}
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore"),
        sweep(
            model.geometry,
            parameters=fixed,
            over=over,
            points=sample.points,
            solver=model._keywords.solver_name,
            quantities=["potential", "field"],
            path=Path(folder, "check.nc"),
            progress=False,
        ) as dataset,
    ):
        row = dataset.isel(dict.fromkeys(over, 0))
        field = np.stack([row[f"field_{name}"] for name in model.coordinates], axis=-1)
        errors = [relative_difference(row["potential"], sample.potential), relative_difference(field, sample.field)]
    return float(np.max(errors))
