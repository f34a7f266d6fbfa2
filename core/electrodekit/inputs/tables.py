"""A table from a file, a DataFrame, a Dataset or plain Python, with its columns' keys, units and decimal mark."""

import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from electrodekit.errors import ElectrodekitWarning, ParameterError
from electrodekit.inputs.delimited_text import Recognise, read_delimited, split_title, trim
from electrodekit.inputs.delimited_text import plain_name as plain_name
from electrodekit.inputs.labelled_arrays import common_dimensions, has_dimensions, is_data_frame, items_of
from electrodekit.inputs.units import in_unit, normal_text

Value = TypeVar("Value")

_FRACTION_OR_THOUSANDS = re.compile(r"[+\-−]?[1-9]\d{0,2}([.,])\d{3}(?![\deE]|[.,]\d)")  # 1,250 and 1.250
_FRACTION = re.compile(r"[+-]?\d*([.,])\d")
_THOUSANDS = re.compile(r"[+\-−]?[1-9]\d{0,2}([.,])\d{3}[.,]\d")  # 1.250,5 and 1,250,000
_SURELY_METRES = 1e-3  # a bare length below this would be too small for a device in any other unit
_UNIT_IN_PROSE = re.compile(r"(?i)(?:\bin|\bunits?\W*|[\[(/_])\s*([nuµμmc]m|micro(?:n|met[er]+)s?|mils?|inch(?:es)?)\b")


@dataclass(frozen=True)
class Column:
    """`key` is None for a column that means nothing to us. An empty cell is ""."""

    title: str
    key: str | None
    unit: str
    cells: list[object]


@dataclass(frozen=True)
class Table:
    """`source` and `places` name the table and each of its rows in messages."""

    columns: list[Column]
    source: str
    places: Sequence[str]
    unit_in_comments: str = ""  # a length that the text above the header mentions, as in "# all in mm"

    def values(self, column: Column, read: Callable[[object], Value]) -> list[Value]:
        """A column's cells, each with the header's unit unless it has its own, through `read`."""
        values = []
        for cell, place in zip(column.cells, self.places, strict=True):
            try:
                if isinstance(cell, str) and not cell:
                    raise ParameterError(f"{column.key} is empty.")
                values.append(read(in_unit(cell, column.unit)))
            except ParameterError as error:
                raise ParameterError(f"{self.source}, {place}: {error}") from None
        return values

    def warn_of_unit_in_comments(self, key: str, largest: float) -> bool:
        """Warns and returns True if bare lengths up to `largest` may be in the unit that the comments mention."""
        if not self.unit_in_comments or largest < _SURELY_METRES:
            return False
        warnings.warn(
            f"{self.source} mentions {self.unit_in_comments} above its rows, but {key} has no unit, so it is in "
            f'metres. Head the column "{key} [{self.unit_in_comments}]", or "{key} [m]".',
            ElectrodekitWarning,
            stacklevel=3,
        )
        return True


def read_table(source: object, recognise: Recognise, wanted: str, bare: Sequence[str] = ()) -> Table:
    """`wanted` says what the header should name. A file of numbers alone has the first of the columns `bare`."""
    titled: list[tuple[str, list[object]]]
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        text = read_delimited(name, recognise, wanted, bare)
        titled = [(title, [row[index] for row in text.rows]) for index, title in enumerate(text.titles)]
        places = [f"line {number}" for number in text.line_numbers]
        has_semicolons = text.delimiter == ";" and len(titled) > 1
        mentioned = _UNIT_IN_PROSE.search(" ".join(text.preamble.split()))
    else:
        name, titled = "The table", _columns_of(source)
        places = [f"row {index}" for index in range(len(titled[0][1]) if titled else 0)]
        has_semicolons, mentioned = False, None
    if not places:
        raise ParameterError(f"{name} has no rows below its header.")
    columns = [
        Column(title, *split_title(title, recognise), cells)
        for title, cells in titled
        if title or any(not isinstance(cell, str) or cell for cell in cells)
    ]
    keys = [column.key for column in columns if column.key]
    if not keys:
        raise ParameterError(f"{name} has no column for {wanted}. It has: {', '.join(title for title, _ in titled)}.")
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise ParameterError(f"{name} has two columns for {repeated[0]}. Keep one.")
    table = Table(columns, name, places, mentioned[1] if mentioned else "")
    _settle_decimal_mark(table, has_semicolons)
    return table


