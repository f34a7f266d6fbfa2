"""Splits a text file into a header and rows, as a spreadsheet, numpy.savetxt or a person writes it.

The header is the line that names the most columns that the caller knows. It may be a comment, and may have titles
above it and a line of units below it. Cells are separated by semicolons, tabs, commas, bars or blanks.
"""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from electrodekit.errors import ParameterError
from electrodekit.inputs.text_files import read_text

Recognise = Callable[[str], str | None]  # from a name in a header to the key that it means

_BLANKS = " "
_DELIMITERS = (";", "\t", ",", "|", _BLANKS)  # in order of preference
_MOST_TITLE_LINES = 50
_LONGEST_HEADER = 10_000
_LONGEST_TITLE = 200

_COMMON_UNIT = (
    r"(?i:[nuµμmckg]?(?:m|v|hz|s/m|vpp|vrms|ohms?|Ω)|[pnuµμ]f"
    r"|microns?|micromet(?:er|re)s?|mils?|thou|inch(?:es)?|deg|rad|°)"
)
_TITLE_WITH_BRACKETS = re.compile(r"(.+?)\s*[\[({]\s*(?:in )?([^;\t,|\])}]*?)\s*[\])}]")
_TITLE_WITHOUT_BRACKETS = re.compile(rf"(.+?)(?:\s*(?:/|,|\bin\b)\s*|[ _])({_COMMON_UNIT})")
# Between blanks, a unit belongs to the title or the number before it.
_TITLE_BETWEEN_BLANKS = re.compile(
    rf'"[^"]*"|[^\s\[({{]+(?:\s*[\[({{][^\])}}]*[\])}}]\S*|\s+(?:(?:/|in)\s+)?{_COMMON_UNIT}(?!\S))?'
)
_CELL_BETWEEN_BLANKS = re.compile(rf'"[^"]*"|[^ \t]+(?:(?<=\d) {_COMMON_UNIT}(?![^ \t]))?')
# NumPy marks comments with #, and MATLAB and COMSOL with %. A spreadsheet's errors, such as #DIV/0!, are no comments.
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A|#+$)|%)")
_STARTS_AS_NUMBER = re.compile(r"[+\-−]?[.,]?\d")
_SUMMARY = re.compile(r"(?i)(grand |sub)?totals?:?|sum|mean|average")
_COORDINATE_NAME = re.compile(r"(?i)(?:[^\W\d]|rho|phi|theta)(?![^\W_])")


@dataclass(frozen=True)
class DelimitedText:
    """A file's cells as text. Every row is as long as `titles`."""

    titles: list[str]
    rows: list[list[str]]
    line_numbers: list[int]
    delimiter: str
    preamble: str  # the comments and titles above the rows, without the header


def plain_name(text: str) -> str:
    """A name without its case, stray spaces or hyphens."""
    return re.sub(r"[\s_-]+", "_", trim(unicodedata.normalize("NFKC", text))).casefold()


def trim(cell: str) -> str:
    """A cell without the spaces and invisible marks around it."""
    return cell.strip().strip("\u200b\u200e\u200f\u2060").strip()


def split_title(title: str, recognise: Recognise) -> tuple[str | None, str]:
    """The key and the unit in a title such as "Width (µm)", "width / um" or "width_um".

    Without brackets the unit must be a common one: "gap note" is a label, and not a gap in notes.
    """
    title = " ".join(trim(title).lstrip("#% ").split())
    if len(title) > _LONGEST_TITLE or _STARTS_AS_NUMBER.match(title):
        return None, ""
    if key := recognise(title):
        return key, ""
    for form in (_TITLE_WITH_BRACKETS, _TITLE_WITHOUT_BRACKETS):
        if (match := form.fullmatch(title)) and (key := recognise(match[1])):
            return key, "" if match[2] in ("-", "1") else match[2]
    return None, ""


