"""A study: the arguments of `ek.sweep`, checked and in SI."""

import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from electrodekit.arrays.types import FloatArray
from electrodekit.errors import ParameterError, UsageError, unknown_name
from electrodekit.inputs.point_tables import read_points
from electrodekit.inputs.tables import read_table
from electrodekit.inputs.units import ANY_UNIT, in_unit, read_array
from electrodekit.models.keywords import Keywords
from electrodekit.sweeps.axes import Range, build_axis, read_axis, read_range, typed_unit
from electrodekit.sweeps.designs import Values, read_designs
from electrodekit.sweeps.destinations import require_memory, require_room

COORDINATES = ("x", "y", "z")  # those of the built-in problems; a plugin's may have others
_COPIES_OF_AN_AXIS = 3  # that exist at once, while it is built and sorted


@dataclass(frozen=True)
class Study:
    """What to evaluate, and for which rows. A row is one value of each axis in `over`, and one of the `designs`."""

    geometry: str
    solver: str | None
    quantities: tuple[str, ...]
    parameters: dict[str, object]  # the fixed values, by keyword
    over: dict[str, Values]  # the axes of a grid of parameters
    designs: dict[str, Values]  # the columns of a table of devices
    labels: dict[str, list[str]]  # that table's other columns
    points: dict[str, FloatArray]  # the axes of a grid, which may be single numbers, or the columns of a list
    scattered: bool  # whether the points are a list
    untitled_points: bool  # whether that list's columns are simply the problem's coordinates, in order
    units: dict[str, str]  # as they were typed, for the parameters that take any unit

    @cached_property
    def keywords(self) -> Keywords:
        return Keywords(self.geometry, self.solver)

    @property
    def swept(self) -> dict[str, tuple[Values, str]]:
        """Each swept keyword's values, and the dimension that indexes them."""
        axes = {key: (values, key) for key, values in self.over.items()}
        return axes | {key: (values, "design") for key, values in self.designs.items()}

    @property
    def row_sizes(self) -> dict[str, int]:
        """The dimensions along which parameters change."""
        designs = {"design": len(next(iter(self.designs.values())))} if self.designs else {}
        return designs | {key: len(values) for key, values in self.over.items()}

    def row(self, index: Mapping[str, int]) -> dict[str, object]:
        """The keywords of the one model at an index along each of those dimensions."""
        return self.parameters | {
            key: values[index[along]] if isinstance(values, list) else values[index[along]].item()
            for key, (values, along) in self.swept.items()
        }

    def slots_set_by(self, key: str) -> list[str]:
        """The slots that take a keyword's value. A shared name gives way to one such as "particles.conductivity"."""
        slots = self.keywords.resolve(key)[0]
        given = self.parameters.keys() | self.over.keys() | self.designs.keys()
        return [slot for slot in slots if slot == key or slot not in given or "." in key]

    def in_coordinates(self, coordinates: Sequence[str]) -> "Study":
        """The study with its points named as the problem names them."""
        if self.untitled_points and len(self.points) == len(coordinates):
            return replace(self, points=dict(zip(coordinates, self.points.values(), strict=True)))
        for name in self.points:
            if name not in coordinates:
                raise unknown_name("coordinate", name, coordinates)
        return self

    def __getstate__(self) -> dict[str, object]:
        """A Dask worker finds the plugins for itself."""
        return {name: value for name, value in vars(self).items() if name != "keywords"}


def make_study(
    geometry: str,
    *,
    parameters: object = None,
    over: object = None,
    quantities: object = (),
    points: object = None,
    designs: object = None,
    solver: str | None = None,
    path: Path | None = None,
) -> Study:
    """Check the arguments of `ek.sweep`. `path` is where the results will go, or None for memory."""
    typed_parameters, typed_axes = _table("parameters", parameters), _table("over", over)
    if "solver" in typed_axes:
        raise UsageError("solver cannot be swept: an archive has one solver. Run a sweep for each.")
    if (named := typed_parameters.pop("solver", solver)) is not None and not isinstance(named, str):
        raise UsageError(f'Invalid solver {named!r:.60}. Give its name, such as "conformal".')
    keywords = Keywords(geometry, named)
    names = _quantity_names(quantities)
    fixed = {key: keywords.declaration(key).read(value, key) for key, value in typed_parameters.items()}
    unbuilt_axes = {key: read_axis(keywords.declaration(key), key, values) for key, values in typed_axes.items()}
    columns, labels = ({}, {}) if designs is None else read_designs(designs, keywords, [*fixed, *unbuilt_axes])
    scattered = points is not None and not isinstance(points, Mapping)
    unbuilt_points = _point_list(points) if scattered else _point_grid(_table("points", points))

    # One column of a table gives its length.
    point_axes = [axis for axis in unbuilt_points.values() if isinstance(axis, Range) or axis.ndim]
    lengths = [*unbuilt_axes.values(), *list(columns.values())[:1], *(point_axes[:1] if scattered else point_axes)]
    _refuse_too_large(lengths, path)

    axes = {key: build_axis(keywords.declaration(key), key, axis) for key, axis in unbuilt_axes.items()}
    fixed |= _read_from_files(keywords, fixed, axes | columns)
    _refuse_repeated_keys(keywords, {"parameters": fixed, "over": axes, "designs": columns})
    typed = typed_parameters | typed_axes | _typed_columns(designs, keywords, columns)
    return Study(
        geometry=geometry,
        solver=named,
        quantities=names,
        parameters=fixed,
        over=axes,
        designs=columns,
        labels=labels,
        points={
            name: np.unique(one.values()) if isinstance(one, Range) else one for name, one in unbuilt_points.items()
        },
        scattered=scattered,
        untitled_points=scattered and not _is_table(points),
        units={
            key: unit
            for key, given in typed.items()
            if keywords.declaration(key).unit == ANY_UNIT and (unit := typed_unit(key, given))
        },
    )


