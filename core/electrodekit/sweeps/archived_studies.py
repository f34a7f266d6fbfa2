"""The study that gives a dataset's rows again.

Slicing and joining keep the attribute `study` of the first part, which then no longer tells what the dataset holds.
So that attribute gives only what no coordinate shows, such as an outline. The rest is read from the coordinates.
"""

import contextlib
import dataclasses
import json
import warnings
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from electrodekit.errors import ArchiveError, ElectrodekitWarning
from electrodekit.hooks.discovery import PROJECT
from electrodekit.hooks.registry import BUILT_IN_PREFIX, installed
from electrodekit.inputs.compound_parameters import Text
from electrodekit.inputs.parameters import Parameter
from electrodekit.inputs.units import ANY_UNIT
from electrodekit.models.keywords import Keywords
from electrodekit.sweeps.reading import variables_of
from electrodekit.sweeps.recorded_warnings import recorded_warnings
from electrodekit.sweeps.studies import Study, make_study, plain

_TABLES = ("design", "point")
_SPOT_CHECKS = 1000  # about so many values of each variable are compared with their repeat
_AGREEMENT = 1e-4  # of a quantity's largest value: what a numerical solver may differ by between versions


@dataclasses.dataclass
class _Arguments:
    """The attribute `study`. Of the axes, columns and points only the names are used."""

    geometry: str
    solver: str | None
    quantities: list[str]
    parameters: dict[str, object]
    over: list[str]
    designs: list[str]
    labels: list[str]
    points: list[str]
    scattered: bool

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> "_Arguments":
        return cls(
            stored["geometry"],
            stored["solver"],
            list(stored["quantities"]),
            dict(stored["parameters"]),
            over=list(map(str, stored.get("over", ()))),
            designs=list(map(str, stored.get("designs", ()))),
            labels=list(map(str, stored.get("labels", ()))),
            points=list(map(str, stored.get("scattered_points", stored.get("points", ())))),
            scattered="scattered_points" in stored,
        )


def study_of(dataset: xr.Dataset, path: Path | None = None) -> Study:
    """The study of an archive, or of any slice or join of sweeps. `path` is where its results will go."""
    try:
        stored = _Arguments.read(json.loads(dataset.attrs["study"]))
        packages = _packages(dataset)
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise ArchiveError(f"The study in this archive is damaged: {error!r}.") from error
    geometry = _same_plugin("geometry", stored.geometry, packages)
    solver = stored.solver and _same_plugin("solver", stored.solver, packages)
    keywords = Keywords(geometry, solver)
    with recorded_warnings():  # stored numbers are SI on purpose
        fixed = keywords.read(stored.parameters)
        labels = _labels(dataset, stored)
        over, designs, changed = _parameters(dataset, stored, keywords, fixed)
        replaced = [keywords.resolve(key) for key in over | designs | changed]
        kept = {key: value for key, value in stored.parameters.items() if keywords.resolve(key) not in replaced}
        points = _points(dataset, stored)
        all_are_possible = points is not None or not stored.points
        study = make_study(
            geometry,
            solver=solver,
            quantities=[*(stored.quantities if all_are_possible else ()), *_results(dataset).values()],
            parameters=kept | changed,
            over=over,
            designs=designs or None,
            points=points,
            path=path,
        )
    units = {
        key: str(dataset.variables[key].attrs.get("units", "1"))
        for key in [*study.parameters, *study.swept]
        if key in dataset.variables and keywords.declaration(key).unit == ANY_UNIT
    }
    return dataclasses.replace(study, labels=labels, units=units)


def _packages(dataset: xr.Dataset) -> dict[str, str]:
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
    dataset: xr.Dataset, stored: _Arguments, keywords: Keywords, fixed: Mapping[str, object]
) -> tuple[dict[str, object], dict[str, object], dict[str, object]]:
    """The axes, the columns of the designs, and the fixed values that differ from those stored."""
    over: dict[str, object] = {}
    designs: dict[str, object] = {}
    changed: dict[str, object] = {}
    others = [str(name) for name in dataset.coords if _is_keyword(str(name), keywords) and name not in stored.points]
    for key in dict.fromkeys([*stored.over, *stored.designs, *others]):
        parameter, dimensions = keywords.declaration(key), dataset.variables[key].dims if key in dataset else ()
        if key in stored.designs or dimensions == ("design",):
            if key in stored.designs or key not in _label_names(dataset, stored):
                designs[key] = plain(_values(_column(dataset, key, "design"), parameter))
        elif key in stored.over or dimensions:
            over[key] = _values(_coordinate(dataset, key, key), parameter)
        elif (value := dataset.variables[key].values.item()) != fixed.get(keywords.resolve(key)[0][0]):
            changed[key] = value
    return over, designs, changed


