"""What an archive holds beside its results: coordinates, units, names, closed forms and provenance."""

import datetime
import functools
import re
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import numpy as np
import sympy

from electrodekit.errors import ElectrodekitError, UsageError
from electrodekit.hooks.registry import Origin, installed
from electrodekit.inputs.units import ANY_UNIT
from electrodekit.models.closed_forms import ClosedForms
from electrodekit.models.interface import Model
from electrodekit.models.keywords import Keywords
from electrodekit.sweeps.computing import Notes
from electrodekit.sweeps.plans import Output, Plan
from electrodekit.sweeps.reading import NEWEST_FORMAT
from electrodekit.sweeps.studies import to_json
from electrodekit.symbolic.abbreviations import abbreviate
from electrodekit.symbolic.derivations import latex_equations

_LONGEST_IN_TEXT = 1000  # a longer list of numbers is stored once, as a variable, and the study refers to it
_AXES = {
    "x": {"axis": "X", "standard_name": "projection_x_coordinate"},
    "y": {"axis": "Y", "standard_name": "projection_y_coordinate"},
    "z": {"axis": "Z", "standard_name": "height", "positive": "up"},
    "height": {"standard_name": "height", "positive": "up"},
}


@dataclass
class Variable:
    """`values` is None for a result, which comes later, block by block."""

    dimensions: tuple[str, ...]
    attributes: dict[str, Any]
    dtype: Any
    values: Any = None


@dataclass
class Contents:
    """Everything but the results. Names here are the user's; a file spells them with `file_name`."""

    sizes: dict[str, int]
    attributes: dict[str, Any] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)

    def add(self, name: str, dimensions: tuple[str, ...], values: Any, dtype: Any = None, **attributes: Any) -> None:
        if name in self.variables:
            raise UsageError(f"The study would have two variables called {name!r}. Rename or drop one.")
        if isinstance(values, list):
            values = np.array(values, object)
        self.variables[name] = Variable(dimensions, attributes, dtype or values.dtype, values)


def describe_contents(plan: Plan, model: Model) -> Contents:
    """`model` is that of a valid row."""
    study, contents = plan.study, Contents(dict(plan.sizes))
    for name, values in study.points.items():
        dimensions = ("point",) if study.scattered else (name,) * values.ndim
        axis = _AXES[name] if dimensions == (name,) else {}
        contents.add(name, dimensions, values, units="m", long_name=f"position along {name}", **axis)
    for key, values in study.over.items():
        _add_parameter(contents, study.keywords, key, values, key)
    for key, values in study.designs.items():
        _add_parameter(contents, study.keywords, key, values, "design")
    swept = {slot for key in study.swept for slot in study.keywords.resolve(key)[0]}
    for key, value in model.parameters.items():
        if type(value) in (int, float, complex) and swept.isdisjoint(study.keywords.resolve(key)[0]):
            _add_parameter(contents, study.keywords, key, np.array(value), None)
    for output in plan.outputs:
        _add_output(contents, plan, output, model)
    for title, labels in study.labels.items():
        taken = {*contents.variables, *contents.sizes, "failure", "failure_reason", "failure_text", "failure_index"} - {
            "design"
        }
        name = title
        while name in taken:
            name += "_label"
        contents.add(name, ("design",), labels, long_name=title)
    contents.attributes = _provenance(plan, model)
    return contents


def _add_parameter(contents: Contents, keywords: Keywords, key: str, values: Any, along: str | None) -> None:
    parameter = keywords.declaration(key)
    attributes: dict[str, Any] = {"long_name": parameter.meaning}
    if isinstance(values, np.ndarray):
        attributes |= {"units": parameter.unit.replace(ANY_UNIT, "1")} | (
            _AXES.get(key, {}) if parameter.unit == "m" and along == key else {}
        )
    else:
        values = [
            "insulating"
            if value is None and parameter.unit == "V"
            else value
            if isinstance(value, str)
            else to_json(value)
            for value in values
        ]
    contents.add(key, (along,) if along else (), values, **attributes)


def _add_output(contents: Contents, plan: Plan, output: Output, model: Model) -> None:
    for name, labels in output.dimensions.items():
        if name not in contents.sizes:
            contents.sizes[name] = len(labels)
            values = [str(label) for label in labels] if isinstance(labels[0], str) else np.array(labels)
            contents.add(
                name,
                (name,),
                values,
                long_name=name.replace("_", " "),
                **({} if isinstance(values, list) else {"units": "1"}),
            )
    forms = _closed_forms(plan, output, model)
    for name, suffix, _ in output.variables():
        meaning = f"{output.meaning}, {suffix} component" if suffix else output.meaning
        formulas = {label: form[name] for label, form in forms.items() if name in form}
        contents.add(
            name,
            tuple(plan.dimensions_of(output)),
            None,
            output.dtype,
            units=output.unit,
            long_name=meaning,
            quantity=output.name,
            **formulas,
        )