def _columns_of(source: object) -> list[tuple[str, list[object]]]:
    """The titles and cells of a DataFrame, a Dataset, a dict of columns or a list of rows with names."""
    columns: list[tuple[object, object]]
    if is_data_frame(source):
        is_numbered = source.index.name is None and source.index.dtype.kind in "iu"
        columns = list((source if is_numbered else source.reset_index()).items())
    elif isinstance(source, list | tuple) and source and all(isinstance(row, Mapping) for row in source):
        titles = dict.fromkeys(title for row in source for title in row)
        columns = [(title, [row.get(title, "") for row in source]) for title in titles]
    elif isinstance(source, Mapping):
        coordinates = {name: values for name, values in getattr(source, "coords", {}).items() if values.ndim}
        columns = list((coordinates | dict(source)).items())
    else:
        raise ParameterError(
            f"{source!r:.60} is not a table. Give a CSV file, a DataFrame, or a list of rows with names."
        )
    dimensions = common_dimensions({str(title): cells for title, cells in columns if has_dimensions(cells)})
    if len(dimensions) > 1:
        raise ParameterError(
            f"The columns of a table must lie along one dimension, but these lie along "
            f"{' and '.join(map(str, dimensions))}. Stack them, or sweep them as the axes of a grid."
        )
    lengths = {len(cells) if _is_list(cells) and isinstance(cells, Sized) else None for _, cells in columns}
    if None in lengths or len(lengths) > 1:
        raise ParameterError("The columns of a table must be lists of one length.")
    return [(trim(str(title)), list(map(_clean_cell, items_of(cells)))) for title, cells in columns]


def _is_list(cells: object) -> bool:
    return not isinstance(cells, str | Mapping) and getattr(cells, "ndim", 1) > 0


def _clean_cell(cell: object) -> object:
    """None, NaN and pandas's NA all mean an empty cell."""
    is_nan = isinstance(cell, float | np.floating) and np.isnan(cell)
    if cell is None or is_nan or type(cell).__name__ in ("NAType", "NaTType"):
        return ""
    return trim(cell) if isinstance(cell, str) else cell


def _settle_decimal_mark(table: Table, has_semicolons: bool) -> None:
    """Decides from the table's other numbers whether 1,250 or 1.250 means 1.25 or 1250, and rewrites such cells.

    If they give no clue, a point is a decimal point, and a comma is left for `read_number` to refuse.
    """
    doubtful: list[tuple[Column, int, str, str]] = []
    decimal_marks, group_marks = set(), set()
    for column in table.columns:
        for row, cell in enumerate(column.cells if column.key else ()):
            if not isinstance(cell, str):
                continue
            if match := _FRACTION_OR_THOUSANDS.match(cell):
                doubtful.append((column, row, cell, match[1]))
                continue
            if match := _THOUSANDS.match(cell):
                group_marks.add(match[1])
            if match := _FRACTION.match(normal_text(cell)):
                decimal_marks.add(match[1])
    for column, row, cell, mark in doubtful:
        where = f"{table.source}, {table.places[row]}: {column.key} = {cell!r}"
        if mark in group_marks and mark not in decimal_marks:
            column.cells[row] = cell.replace(mark, "", 1)
        elif mark == "," and (decimal_marks == {","} or (not decimal_marks and group_marks == {"."})):
            column.cells[row] = cell.replace(",", ".", 1)
        elif mark == "." and decimal_marks == {","}:
            raise ParameterError(
                f"{where} is ambiguous, as other cells have decimal commas. Write {cell.replace('.', '', 1)} or "
                f"{cell.replace('.', ',', 1)}."
            )
        elif mark == "." and has_semicolons and not decimal_marks and "," not in group_marks:
            whole, fraction = cell.replace(".", "", 1), _FRACTION_OR_THOUSANDS.sub(r"\g<0>0", cell, count=1)
            warnings.warn(
                f"{where} is read with a decimal point, but in a file with semicolons the point may group digits. "
                f"Write {whole} or {fraction}.",
                ElectrodekitWarning,
                stacklevel=3,
            )
            has_semicolons = False  # once is enough