def _table(name: str, table: object) -> dict[str, object]:
    if table is not None and not isinstance(table, Mapping):
        raise UsageError(f"Invalid {name} {table!r:.80}. Give a table of names and values.")
    # An iterator can be read only once.
    return {key: list(value) if isinstance(value, Iterator) else value for key, value in (table or {}).items()}


def _quantity_names(quantities: object) -> tuple[str, ...]:
    listed = list(quantities) if isinstance(quantities, Iterable) and not isinstance(quantities, str) else [quantities]
    names = [name for name in listed if isinstance(name, str)]
    if not names or len(names) < len(listed):
        raise UsageError(f'Invalid quantities {quantities!r:.80}. Give a list of names, such as ["field"].')
    return tuple(dict.fromkeys(names))


def _refuse_too_large(axes: Sequence[Sized], path: Path | None) -> None:
    """The results are at least one double for each row and point. The plan checks their true size later."""
    double = np.dtype(float).itemsize
    require_room(double * math.prod(map(len, axes)), path)
    ranges = sum(len(axis) for axis in axes if isinstance(axis, Range))
    require_memory(_COPIES_OF_AN_AXIS * double * ranges, "study's axes", "Give them fewer values.")


def _read_from_files(keywords: Keywords, fixed: Mapping[str, object], swept: Mapping[str, Values]) -> dict[str, object]:
    """The values that the geometry reads from the files that the study names. The archive holds them by value."""
    own = {parameter.name for parameter in keywords.geometry.parameters}
    first_row = {**fixed, **{key: values[0] for key, values in swept.items()}}
    loaded = keywords.loaded({key: value for key, value in first_row.items() if key in own})
    for key in swept:
        if key in loaded or (key in own and keywords.loaded({key: first_row[key]})):
            raise UsageError(f"{key} cannot be swept: an archive holds what one file gave. Run a sweep for each.")
    return loaded


def _refuse_repeated_keys(keywords: Keywords, tables: Mapping[str, Iterable[str]]) -> None:
    given_in: dict[tuple[str, ...], str] = {}
    for title, keys in tables.items():
        for key in keys:
            slots, path = keywords.resolve(key)
            if (target := (*slots, *path)) in given_in:
                raise UsageError(f"{key} is given twice, in {given_in[target]} and in {title}. Keep one.")
            given_in[target] = title


def _typed_columns(designs: object, keywords: Keywords, keys: Iterable[str]) -> dict[str, object]:
    """The cells of the designs with their units, if some column takes any unit."""
    if all(keywords.declaration(key).unit != ANY_UNIT for key in keys):
        return {}
    columns = read_table(designs, keywords.spelt, "a parameter").columns
    return {one.key: [in_unit(cell, one.unit) for cell in one.cells] for one in columns if one.key}


def _is_table(points: object) -> bool:
    return isinstance(points, str | os.PathLike) or hasattr(points, "columns")


def _point_list(points: object) -> dict[str, FloatArray | Range]:
    rows = read_points(points, "xyz") if _is_table(points) else read_array("points", points, "m")
    if rows.ndim != 2 or not 1 <= rows.shape[1] <= len(COORDINATES):
        raise ParameterError("points must be a table of axes, such as {x, y}, or a list of [x, y] or [x, y, z].")
    return {name: _finite(name, values) for name, values in zip(COORDINATES, rows.T, strict=False)}


def _point_grid(points: Mapping[str, object]) -> dict[str, FloatArray | Range]:
    axes: dict[str, FloatArray | Range] = {}
    for name, given in points.items():
        if unbuilt := read_range(name, given, "m"):
            axes[name] = unbuilt
            continue
        array = _finite(name, read_array(name, given, "m"))
        if array.ndim > 1:
            raise ParameterError(f"The points' {name} has shape {array.shape}. Give each axis of the grid as one list.")
        axes[name] = np.unique(array) if array.ndim else array
    return axes


def _finite(name: str, values: FloatArray) -> FloatArray:
    if not values.size or not np.isfinite(values).all():
        raise ParameterError(f"The points' {name} must have at least one value, and all must be finite.")
    return values.copy()  # the caller may go on to change the array that it gave


def plain(value: object) -> Any:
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


def to_json(value: object) -> str:
    """A value as strict JSON."""
    return valid_text(json.dumps(plain(value), ensure_ascii=False, allow_nan=False))


def valid_text(text: str) -> str:
    """Text that UTF-8 can encode. The stray bytes of a file's name in another encoding become escapes."""
    return text.encode("utf-8", "backslashreplace").decode()
