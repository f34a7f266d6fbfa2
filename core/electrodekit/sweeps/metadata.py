"""What an archive holds beside its results: coordinates, units, names and provenance."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from importlib import metadata

import numpy as np
from numpy.typing import NDArray

from electrodekit.errors import UsageError
from electrodekit.hooks.registry import Origin, installed
from electrodekit.inputs.coordinates import COORDINATE_UNITS
from electrodekit.inputs.units import ANY_UNIT
from electrodekit.models.interface import Model
from electrodekit.sweeps.computing import Notes
from electrodekit.sweeps.latex_forms import latex_forms
from electrodekit.sweeps.outputs import Output
from electrodekit.sweeps.plans import Plan
from electrodekit.sweeps.reading import NEWEST_FORMAT
from electrodekit.sweeps.studies import Study, TiedColumn, Values, Varying, to_json, valid_text

_LONGEST_IN_TEXT = 1000  # a longer list of numbers is stored once, as a variable, and the study refers to it
_FAILURE_NAMES = ("failure", "failure_reason", "failure_text", "failure_index")
_CF_AXES = {
    "x": {"axis": "X", "standard_name": "projection_x_coordinate"},
    "y": {"axis": "Y", "standard_name": "projection_y_coordinate"},
    "z": {"axis": "Z", "standard_name": "height", "positive": "up"},
    "height": {"standard_name": "height", "positive": "up"},
}


@dataclass
class Variable:
    """`values` is None for a result, which comes later, block by block."""

    dimensions: tuple[str, ...]
    attributes: Mapping[str, object]
    dtype: np.dtype[np.generic]
    values: NDArray[np.generic] | None = None


@dataclass
class Contents:
    """Everything but the results' values. Names here are the user's; encoding.py spells them for a file."""

    sizes: dict[str, int]
    attributes: dict[str, object] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)

    def add(
        self, name: str, dimensions: tuple[str, ...], values: NDArray[np.generic] | list[str], **attributes: str
    ) -> None:
        """Add a variable whose values are known."""
        array = np.array([valid_text(text) for text in values], object) if isinstance(values, list) else values
        self.declare(name, Variable(dimensions, attributes, array.dtype, array))

    def add_failures(self, reasons: list[str], dimensions: tuple[str, ...], index: NDArray[np.int32]) -> None:
        """Text for every row would be large, and xarray reads text at once. open_sweep joins the two lazily."""
        self.sizes["failure"] = len(reasons)
        self.add("failure_text", ("failure",), reasons, long_name="causes of NaN; the first is none")
        self.add("failure_index", dimensions, index, long_name="index into failure_text", units="1")

    def declare(self, name: str, variable: Variable) -> None:
        if name in self.variables:
            raise UsageError(f"The study would have two variables called {name!r}. Rename or drop one.")
        self.variables[name] = variable


def describe_contents(plan: Plan, sample: Model) -> Contents:
    """What is known before any block is computed. `sample` is the model of a valid row."""
    study, contents = plan.study, Contents(dict(plan.sizes), _provenance(plan.study, sample))
    for name, position in study.positions.items():
        values, dimensions = _in_stored_order(position, plan)
        axis = _CF_AXES.get(name, {}) if dimensions == (name,) else {}
        unit = COORDINATE_UNITS[name] if study.spherical else "m"
        contents.add(name, dimensions, np.asarray(values), units=unit, long_name=f"position along {name}", **axis)
    for key, varying in study.varying.items():
        _add_parameter(contents, study, key, *_in_stored_order(varying, plan))
    for key, value in study.parameters.items():
        if key in study.free:
            _add_parameter(contents, study, key, np.array(value), ())
    for key, tie in study.ties.items():
        if isinstance(tie, TiedColumn):
            contents.add(f"{key}_formula", ("design",), tie.cells, long_name=f"formula for {key}")
        else:
            contents.variables[key].attributes = {**contents.variables[key].attributes, "tied_to": str(tie)}
    swept_slots = {slot for key in study.swept for slot in study.slots_set_by(key)}
    for key, value in sample.parameters.items():
        if type(value) in (int, float, complex) and swept_slots.isdisjoint(study.keywords.resolve(key)[0]):
            _add_parameter(contents, study, key, np.array(value), ())
    for output in plan.outputs:
        _add_output(contents, plan, output, latex_forms(study, output, sample))
    for one in plan.formulas:
        _add_output(contents, plan, one.output, {one.output.name: {"formula": to_json(one.formula.stored)}})
    for title, labels in study.labels.items():
        taken = {*contents.variables, *contents.sizes.keys() - {"design"}, *_FAILURE_NAMES}
        name = title
        while name in taken:
            name += "_label"
        contents.add(name, ("design",), labels, long_name=title)
    return contents


def _in_stored_order(varying: Varying, plan: Plan) -> Varying:
    dimensions = tuple(name for name in plan.sizes if name in varying.dimensions)
    return varying if dimensions == varying.dimensions else Varying(varying.broadcast(dimensions), dimensions)


def _add_parameter(contents: Contents, study: Study, key: str, values: Values, dimensions: tuple[str, ...]) -> None:
    parameter = study.declaration(key)
    if isinstance(values, list):
        labels = [label_of(value, parameter.unit) for value in values]
        contents.add(key, dimensions, labels, long_name=parameter.meaning)
        return
    unit = study.units.get(key, "1") if parameter.unit == ANY_UNIT else parameter.unit
    axis = _CF_AXES.get(key, {}) if unit == "m" and dimensions == (key,) else {}
    contents.add(key, dimensions, values, long_name=parameter.meaning, units=unit, **axis)


def label_of(value: object, unit: str) -> str:
    """The text that stands in a coordinate for a value that is not one number."""
    if value is None and unit == "V":
        return "insulating"
    return value if isinstance(value, str) else to_json(value)


def _add_output(contents: Contents, plan: Plan, output: Output, extra: Mapping[str, dict[str, str]]) -> None:
    """`extra` has more attributes for some of the output's variables."""
    for name, labels in output.dimensions.items():
        if name in plan.sizes:
            raise UsageError(f"{output.name} has an axis called {name!r}, so that name cannot be swept with it.")
        if name not in contents.sizes:
            contents.sizes[name] = len(labels)
            if any(isinstance(label, str) for label in labels):
                contents.add(name, (name,), [str(label) for label in labels], long_name=name.replace("_", " "))
            else:
                contents.add(name, (name,), np.array(labels), long_name=name.replace("_", " "), units="1")
    for name, component, _ in output.variables():
        meaning = f"{output.meaning}, {component} component" if component else output.meaning
        attributes = {"units": output.unit, "long_name": meaning, "quantity": output.name} | extra.get(name, {})
        contents.declare(name, Variable(tuple(plan.dimensions_of(output)), attributes, np.dtype(output.dtype)))


