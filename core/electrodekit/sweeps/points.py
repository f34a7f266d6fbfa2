"""The points of a study: the axes of a grid, or a scattered list, in Cartesian or in spherical coordinates."""

import contextlib
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from electrodekit.arrays.types import FloatArray
from electrodekit.errors import ParameterError
from electrodekit.inputs.coordinates import CARTESIAN, COORDINATE_UNITS, SPHERICAL, aligned
from electrodekit.inputs.labelled_arrays import has_dimensions
from electrodekit.inputs.parameters import Number
from electrodekit.inputs.point_tables import as_table, read_points
from electrodekit.inputs.tables import Table, plain_name, read_table
from electrodekit.inputs.units import read_array
from electrodekit.sweeps.axes import Range, read_range

_GREEK = {"θ": "theta", "φ": "phi"}


class Points(NamedTuple):
    """See the fields of a Study. A Range is built only once the study is known to fit."""

    values: dict[str, FloatArray | Range]
    scattered: bool
    untitled: bool = False


def read_study_points(points: object, parameters: Collection[str]) -> Points:
    """`parameters` are the names of the study's, which win over those of the spherical coordinates."""
    if isinstance(points, Mapping):
        return _shared_dimension(points) or Points({name: _axis(name, one) for name, one in points.items()}, False)
    try:
        rows = read_points(points, "xyz")
    except ParameterError:
        if any(name in parameters for name in SPHERICAL) or (table := _spherical_table(points)) is None:
            raise
        columns = {column.key: column for column in table.columns}
        values = {name: table.values(columns[name], coordinate(name).read) for name in SPHERICAL}
        return Points({name: np.array(cells) for name, cells in values.items()}, scattered=True)
    if rows.ndim != 2 or not 1 <= rows.shape[1] <= len(CARTESIAN):
        raise ParameterError("points must be a table of axes, such as {x, y}, or a list of [x, y] or [x, y, z].")
    by_name: dict[str, FloatArray | Range] = {
        name: _finite(name, column) for name, column in zip(CARTESIAN, rows.T, strict=False)
    }
    return Points(by_name, scattered=True, untitled=as_table(points) is None)


def coordinate(name: str) -> Number:
    """The declaration of one coordinate of one point."""
    return Number(name, "", unit=COORDINATE_UNITS.get(name, "m"))


def _spherical_table(points: object) -> Table | None:
    """The table, if it has the columns r, theta and phi, and not x and y."""

    def recognise(title: str) -> str | None:
        name = _GREEK.get(plain_name(title), plain_name(title))
        return name if name in COORDINATE_UNITS else None

    with contextlib.suppress(ParameterError):
        table = read_table(as_table(points), recognise, "r, theta and phi")
        keys = {column.key for column in table.columns}
        if keys >= set(SPHERICAL) and not keys >= {"x", "y"}:
            return table
    return None


def _shared_dimension(points: Mapping[str, object]) -> Points | None:
    """DataArrays that share a dimension go together along it, as in `evaluate`, and so are scattered points."""
    dimensions = [dimension for one in points.values() if has_dimensions(one) for dimension in one.dims]
    if len(set(dimensions)) == len(dimensions) and dimensions != ["point"]:
        return None
    arrays = {name: _finite(name, read_array(name, one, coordinate(name).unit)) for name, one in points.items()}
    columns = np.broadcast_arrays(*aligned(arrays, points))
    return Points({name: column.flatten() for name, column in zip(points, columns, strict=True)}, scattered=True)


def _axis(name: str, given: object) -> FloatArray | Range:
    if unbuilt := read_range(name, given, coordinate(name).unit):
        return unbuilt
    array = _finite(name, read_array(name, given, coordinate(name).unit))
    if array.ndim > 1:
        raise ParameterError(f"The points' {name} has shape {array.shape}. Give each axis of the grid as one list.")
    return np.unique(array) if array.ndim else array


def _finite(name: str, values: FloatArray) -> FloatArray:
    if not values.size or not np.isfinite(values).all():
        raise ParameterError(f"The points' {name} must have at least one value, and all must be finite.")
    return values.copy()  # the caller may go on to change the array that it gave
