"""A study: the arguments of `ek.sweep`, checked and in SI."""

import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from electrodekit.errors import ParameterError, UsageError, unknown_name
from electrodekit.inputs.compound_parameters import ListOf
from electrodekit.inputs.parameters import Number, Parameter
from electrodekit.inputs.point_tables import read_points
from electrodekit.inputs.units import read_array
from electrodekit.models.keywords import Keywords
from electrodekit.sweeps.designs import packed, read_designs

_RANGE_KEYS = ("start", "stop", "count", "spacing")
_MOST_VALUES = 10**8
COORDINATES = ("x", "y", "z")


@dataclass(frozen=True)
class Study:
    """`over` has a grid's axes and `designs` a table's columns, by keyword. Numbers are arrays; the rest, lists.

    `points` has a grid's axes, of which one may be a single number, or the columns of `scattered` points.
    """

    geometry: str
    solver: str | None
    quantities: tuple[str, ...]
    parameters: dict[str, Any]
    over: dict[str, Any]
    points: dict[str, NDArray[np.float64]]
    scattered: bool = False
    designs: dict[str, Any] = field(default_factory=dict)
    labels: dict[str, list[str]] = field(default_factory=dict)

    @cached_property
    def keywords(self) -> Keywords:
        return Keywords(self.geometry, self.solver)

    @property
    def swept(self) -> dict[str, tuple[Any, str]]:
        """Each swept keyword's values, and the dimension that indexes them."""
        axes = {key: (values, key) for key, values in self.over.items()}
        return axes | {key: (values, "design") for key, values in self.designs.items()}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "keywords"}


def make_study(
    geometry: str,
    *,
    parameters: Mapping[str, Any] | None = None,
    over: Mapping[str, Any] | None = None,
    quantities: str | Sequence[str] = (),
    points: Any = None,
    designs: Any = None,
    solver: str | None = None,
) -> Study:
    """Check the arguments of `ek.sweep`."""
    parameters, over = dict(_table("parameters", parameters)), _table("over", over)
    solver = parameters.pop("solver", solver)
    if "solver" in over:
        raise UsageError("solver cannot be swept: an archive has one solver. Run a sweep for each.")
    keywords = Keywords(geometry, solver)
    names = [quantities] if isinstance(quantities, str) else quantities
    if not isinstance(names, Iterable) or not (names := list(names)) or not all(isinstance(n, str) for n in names):
        raise UsageError(f'quantities = {quantities!r} will not do. It must list names, such as ["field"].')
    fixed = {key: keywords.declaration(key).read(value, key) for key, value in parameters.items()}
    axes = {key: _axis(keywords.declaration(key), key, values) for key, values in over.items()}
    own = {parameter.name for parameter in keywords.geometry.parameters}
    columns, labels = ({}, {}) if designs is None else read_designs(designs, keywords, [*fixed, *axes])
    firsts = {key: values[0] for key, values in (axes | columns).items()}
    loaded = keywords.loaded({key: value for key, value in (fixed | firsts).items() if key in own})
    for key, value in firsts.items():
        if key in loaded or (key in own and keywords.loaded({key: value})):
            raise UsageError(f"{key} cannot be swept: an archive holds what one file gave. Run a sweep for each.")
    fixed |= loaded
    reached: dict[tuple[str, ...], str] = {}
    for where, keys in (("parameters", fixed), ("over", axes), ("designs", columns)):
        for key in keys:
            slots, path = keywords.resolve(key)
            target = (*slots, *path)
            if target in reached:
                raise UsageError(f"{key} is given twice, in {reached[target]} and in {where}. Keep one.")
            reached[target] = where
    return Study(geometry, solver, tuple(dict.fromkeys(names)), fixed, axes, *_points(points), columns, labels)


def _table(name: str, table: Any) -> Mapping[str, Any]:
    if table is not None and not isinstance(table, Mapping):
        raise UsageError(f"{name} = {table!r:.80} will not do. It must be a table of names and values.")
    return table or {}


def is_range(values: Any) -> bool:
    """Whether `values` is a table such as {start, stop, count}."""
    return isinstance(values, Mapping) and (not values or any(str(key).casefold() in _RANGE_KEYS for key in values))


