"""Reads a table from a CSV file, a DataFrame or plain Python, and finds its header, units and decimal mark."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from electrodekit.errors import ParameterError
from electrodekit.inputs.text_files import read_text
from electrodekit.inputs.units import in_unit

Recognise = Callable[[str], str | None]  # from a name in a header to the key that it means

_DELIMITERS = ";\t,|"
_TITLE_LINES = 50
_UNIT_FORMS = (r"(.+?)\s*[\[({]\s*(?:in )?([^;\t,|]*?)\s*[\])}]", r"(.+?)\s*(?:/|,|\bin\b)\s*(.+)", r"(.+)[ _](\S+)")
_COMMON_UNIT = re.compile(r"(?i)[nuµμmckg]?(m|v|hz|s/m|vpp|vrms)|microns?|deg|rad")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?![\deE])")
_FRACTION = re.compile(r"[+-]?\d*([.,])\d")


@dataclass(frozen=True)
class Column:
    """`key` is None for a column that means nothing to us."""

    title: str
    key: str | None
    unit: str
    cells: list[Any]


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    source: str
    places: Sequence[str]  # of each row, for messages

    def values(self, column: Column, read: Callable[[Any], Any]) -> list[Any]:
        """A column's cells, each with the header's unit unless it has its own, through `read`."""
        values = []
        for cell, place in zip(column.cells, self.places, strict=True):
            try:
                if cell is None or (isinstance(cell, str) and not cell) or (isinstance(cell, float) and cell != cell):
                    raise ParameterError(f"{column.key} is empty.")
                values.append(read(in_unit(cell, column.unit)))
            except ParameterError as error:
                raise ParameterError(f"{self.source}, {place}: {error}") from None
        return values


def plain_name(text: str) -> str:
    """A name without its case, stray spaces or hyphens."""
    return re.sub(r"[\s_-]+", "_", _trim(unicodedata.normalize("NFKC", text))).casefold()


def _trim(cell: str) -> str:
    return cell.strip().strip("\u200b\u200e\u200f\u2060").strip()


def split_title(title: str, recognise: Recognise) -> tuple[str | None, str]:
    """The key and the unit in a title such as "Width (µm)", "width / um" or "width_um"."""
    title = _trim(title).lstrip("# ")
    if key := recognise(title):
        return key, ""
    for index, form in enumerate(_UNIT_FORMS):
        match = re.fullmatch(form, title)
        # Without brackets, "gap note" is a label and not a gap in notes.
        if match and (key := recognise(match[1])) and (index == 0 or _COMMON_UNIT.fullmatch(match[2])):
            return key, "" if match[2] in ("-", "1") else match[2]
    return None, ""


def read_table(source: Any, recognise: Recognise, wanted: str, bare: Sequence[str] = ()) -> Table:
    """`wanted` says what the header should name. A file of numbers alone has the first of the columns `bare`."""
    if isinstance(source, str | os.PathLike):
        name = str(source)
        titles, rows, places = _read_csv(name, recognise, wanted, bare)
    else:
        name = "The table"
        titles, rows = _read_object(source)
        places = [f"row {index}" for index in range(len(rows))]
    if not rows:
        raise ParameterError(f"{name} has no rows below its header.")
    columns = [
        Column(title, *split_title(title, recognise), [row[index] for row in rows])
        for index, title in enumerate(titles)
        if title or any(row[index] != "" for row in rows)
    ]
    keys = [column.key for column in columns if column.key]
    if not keys:
        raise ParameterError(f"{name} has no column for {wanted}. It has: {', '.join(titles)}.")
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise ParameterError(f"{name} has two columns for {repeated[0]}. Keep one.")
    return _settle_decimal_mark(Table(columns, name, places))


def _read_object(source: Any) -> tuple[list[str], list[list[Any]]]:
    if hasattr(source, "columns"):
        frame = source if source.index.name is None and source.index.dtype.kind in "iu" else source.reset_index()
        source = [(title, frame.iloc[:, index].tolist()) for index, title in enumerate(frame.columns)]
    elif isinstance(source, list | tuple) and source and all(isinstance(row, Mapping) for row in source):
        source = [
            (title, [row.get(title, "") for row in source]) for title in dict.fromkeys(t for row in source for t in row)
        ]
    elif isinstance(source, Mapping):
        source = list(source.items())
    else:
        raise ParameterError(
            f"{source!r:.60} is not a table: give a CSV file, a DataFrame, or a list of rows with names."
        )
    if any(
        isinstance(cells, str) or not hasattr(cells, "__len__") or len(cells) != len(source[0][1])
        for _, cells in source
    ):
        raise ParameterError("The columns of a table must be lists of one length.")
    rows = [
        [_trim(c) if isinstance(c, str) else c for c in row]
        for row in zip(*(cells for _, cells in source), strict=True)
    ]
    return [_trim(str(title)) for title, _ in source], rows


def _records(name: str, text: str, delimiter: str, strict: bool) -> Any:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=strict)
    line = 1
    try:
        for cells in reader:
            if any(cells := [_trim(cell) for cell in cells]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ParameterError(f"{name}, line {line}: the quotes do not pair up ({error}).") from None


def _read_csv(
    name: str, recognise: Recognise, wanted: str, bare: Sequence[str]
) -> tuple[list[str], list[list[Any]], list[str]]:
    text = read_text(name)
    lines = text.split("\n")
    # The header is the line, split in whichever way, that names the most columns that we know.
    known, _, above, delimiter = max(
        (sum(bool(split_title(cell, recognise)[0]) for cell in cells), -_DELIMITERS.index(delimiter), -index, delimiter)
        for index, line in enumerate(lines[:_TITLE_LINES])
        for delimiter in _DELIMITERS
        for cells in [next(_records(name, line[:10_000], delimiter, False), (0, [""]))[1]]
    )
    if not known:
        delimiter = next((one for one in _DELIMITERS if one in text), " ")
    # Spaces after a closing quote are harmless, but would stop a strict reader.
    body = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', "\n".join([""] * -above + lines[-above:]), flags=re.M)
    records = list(_records(name, body, delimiter, True))
    if known:
        titles = records.pop(0)[1]
    elif records and 2 <= len(records[0][1]) <= len(bare) and re.match(r"[+\-−]?[.,]?\d", records[0][1][0]):
        titles = list(bare[: len(records[0][1])])
    else:
        raise ParameterError(f"{name} has no header that names {wanted}. Its first line is {lines[0]!r:.80}.")
    meaningful = [index for index, title in enumerate(titles) if split_title(title, recognise)[0]]
    rows: list[list[str]] = []
    places = []
    for line, cells in records:
        # A spreadsheet's errors, such as #DIV/0!, are no comments.
        is_comment = re.match(r"#(?![A-Z/0]+[!?]|N/A|#+$)", cells[0]) and (0 in meaningful or not any(cells[1:]))
        if cells == titles or is_comment:
            continue
        if any(cells[len(titles) :]) or (delimiter == "," and not titles[-1] and len(cells) > len(titles)):
            hint = " A decimal comma needs semicolons between the cells, or quotes." * (delimiter == ",")
            raise ParameterError(
                f"{name}, line {line}: there are {len(cells)} cells, but {len(titles)} in the header.{hint}"
            )
        if rows and re.fullmatch(r"(?i)(grand |sub)?totals?:?|sum|mean|average", cells[0]):
            raise ParameterError(
                f"{name}, line {line}: {cells[0]!r} looks like a summary of the rows. Remove or rename it."
            )
        cells = [*cells, *[""] * len(titles)][: len(titles)]
        units = [cells[index].strip("[]()") for index in meaningful]
        if (
            not rows
            and any(units)
            and all(
                not unit or split_title(f"{titles[k]} {unit}", recognise)[1]
                for k, unit in zip(meaningful, units, strict=True)
            )
        ):
            for index, unit in zip(meaningful, units, strict=True):  # a second header line, of units
                titles[index] += f" [{unit}]"
            continue
        rows.append(cells)
        places.append(f"line {line}")
    return titles, rows, places


def _settle_decimal_mark(table: Table) -> Table:
    """1,250 and 1.250 are each a fraction or a thousand. The table's other numbers must show which."""
    cells = [
        (column, row, cell)
        for column in table.columns
        if column.key
        for row, cell in enumerate(column.cells)
        if isinstance(cell, str)
    ]
    marks = {
        match[1] for _, _, cell in cells if (match := _FRACTION.match(cell)) and not _GROUPED.match(cell.lstrip("−"))
    }
    for column, row, cell in cells:
        if (match := _GROUPED.match(cell.lstrip("−"))) and "," in marks:
            if match[1] == "." and "." not in marks:
                raise ParameterError(
                    f"{table.source}, {table.places[row]}: {column.key} = {cell!r} is ambiguous, as other cells have "
                    f"decimal commas. Write {cell.replace('.', '')} or {cell.replace('.', ',')}."
                )
            if marks == {","}:
                column.cells[row] = cell.replace(",", ".", 1)
    return table