def _study_text(study: Study, sample: Model) -> str:
    """The whole study as JSON, with the keys of a study file.

    The first release ignores keys that it does not know. So ties, formulas and spherical points are put where it
    refuses to repeat the study, and does not repeat another.
    """
    stored = {key: getattr(study, key) for key in ("geometry", "solver")}
    results = [f"formulas.{name}" if name in sample.quantities else name for name in study.formulas]
    stored |= {"quantities": [*study.quantities, *results], "parameters": dict(study.parameters)}
    points = "points" if not study.scattered else "spherical_points" if study.spherical else "scattered_points"
    tables: dict[str, Mapping[str, Values]] = {
        "over": study.over,
        points: study.points,
        "designs": study.designs,
    }
    for title, table in tables.items():
        for name, values in table.items():
            is_long = isinstance(values, np.ndarray) and values.size > _LONGEST_IN_TEXT
            stored.setdefault(title, {})[name] = {"variable": name} if is_long else values
    for key, tie in study.ties.items():
        if isinstance(tie, TiedColumn):
            stored.setdefault("designs", {})[key] = tie.cells
        else:
            stored.setdefault(points if key in study.tied_points else "parameters", {})[key] = tie.stored
    optional = {
        "labels": study.labels,
        "tied": list(study.ties),
        "formulas": {name: formula.stored for name, formula in study.formulas.items()},
        "units": {
            key: None if key in study.bare or key in study.ties else study.units[key]
            for key in sorted(study.units)
            if study.ties or study.formulas or study.free
        },
    }
    return to_json(stored | {key: value for key, value in optional.items() if value})


def origins_used(study: Study, sample: Model, solvers: Iterable[str] = ()) -> dict[tuple[str, str], Origin]:
    """Where the geometry, the physics, the sample's solver and these other solvers came from, by kind and name."""
    used = [("geometry", sample.geometry), *(("solver", name) for name in (sample.solver, *solvers))]
    used += [("physics", physics.name) for name in study.quantities if (physics := sample._find(name)[1])]
    return {key: installed().origins[key] for key in used}


def _plugins_text(origins: Mapping[tuple[str, str], Origin]) -> str:
    return to_json({f"{kind} {name}": vars(origin) for (kind, name), origin in origins.items()})


def _provenance(study: Study, sample: Model) -> dict[str, object]:
    version = metadata.version("electrodekit")
    now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return {
        "Conventions": "CF-1.11",
        "title": f"{sample.geometry}: {', '.join([*study.quantities, *study.formulas])}",
        "source": f"electrodekit {version}",
        "history": f"{now} swept by electrodekit {version}",
        "format_version": np.int32(NEWEST_FORMAT),
        "electrodekit_version": version,
        "plugins": _plugins_text(origins_used(study, sample)),
        "geometry": sample.geometry,
        "method": "approximate" if sample.approximate else "exact",
        "study": _study_text(study, sample),
    }


def describe_outcome(plan: Plan, sample: Model, notes: Notes) -> Contents:
    """What is known only once every block is done."""
    contents = Contents({})
    contents.attributes["solver"] = ", ".join(notes.solvers) or sample.solver
    contents.attributes["plugins"] = _plugins_text(origins_used(plan.study, sample, notes.solvers))
    if notes.warnings:
        contents.attributes["warnings"] = to_json(notes.warnings)
    if notes.failures:
        reasons = list(dict.fromkeys(["", *(notes.failures[row] for row in sorted(notes.failures))]))
        numbers = {reason: number for number, reason in enumerate(reasons)}
        index = np.zeros([plan.sizes[name] for name in plan.row_dimensions], np.int32)
        index.flat[list(notes.failures)] = [numbers[reason] for reason in notes.failures.values()]
        contents.add_failures(reasons, tuple(plan.row_dimensions), index)
    contents.attributes["sweep_status"] = "complete"
    return contents
