"""The study that gives a dataset's rows again.

Slicing and joining keep the attribute `study` of the first part, which then no longer tells what the dataset holds.
So that attribute gives only what no coordinate shows, such as an outline. The rest is read from the coordinates.
"""

import contextlib
import dataclasses
import functools
import json
from collections.abc import Hashable, Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from electrodekit.errors import ArchiveError
from electrodekit.hooks.discovery import PROJECT
from electrodekit.hooks.registry import BUILT_IN_PREFIX, installed
from electrodekit.inputs.compound_parameters import Text
from electrodekit.inputs.parameters import Parameter
from electrodekit.inputs.unit_formulas import read_formula
from electrodekit.inputs.units import ANY_UNIT
from electrodekit.models.keywords import Keywords
from electrodekit.sweeps.recorded_warnings import recorded_warnings
from electrodekit.sweeps.studies import Study, declaration_of, is_keyword, plain
from electrodekit.sweeps.study_arguments import make_study

_POINTS = ("scattered_points", "spherical_points", "points")


@dataclasses.dataclass
class StoredStudy:
    """The attribute `study`. Of the axes, columns and points only the names and the formulas are used."""

    geometry: str
    solver: str | None
    quantities: list[str]
    parameters: dict[str, object]
    over: list[str]
    designs: list[str]
    labels: list[str]
    points: dict[str, object]
    scattered: bool
    tied: list[str]
    formulas: dict[str, object]
    units: dict[str, str | None]  # it lists every free variable

    @classmethod
    def read(cls, dataset: xr.Dataset) -> "StoredStudy":
        try:
            stored, packages = json.loads(dataset.attrs["study"]), packages_of(dataset)
            # A merger keeps the study of its first part, but each variable has its own formula.
            formulas = {
                str(one.attrs["quantity"]): json.loads(one.attrs["formula"])
                for one in dataset.values()
                if one.attrs.keys() >= {"quantity", "formula"}
            }
            return cls(
                _same_plugin("geometry", stored["geometry"], packages),
                stored["solver"] and _same_plugin("solver", stored["solver"], packages),
                [
                    one
                    for one in stored["quantities"]
                    if one.removeprefix("formulas.") not in stored.get("formulas", ())
                ],
                dict(stored["parameters"]),
                over=list(map(str, stored.get("over", ()))),
                designs=list(map(str, stored.get("designs", ()))),
                labels=list(map(str, stored.get("labels", ()))),
                points=next((dict(stored[title]) for title in _POINTS if title in stored), {}),
                scattered=any(title in stored for title in _POINTS[:-1]),
                tied=list(map(str, stored.get("tied", ()))),
                formulas=dict(stored.get("formulas", {})) | formulas,
                units={key: unit and str(unit) for key, unit in stored.get("units", {}).items()},
            )
        except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
            raise ArchiveError(f"The study in this archive is damaged: {error!r}.") from error

    @functools.cached_property
    def keywords(self) -> Keywords:
        return Keywords(self.geometry, self.solver)

    def keys_in(self, dataset: xr.Dataset) -> list[str]:
        """The coordinates that are parameters or free variables, and are not tied."""
        stated = {*self.over, *self.designs, *self.parameters, *self.units}
        others = (self.keywords.names | self.keywords.slots.keys()) - _label_names(dataset, self).keys()
        keys = [str(name) for name in dataset.coords if name in stated or name in others]
        return [key for key in keys if key not in self.tied and key not in self.points]