def _closed_forms(plan: Plan, output: Output, model: Model) -> dict[str, dict[str, str]]:
    """By attribute and then by variable. An infinite size has a form of its own, so a sweep through one has two."""
    study, values = plan.study, dict(model._values)
    swept = study.over | study.designs
    if output.name == "error_estimate":
        return {}
    if any(
        isinstance(column, list) or getattr(study.keywords.declaration(key), "structural", False)
        for key, column in swept.items()
    ):
        return {}  # each row has a different form
    cases = {"closed_form": values}
    for key, column in swept.items():
        slots, path = study.keywords.resolve(key)
        if path:
            cases = {label: case | {key: None} for label, case in cases.items()}
        elif np.isinf(column).any() and np.isfinite(column).any():
            cases["closed_form"] = cases["closed_form"] | dict.fromkeys(slots, float(column.min()))
            cases[f"closed_form_for_infinite_{key}"] = cases["closed_form"] | dict.fromkeys(slots, np.inf)
    return {label: _latex(study.keywords, case, output, model) for label, case in cases.items()}


def _latex(keywords: Keywords, case: dict[str, Any], output: Output, model: Model) -> dict[str, str]:
    parts = tuple(key for key in case if key not in keywords.slots)
    values = {slot: value for slot, value in case.items() if slot in keywords.slots}
    try:
        forms = ClosedForms.like(model if values == model._values else Model(keywords, values), parts)
        return _latex_of(
            _Once(
                forms, (keywords.geometry, model.solver, repr(forms.exact), repr(getattr(model.problem, "sides", "")))
            ),
            output,
        )
    except ElectrodekitError:
        return {}


@dataclass(frozen=True)
class _Once:
    """Closed forms that are equal when their keys are."""

    forms: ClosedForms = field(compare=False)
    key: tuple[Any, ...]

    def __hash__(self) -> int:
        return hash(self.key[1:])


@functools.lru_cache(maxsize=64)
def _latex_of(once: _Once, output: Output) -> dict[str, str]:
    if not once.forms.witness._solution.printable:
        return {}
    whole = np.array(once.forms.components(output.name), object).reshape(output.shape)
    return {
        name: latex_equations(abbreviate(name, sympy.ImmutableMatrix(part) if np.ndim(part) else sympy.sympify(part)))
        for name, _, index in output.variables()
        for part in [whole[index]]
    }


def study_text(plan: Plan) -> str:
    """The whole study as JSON, with the keys of a study file."""
    study = plan.study

    def stored(name: str, values: Any) -> Any:
        return {"variable": name} if isinstance(values, np.ndarray) and values.size > _LONGEST_IN_TEXT else values

    tables = {
        "over": study.over,
        "scattered_points" if study.scattered else "points": study.points,
        "designs": study.designs,
    }
    return to_json(
        {
            "geometry": study.geometry,
            "solver": study.solver,
            "quantities": study.quantities,
            "parameters": study.parameters,
        }
        | {
            title: {name: stored(name, values) for name, values in table.items()}
            for title, table in tables.items()
            if table
        }
        | ({"labels": study.labels} if study.labels else {})
    )


def origins_used(plan: Plan, model: Model) -> dict[tuple[str, str], Origin]:
    """Where the geometry, the solvers that may run and the physics came from."""
    physics = [physics for name in plan.study.quantities if (physics := model._find(name)[1])]
    solvers = [solver for solver in plan.study.keywords.solvers if isinstance(model.problem, solver.kind)]
    used = [
        ("geometry", model.geometry),
        *(("solver", one.name) for one in solvers),
        *(("physics", one.name) for one in physics),
    ]
    return {key: installed().origins[key] for key in used}


def _provenance(plan: Plan, model: Model) -> dict[str, Any]:
    version = metadata.version("electrodekit")
    now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return {
        "Conventions": "CF-1.11",
        "title": f"{model.geometry}: {', '.join(plan.study.quantities)}",
        "source": f"electrodekit {version}",
        "history": f"{now} swept by electrodekit {version}",
        "format_version": np.int32(NEWEST_FORMAT),
        "electrodekit_version": version,
        "plugins": to_json(
            {f"{kind} {name}": vars(origin) for (kind, name), origin in origins_used(plan, model).items()}
        ),
        "geometry": model.geometry,
        "method": "approximate" if model.approximate else "exact",
        "study": study_text(plan),
    }


def conclusion(plan: Plan, model: Model, notes: Notes) -> Contents:
    """What is known only once every block is done."""
    contents = Contents({}, {"solver": ", ".join(notes.solvers) or model.solver})
    if notes.warnings:
        contents.attributes["warnings"] = to_json(notes.warnings)
    if notes.failures:
        # Text for every row would be large, and xarray reads text at once. open_sweep joins the two lazily.
        numbers = {
            reason: n
            for n, reason in enumerate(dict.fromkeys(["", *(notes.failures[row] for row in sorted(notes.failures))]))
        }
        index = np.zeros([plan.sizes[name] for name in plan.row_dimensions], np.int32)
        index.flat[list(notes.failures)] = [numbers[reason] for reason in notes.failures.values()]
        contents.sizes["failure"] = len(numbers)
        contents.add("failure_text", ("failure",), list(numbers), long_name="causes of NaN; the first is none")
        contents.add("failure_index", tuple(plan.row_dimensions), index, long_name="index into failure_text", units="1")
    contents.attributes["sweep_status"] = "complete"
    return contents


def file_name(name: str, taken: set[str]) -> str:
    """A name that the CF conventions allow, and that differs from those `taken` in more than case."""
    plain = re.sub(r"\W", "_", name, flags=re.ASCII)[:200]
    plain = plain if plain[:1].isalpha() else "v" + plain
    while plain.casefold() in taken:
        plain += "_"
    taken.add(plain.casefold())
    return plain