def _range(key: str, table: Mapping[str, Any], unit: str) -> NDArray[np.float64]:
    for name in table:
        if name not in _RANGE_KEYS:
            raise unknown_name(f"key in the range of {key}:", name, _RANGE_KEYS)
    if missing := [name for name in _RANGE_KEYS[:3] if name not in table]:
        raise UsageError(f"The range of {key} needs {' and '.join(missing)}.")
    start, stop = (Number(f"{key}.{name}", "", unit=unit).read(table[name]) for name in ("start", "stop"))
    count = Number(f"{key}.count", "", integer=True, minimum=1, maximum=_MOST_VALUES).read(table["count"])
    spacing = str(table.get("spacing", "linear")).strip().casefold()
    if spacing not in ("linear", "log"):
        raise unknown_name(f"spacing of {key}:", table["spacing"], ("linear", "log"))
    if count == 1 and start != stop:
        raise ParameterError(f"{key}.count = 1 will not do for a range whose ends differ. Give a list of one value.")
    if spacing == "log" and not start * stop > 0:
        raise ParameterError(f"The log range of {key} must not touch zero: it runs from {start} to {stop}.")
    values = (np.geomspace if spacing == "log" else np.linspace)(start, stop, count)
    # Round off the last bit's noise, so that .sel(x=5e-6) finds the value that a person would expect there.
    if count <= 100_000 and abs(stop - start) > 1e-6 * max(abs(start), abs(stop)):
        values[1:-1] = [float(f"{value:.15g}") for value in values[1:-1]]
        values[np.abs(values) < (1e-15 * abs(stop - start) if spacing == "linear" else 0)] = 0
    return values


def read_values(parameter: Parameter, key: str, values: Any) -> Any:
    """Many values of a parameter: an array if they are all numbers, or else a list."""
    if isinstance(parameter, Number) and not parameter.integer:
        array = read_array(key, values, parameter.unit)
        if array.ndim == 1 and array.size:
            finite = array[np.isfinite(array)]
            # A range is an interval, so its extremes speak for every value.
            for extreme in (array.min(), array.max(), finite.max(initial=array.min())):
                parameter.read(float(extreme), key)
            return array
    read = [parameter.read(value, key) for value in values]
    if isinstance(parameter, ListOf) and parameter.lone and all(value and len(value) == 1 for value in read):
        read = [value[0] for value in read]
    return packed(read)


def _axis(parameter: Parameter, key: str, values: Any) -> Any:
    if isinstance(values, Mapping):
        values = _range(key, values, parameter.unit)
        if isinstance(parameter, Number) and parameter.integer and np.allclose(values, np.rint(values), 1e-12, 0):
            values = np.rint(values)
    if isinstance(values, str) or not np.iterable(values):
        values = [values]
    values = values if hasattr(values, "shape") else list(values)
    if not len(values):
        raise ParameterError(f"There are no values of {key} to sweep over.")
    read = read_values(parameter, key, values)
    if isinstance(read, np.ndarray) and read.dtype.kind != "c":
        return np.unique(read)
    distinct = list({to_json(value): value for value in read}.values())
    return np.array(distinct) if isinstance(read, np.ndarray) else distinct


def _points(points: Any) -> tuple[dict[str, NDArray[np.float64]], bool]:
    if points is None:
        return {}, False
    if not isinstance(points, Mapping):
        is_table = isinstance(points, str | os.PathLike) or hasattr(points, "columns")
        rows = read_points(points, "xyz") if is_table else read_array("points", points, "m")
        if rows.ndim != 2 or rows.shape[1] not in (2, 3):
            raise ParameterError("points must be a table of axes, such as {x, y}, or a list of [x, y] or [x, y, z].")
        return {name: _finite(name, values) for name, values in zip(COORDINATES, rows.T, strict=False)}, True
    axes = {}
    for name, values in points.items():
        if name not in COORDINATES:
            raise unknown_name("coordinate", name, COORDINATES)
        array = _finite(
            name, _range(name, values, "m") if isinstance(values, Mapping) else read_array(name, values, "m")
        )
        if array.ndim > 1:
            raise ParameterError(f"The points' {name} has shape {array.shape}. Give each axis of the grid as one list.")
        axes[name] = np.unique(array) if array.ndim else array
    return axes, False


def _finite(name: str, values: NDArray[np.float64]) -> NDArray[np.float64]:
    if not values.size or not np.isfinite(values).all():
        raise ParameterError(f"The points' {name} must have at least one value, and all must be finite.")
    return values


def plain(value: Any) -> Any:
    """A value in the types that strict JSON has, spelt so that its parameter reads it back unchanged."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return f"{value.real!r}{value.imag:+}j"
    return repr(value) if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any) -> str:
    return json.dumps(plain(value), ensure_ascii=False, allow_nan=False)