def without_ties(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with a study that leaves what was tied to the coordinates. Its tied points stay as they are."""
    study, stored = json.loads(dataset.attrs["study"]), StoredStudy.read(dataset)
    untied = [key for key in stored.tied if key not in stored.points and key in dataset.coords]
    study["parameters"] |= {key: plain(dataset[key].values.flat[0]) for key in untied if key in stored.parameters}
    study["tied"] = [key for key in stored.tied if key not in untied]
    study["units"] = stored.units | {key: dataset[key].attrs.get("units") for key in untied if key in stored.units}
    return dataset.drop_vars([f"{key}_formula" for key in untied], errors="ignore").assign_attrs(
        study=json.dumps(study)
    )


def study_of(dataset: xr.Dataset, path: Path | None = None, only_held: bool = False) -> Study:
    """The study of an archive, or of any slice or join of sweeps. `path` is where its results will go.

    With `only_held` it leaves out the results that a slice has dropped, and fixes what a slice has made one value.
    """
    stored = StoredStudy.read(dataset)
    keywords = stored.keywords
    with recorded_warnings():  # stored numbers are SI on purpose
        labels = _labels(dataset, stored)
        over, designs, changed = _parameters(dataset, stored, only_held)
        replaced = [_target(keywords, key) for key in over | designs | changed]
        kept = {key: value for key, value in stored.parameters.items() if _target(keywords, key) not in replaced}
        points = _points(dataset, stored)
        held = list(results_of(dataset).values())
        wants_all = not only_held and (points is not None or not stored.points)
        names = [*stored.quantities, *stored.formulas, *held] if wants_all else held
        if not names:
            raise _cannot_repeat("it holds none of their results")
        study = make_study(
            stored.geometry,
            solver=stored.solver,
            quantities=[name for name in names if name not in stored.formulas],
            parameters=kept | changed,
            over=over,
            designs=designs or None,
            points=points,
            formulas=_needed_formulas(stored.formulas, names),
            path=path,
            archived_units=stored.units,
        )
    units = {
        key: str(dataset.variables[key].attrs.get("units", "1"))
        for key in [*study.parameters, *study.varying]
        if key in dataset.variables and study.declaration(key).unit == ANY_UNIT
    }
    bare = study.bare | {key for key in units if key not in study.units}
    return dataclasses.replace(study, labels=labels, units=study.units | units, bare=bare, may_drop_points=True)


def _target(keywords: Keywords, key: str) -> object:
    return keywords.resolve(key) if is_keyword(keywords, key) else key


def _needed_formulas(formulas: Mapping[str, object], names: list[str]) -> dict[str, object]:
    """The formulas among `names`, and those that they use."""
    needed = {name for name in names if name in formulas}
    for _ in formulas:
        needed |= {used for name in needed for used in read_formula(name, formulas[name]).names if used in formulas}
    return {name: formula for name, formula in formulas.items() if name in needed}


def packages_of(dataset: xr.Dataset) -> dict[str, str]:
    """The package of each plugin that made a dataset, by a key such as "geometry dep"."""
    plugins = json.loads(dataset.attrs.get("plugins", "{}"))
    return {key.replace(f" {BUILT_IN_PREFIX}", " "): str(origin["distribution"]) for key, origin in plugins.items()}


def _same_plugin(kind: str, name: str, packages: Mapping[str, str]) -> str:
    """The name of the built-in that made the archive, if another plugin has since taken its plain name."""
    origin = installed().origins.get((kind, name)) if isinstance(name, str) else None
    is_taken = origin is not None and not origin.is_built_in
    return BUILT_IN_PREFIX + name if is_taken and packages.get(f"{kind} {name}") == PROJECT else name


def _cannot_repeat(cause: str) -> ArchiveError:
    return ArchiveError(
        f"This archive cannot be repeated as one study: {cause}. Repeat each of the sweeps that made it."
    )


def _coordinate(dataset: xr.Dataset, name: str, dimension: str) -> xr.Variable:
    """A coordinate that lies along its usual dimension, or that a slice has made a single value."""
    if name not in dataset.variables:
        raise _cannot_repeat(f"it has lost the coordinate {name}")
    variable = dataset.variables[name]
    if variable.dims not in ((), (dimension,)):
        raise _cannot_repeat(f"its {name} changes along {' and '.join(map(str, variable.dims))}")
    return variable


def _column(dataset: xr.Dataset, name: str, dimension: str) -> xr.Variable:
    """A column of a table, with a value for each of the table's rows."""
    values = _coordinate(dataset, name, dimension).values
    return xr.Variable(dimension, np.resize(values, dataset.sizes.get(dimension, 1)))


def _parameters(
    dataset: xr.Dataset, stored: StoredStudy, fix_single_values: bool
) -> tuple[dict[str, object], dict[str, object], dict[str, object]]:
    """The axes, the columns of the designs, and the fixed values that differ from those stored."""
    keywords = stored.keywords
    over: dict[str, object] = {}
    designs: dict[str, object] = {}
    changed: dict[str, object] = {}
    untied = {
        key: one for key, one in stored.parameters.items() if key not in stored.tied and is_keyword(keywords, key)
    }
    fixed = keywords.read(untied)
    for key in dict.fromkeys([*stored.over, *stored.designs, *stored.keys_in(dataset)]):
        parameter, dimensions = declaration_of(keywords, key), dataset.variables[key].dims if key in dataset else ()
        if key in stored.tied:
            designs[key] = _column(dataset, f"{key}_formula", "design").values.tolist()
        elif key in stored.designs or dimensions == ("design",):
            designs[key] = plain(_values(_column(dataset, key, "design"), parameter))
        elif dimensions or (key in stored.over and not fix_single_values):
            over[key] = _values(_coordinate(dataset, key, key), parameter)
        else:
            value = plain(_values(_coordinate(dataset, key, key), parameter))[0]
            slots, path = keywords.resolve(key) if is_keyword(keywords, key) else ([key], [])
            if key in stored.over or path or value != plain(fixed.get(slots[0])):
                changed[key] = value
    return over, designs, changed


def _values(coordinate: xr.Variable, parameter: Parameter) -> object:
    values = coordinate.values.ravel()
    return [_value_of(str(label), parameter) for label in values] if values.dtype.kind in "OUT" else values


def _value_of(label: str, parameter: Parameter) -> object:
    """Undoes metadata.label_of. A parameter reads a number from text by itself."""
    if label == "insulating" and parameter.unit == "V":
        return None
    if not isinstance(parameter, Text) and (label.startswith(("[", "{", '"')) or label in ("null", "true", "false")):
        with contextlib.suppress(ValueError, RecursionError):
            return json.loads(label)
    return label


def _label_names(dataset: xr.Dataset, stored: StoredStudy) -> dict[str, str]:
    """The title of each column of labels, by the name of its variable."""
    return {
        str(name): variable.attrs["long_name"]
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in "OUT" and variable.attrs.get("long_name") in stored.labels
        if str(name).startswith(variable.attrs["long_name"])
    }


def _labels(dataset: xr.Dataset, stored: StoredStudy) -> dict[str, list[str]]:
    names = _label_names(dataset, stored)
    return {title: list(map(str, _column(dataset, name, "design").values)) for name, title in names.items()}


def _points(dataset: xr.Dataset, stored: StoredStudy) -> object:
    """None if they were dropped, along with the quantities that depend on position."""
    if not stored.points or not all(name in dataset.variables for name in stored.points):
        return None
    tied = {name: formula for name, formula in stored.points.items() if name in stored.tied}
    names = [name for name in stored.points if name not in tied]
    if stored.scattered or any(dataset.variables[name].dims == ("point",) for name in names):
        return tied | {name: _column(dataset, name, "point") for name in names}
    return tied | {name: _coordinate(dataset, name, name).values for name in names}


def results_of(dataset: xr.Dataset) -> dict[Hashable, str]:
    """The quantity or formula of each variable that holds one. A solver's estimate of its error comes unasked."""
    quantities = {name: str(variable.attrs.get("quantity", "")) for name, variable in dataset.items()}
    return {name: quantity for name, quantity in quantities.items() if quantity not in ("", "error_estimate")}