def read_delimited(path: str, recognise: Recognise, wanted: str, default_titles: Sequence[str]) -> DelimitedText:
    """`wanted` says what the header should name. A file of numbers alone has the first of the `default_titles`."""
    lines = read_text(path).split("\n")
    if header := _find_header(lines, recognise):
        header_index, titles, delimiter = header
        start = header_index + 1
        preamble = lines[:header_index] + lines[start : _first_row(lines, start)]
        if default_titles and _COMMENT.match(lines[header_index]):
            titles = _with_shared_unit(titles, recognise)
    else:
        start = _first_row(lines, 0)
        preamble, first_row = lines[:start], _without_remark("".join(lines[start : start + 1]))
        delimiter = _delimiter_of(first_row)
        cells = _split_line(first_row, delimiter)
        titles = list(default_titles[: len(cells)])
        is_numbers = 2 <= len(cells) <= len(default_titles) and _STARTS_AS_NUMBER.match(cells[0])
        if not is_numbers or _names_other_columns(preamble, titles):
            raise ParameterError(f"{path} has no header that names {wanted}. Its first line is {lines[0]!r:.80}.")
    known = [index for index, title in enumerate(titles) if split_title(title, recognise)[0]]
    rows: list[list[str]] = []
    line_numbers = []
    for number, cells in _records(path, lines, start, delimiter):
        units = {} if rows else _units_in(cells, known)
        if units and not any(split_title(titles[index], recognise)[1] for index in units):
            titles = [f"{title} [{units[k]}]" if units.get(k) else title for k, title in enumerate(titles)]
            continue
        if cells == titles or _is_comment(cells, known, delimiter):
            continue
        cells = _without_trailing_comment(cells, known, len(titles))
        if any(cells[len(titles) :]) or (delimiter == "," and not titles[-1] and len(cells) > len(titles)):
            hint = " A decimal comma needs semicolons between the cells, or quotes." if delimiter == "," else ""
            raise ParameterError(
                f"{path}, line {number}: there are {len(cells)} cells, but {len(titles)} in the header.{hint}"
            )
        if delimiter == _BLANKS and len(cells) < len(titles):
            raise ParameterError(
                f"{path}, line {number}: there are {len(cells)} cells, but {len(titles)} in the header. Between "
                'blanks, write an empty cell as "".'
            )
        if rows and _SUMMARY.fullmatch(cells[0]):
            raise ParameterError(
                f"{path}, line {number}: {cells[0]!r} looks like a summary of the rows. Remove or rename it."
            )
        rows.append([*cells, *[""] * len(titles)][: len(titles)])
        line_numbers.append(number)
    return DelimitedText(titles, rows, line_numbers, delimiter, "\n".join(preamble))


def _first_row(lines: list[str], start: int) -> int:
    """The index of the first line from `start` that is neither empty nor a comment, or else the number of lines."""
    rows = (k for k in range(start, len(lines)) if lines[k].strip(" \t,;") and not _COMMENT.match(lines[k]))
    return next(rows, len(lines))


def _find_header(lines: list[str], recognise: Recognise) -> tuple[int, list[str], str] | None:
    """The header's index and titles, and the delimiter of the rows below it."""
    first = _first_row(lines, 0)
    best_rank, best = (0, False, 0), None
    for index in range(max(first - _MOST_TITLE_LINES, 0), min(first + _MOST_TITLE_LINES, len(lines))):
        line = lines[index][:_LONGEST_HEADER]
        is_comment = bool(_COMMENT.match(line))
        for preference, delimiter in enumerate(_DELIMITERS):
            titles = _split_header(line, delimiter)
            rank = sum(bool(split_title(title, recognise)[0]) for title in titles), not is_comment, -preference
            if not rank[0] or rank <= best_rank:
                continue
            # Prose can name columns too, so titles in a comment or between blanks must fit the first row.
            if (is_comment or delimiter == _BLANKS) and (start := _first_row(lines, index + 1)) < len(lines):
                row = lines[start]
                # numpy.savetxt writes the header as it was given, whatever separates the cells.
                others = [_delimiter_of(_without_remark(row))] if is_comment else []
                trials = [*others, delimiter] if delimiter == _BLANKS else [delimiter, *others]
                if fitting := [trial for trial in trials if _has_cells(row, trial, len(titles))]:
                    delimiter = fitting[0]
                elif delimiter == _BLANKS or delimiter not in line:
                    continue
            best_rank, best = rank, (index, titles, delimiter)
    return best


def _has_cells(row: str, delimiter: str, count: int) -> bool:
    """Whether the row has `count` cells. One cell must not be several between blanks."""
    delimiter = _BLANKS if count == 1 else delimiter
    return any(len(_split_line(text, delimiter)) == count for text in (row, _without_remark(row)))


