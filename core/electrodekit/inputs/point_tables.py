"""Lists of points and of vertices: from a file, a table or an array."""

import os
import warnings
from collections.abc import Mapping

import numpy as np

from electrodekit.arrays.types import FloatArray
from electrodekit.errors import ElectrodekitWarning, ParameterError
from electrodekit.inputs.labelled_arrays import has_dimensions, is_data_frame
from electrodekit.inputs.parameters import Number
from electrodekit.inputs.tables import Column, Table, plain_name, read_table
from electrodekit.inputs.units import has_unit, read_array

LARGEST_BARE_LENGTH = 2.0  # m: a larger coordinate with no unit was probably meant in micrometres


def as_table(source: object) -> object | None:
    """`source` as a table of points, or None if it is only an array, whose columns are x, y and z in that order."""
    if isinstance(source, str | os.PathLike | Mapping) or is_data_frame(source):
        return source
    if has_dimensions(source) and source.ndim == 2:
        for dimension, labels in getattr(source, "indexes", {}).items():
            if dimension in source.dims and {"x", "y"} <= {plain_name(str(label)) for label in labels}:
                return {label: source.sel({dimension: label}) for label in labels}
    if isinstance(source, np.ndarray) and source.dtype.names:  # as numpy.genfromtxt(names=True) gives
        return {name: source[name] for name in source.dtype.names}
    return None


def read_points(source: object, names: str) -> FloatArray:
    """One row a point, in metres. A table must have x and y; of the `names`, z may be missing."""
    if (tabular := as_table(source)) is None:
        return read_array("points", source, "m")

    def recognise(title: str) -> str | None:
        return name if (name := plain_name(title)) in list(names) else None

    table = read_table(tabular, recognise, "x and y", names)
    columns = {column.key: column for column in table.columns}
    if missing := [name for name in "xy" if name not in columns]:
        titles = ", ".join(column.title for column in table.columns)
        raise ParameterError(f"{table.source} has no column for {missing[0]}. It has: {titles}.")
    used = [columns[name] for name in names if name in columns]
    points = np.column_stack([table.values(column, Number(str(column.key), "", unit="m").read) for column in used])
    _warn_of_bare_columns(table, used, points)
    return points


def _warn_of_bare_columns(table: Table, columns: list[Column], points: FloatArray) -> None:
    """One warning, for the first column that is in metres only because it has no unit, and looks otherwise."""
    other_units = [column.unit for column in columns if column.unit not in ("", "m")]
    for column, values in zip(columns, points.T, strict=True):
        if column.unit or not (bare := np.abs(values[[not has_unit(cell) for cell in column.cells]])).any():
            continue
        if table.warn_of_unit_in_comments(str(column.key), bare.max()):
            return
        if other_units or bare.max() > LARGEST_BARE_LENGTH:
            warnings.warn(
                f"{table.source}: {column.key} has no unit, so it reaches {bare.max():g} metres. "
                f'Head the column "{column.key} [{[*other_units, "um"][0]}]", or "{column.key} [m]".',
                ElectrodekitWarning,
                stacklevel=3,
            )
            return