def _is_keyword(name: str, keywords: Keywords) -> bool:
    return name in keywords.names or name in keywords.slots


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


def _label_names(dataset: xr.Dataset, stored: _Arguments) -> dict[str, str]:
    """The title of each column of labels, by the name of its variable."""
    return {
        str(name): variable.attrs["long_name"]
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in "OUT" and variable.attrs.get("long_name") in stored.labels
        if str(name).startswith(variable.attrs["long_name"])
    }


def _labels(dataset: xr.Dataset, stored: _Arguments) -> dict[str, list[str]]:
    names = _label_names(dataset, stored)
    return {title: list(map(str, _column(dataset, name, "design").values)) for name, title in names.items()}


def _points(dataset: xr.Dataset, stored: _Arguments) -> object:
    """None if they were dropped, along with the quantities that depend on position."""
    if not stored.points or not all(name in dataset.variables for name in stored.points):
        return None
    if stored.scattered:
        return np.column_stack([_column(dataset, name, "point").values for name in stored.points])
    return {name: _coordinate(dataset, name, name).values for name in stored.points}


def _results(dataset: xr.Dataset) -> dict[Hashable, str]:
    """The quantity of each variable that holds one. A solver's estimate of its error comes unasked."""
    quantities = {name: str(variable.attrs.get("quantity", "")) for name, variable in dataset.items()}
    return {name: quantity for name, quantity in quantities.items() if quantity not in ("", "error_estimate")}


def spot_checks(dataset: xr.Dataset) -> xr.Dataset:
    """A few of a dataset's results, spread over every dimension, for `warn_unless_reproduced`."""
    count = max(round(_SPOT_CHECKS ** (1 / max(len(dataset.sizes), 1))), 2)
    positions = {name: np.unique(np.linspace(0, size - 1, count).round()) for name, size in dataset.sizes.items()}
    spots = dataset[list(_results(dataset))]
    spots = spots.isel({name: positions[name].astype(int) for name in spots.dims})
    # A table's rows are matched by their position, since its labels need not be distinct.
    return spots.assign_coords({name: positions[name] for name in _TABLES if name in spots.dims}).load()


def warn_unless_reproduced(spots: xr.Dataset, repeat: xr.Dataset) -> None:
    """Say so if the repeat of an archive used other plugins, or did not give its values."""
    before, now = _packages(spots), _packages(repeat)
    causes = [
        f"it uses the {plugin} from {package}, which the archive did not"
        for plugin, package in now.items()
        if before and before.get(plugin) != package
    ]
    causes += [f"it has no dimension {name}" for name in spots.dims if name not in repeat.dims]
    if not causes and (different := [name for name in spots if name in repeat and _differs(name, spots, repeat)]):
        causes.append(f"its {different[0]} is not the same. The archive may be edited, or joined from unlike studies")
    for cause in causes:
        warnings.warn(f"This is no exact repeat of the archive: {cause}.", ElectrodekitWarning, stacklevel=2)


def _differs(variable: Hashable, spots: xr.Dataset, repeat: xr.Dataset) -> bool:
    """Where the old values are NaN, as an outer join leaves them, any new value is accepted."""
    old, new = spots[variable], repeat[variable]
    for name in new.dims:
        if name in _TABLES:
            new = new.isel({name: old[name].values.astype(int) if name in old.dims else 0})
        elif name in old.coords:
            labels = new.indexes[name].get_indexer(old[name].values.ravel())  # -1 for one that is missing
            new = new.isel({name: labels if name in old.dims else labels[0]})
    # A component that should vanish is nothing but rounding, so the scale is that of the whole quantity.
    components = [spots[name].values for name in variables_of(spots, old.attrs["quantity"])]
    scale = max(np.abs(values[np.isfinite(values)]).max(initial=0) for values in components)
    with np.errstate(invalid="ignore"):
        agrees = abs(new.variable - old.variable) <= _AGREEMENT * scale
    return not bool((agrees | ~(abs(old.variable) < np.inf)).all())