def _with_shared_unit(titles: list[str], recognise: Recognise) -> list[str]:
    """In a comment such as "# x y [um]", the unit at the end is that of every coordinate."""
    keys, units = zip(*(split_title(title, recognise) for title in titles), strict=True)
    if not (all(keys[:-1]) and units[-1]) or any(units[:-1]):
        return titles
    return [f"{key} [{units[-1]}]" for key in keys]


def _names_other_columns(comments: list[str], titles: list[str]) -> bool:
    """Whether the last comment above a file of numbers speaks against these titles, as "# r phi" or "# y, x" does."""
    last = next((line for line in reversed(comments) if line.strip()), "")
    words = _split_header(re.sub(r"[,;|]", " ", last[:_LONGEST_HEADER]), _BLANKS)
    names = [match[0].casefold() for word in words if (match := _COORDINATE_NAME.match(word))]
    if len(names) == len(words) > 1:
        return names != titles
    named = list(dict.fromkeys(name for name in names if name in ("x", "y", "z")))
    return len(named) > 1 and named != titles[: len(named)]


def _delimiter_of(row: str) -> str:
    """The delimiter of a row of numbers. In "1,5 2,5" it is the blank, and in "1, 2" the comma."""
    if "\t" not in row and re.search(r"\d +[+\-−]?\d", row) and not re.search(r"[;|]|, ", row):
        return _BLANKS
    return next((delimiter for delimiter in _DELIMITERS if delimiter in row.strip()), _BLANKS)


def _without_remark(row: str) -> str:
    return re.split(r"\s[#%]", row, maxsplit=1)[0]


def _split_header(line: str, delimiter: str) -> list[str]:
    if delimiter == _BLANKS:
        words = " ".join(line.strip().lstrip("#%").split())
        return [title.strip('"') for title in _TITLE_BETWEEN_BLANKS.findall(words)]
    return _split_line(line, delimiter)


def _split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, whether or not its quotes pair up."""
    if delimiter == _BLANKS:
        return [trim(cell.strip('"')) for cell in _CELL_BETWEEN_BLANKS.findall(line)]
    reader = csv.reader([line[:_LONGEST_HEADER]], delimiter=delimiter, skipinitialspace=delimiter != "\t")
    return [trim(cell) for cell in next(reader)]


def _records(path: str, lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The line number and the cells of each record from the index `start` that is not empty."""
    number = start + 1
    if delimiter == _BLANKS:
        records = enumerate((_split_line(line, delimiter) for line in lines[start:]), number)
        yield from (record for record in records if any(record[1]))
        return
    # Spaces after a closing quote are harmless, but would stop a strict reader.
    body = re.sub(rf'" ++(?={re.escape(delimiter)}|$)', '"', "\n".join(lines[start:]), flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True)
    try:
        for cells in reader:
            if any(cells := [trim(cell) for cell in cells]):
                yield number, cells
            number = start + reader.line_num + 1
    except csv.Error as error:
        raise ParameterError(f"{path}, line {number}: the quotes do not pair up ({error}).") from None


def _units_in(cells: list[str], known: list[int]) -> dict[int, str]:
    """The units of the `known` columns, if these cells are a second header line that holds only units."""
    cells = cells[1:] if cells[0] in ("#", "%") else [cells[0].lstrip("#% "), *cells[1:]]
    units = {index: cells[index].strip("[]()") for index in known if index < len(cells)}
    units = {index: unit for index, unit in units.items() if unit not in ("", "-")}
    return units if all(re.fullmatch(_COMMON_UNIT, unit) for unit in units.values()) else {}


def _is_comment(cells: list[str], known: list[int], delimiter: str) -> bool:
    """A label in the first column may start with # too, as in "#3", but numbers follow it."""
    if not _COMMENT.match(cells[0]):
        return False
    if 0 in known or not any(cells[1:]) or (delimiter == _BLANKS and cells[0] in ("#", "%")):
        return True
    return cells[0][1:2] == " " and not any(_STARTS_AS_NUMBER.match(cells[k]) for k in known if k < len(cells))


def _without_trailing_comment(cells: list[str], known: list[int], count: int) -> list[str]:
    """A comment may follow the last of a row's `count` cells, unless that is a label and so may hold a # itself."""
    if len(cells) > count and _COMMENT.match(cells[count]):
        return cells[:count]
    if len(cells) >= count and count - 1 in known and _STARTS_AS_NUMBER.match(last := cells[count - 1]) and "#" in last:
        return [*cells[: count - 1], last.partition("#")[0].strip()]
    return cells
