"""A table of devices, one a row, as swept parameters and labels."""

import math
import warnings
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy

from electrodekit.errors import ElectrodekitWarning, ParameterError
from electrodekit.inputs.compound_parameters import Formula
from electrodekit.inputs.tables import Column, Table, read_table
from electrodekit.inputs.typed_values import read_typed
from electrodekit.inputs.unit_formulas import names_in, read_formula
from electrodekit.inputs.units import ANY_UNIT, has_unit, in_unit
from electrodekit.models.bare_sizes import warn_of_bare_sizes
from electrodekit.models.keywords import Keywords
from electrodekit.sweeps.column_titles import check_label, former_labels, stem_of
from electrodekit.sweeps.recorded_warnings import recorded_warnings
from electrodekit.sweeps.studies import TiedColumn, Values, declaration_of
from electrodekit.sweeps.ties import TieFinder, key_named


class Designs(NamedTuple):
    """A table's columns, by key. `cells` has them as they were typed, with their units, whether `tied` or not."""

    columns: dict[str, Values]
    tied: dict[str, TiedColumn]
    cells: dict[str, list[object]]
    labels: dict[str, list[str]]  # the columns that are neither parameters nor free variables, as text


def read_designs(
    source: object,
    keywords: Keywords,
    given: Collection[str],
    used: Collection[str],
    finder: TieFinder,
    results: Collection[str] | None,
) -> Designs:
    """`given` are the keys that the study sets elsewhere, and `used` the variables that its formulas use.

    `results` are the quantities that it asks for. They are None for an archive's table, which has no labels.
    """
    idle, doubtful = (set[str](), set[str]()) if results is None else former_labels(keywords, {*used, *results})
    table = _read_with_free_variables(source, keywords, set(used), finder, idle | doubtful)
    for name in sorted(doubtful & {keywords.spelt(stem_of(column.title)) for column in table.columns}):
        try:
            with recorded_warnings():
                trial = _read_with_free_variables(source, keywords, set(used), finder, idle | doubtful - {name})
                for column in (column for column in trial.columns if column.key == name):
                    _read_column(trial, column, name, keywords)
            table, doubtful = trial, doubtful - {name}
        except ParameterError as fault:
            warnings.warn(f"{fault} So the column {name} is only a label.", ElectrodekitWarning, stacklevel=4)
    not_in_table = keywords.names - {column.key for column in table.columns}
    designs = Designs({}, {}, {}, {})
    for number, column in enumerate(table.columns, 1):
        if key := column.key:
            try:
                designs.columns[key] = _read_column(table, column, key, keywords)
            except ParameterError:
                if not _formula_cells(column, keywords, finder):
                    raise
                designs.tied[key] = _read_tied_column(table, column, key, keywords, finder)
            has_any_unit = declaration_of(keywords, key).unit == ANY_UNIT
            designs.cells[key] = [in_unit(one, column.unit) for one in column.cells] if has_any_unit else column.cells
            continue
        check_label(table.source, column.title, keywords, not_in_table, given)
        title = "design" if column.title.casefold() == "design" else column.title or f"column {number}"
        while title in designs.labels:
            title += "_"
        designs.labels[title] = [str(cell) for cell in column.cells]
    return designs


def _read_with_free_variables(
    source: object, keywords: Keywords, used: set[str], finder: TieFinder, labels: set[str]
) -> Table:
    """A column is a free variable if a formula uses it. One in a cell may, and the table is then read again."""
    own = [parameter.name for parameter in keywords.geometry.parameters]

    def recognise(title: str) -> str | None:
        name = key_named(title.strip(), used, keywords)
        key = keywords.spelt(title) or (name if name in used and name.isidentifier() else None)
        return None if key in labels - used else key

    while True:
        with recorded_warnings() as messages:
            table = read_table(source, recognise, f"a parameter of {keywords.geometry.name} ({', '.join(own)})")
        for column in (column for column in table.columns if column.key):
            _sympy_as_text(column, keywords, finder)
        titles = {word.casefold() for one in table.columns if not one.key for word in names_in(one.title)}
        more = {
            name
            for column in table.columns
            for cell in _formula_cells(column, keywords, finder, titles)
            for name in names_in(cell)
        }
        if more <= used:
            for message in messages:
                warnings.warn(message, ElectrodekitWarning, stacklevel=4)
            return table
        used |= more


def _sympy_as_text(column: Column, keywords: Keywords, finder: TieFinder) -> None:
    """An archive holds a column's formulas as text, so SymPy in a cell may have only the functions that text has."""
    parameter = declaration_of(keywords, str(column.key))
    for row, cell in enumerate(column.cells):
        if isinstance(cell, sympy.Expr) and finder.is_tie(parameter, cell):
            column.cells[row] = sympy.sstr(cell.xreplace({sympy.E: sympy.exp(1, evaluate=False)}))


def _formula_cells(column: Column, keywords: Keywords, finder: TieFinder, naming: set[str] | None = None) -> list[str]:
    """The distinct formulas in a column, or only those with a word that is in `naming`."""
    if column.key is None or naming == set():
        return []
    parameter = declaration_of(keywords, column.key)
    texts = dict.fromkeys(cell for cell in column.cells if isinstance(cell, str))
    words = {text: names_in(text.casefold()) for text in texts}
    # A cell with no word, such as 1/2/2024, is more likely a number that a spreadsheet took for a date.
    return [text for text in texts if words[text] & (naming or words[text]) and finder.is_tie(parameter, text)]


def _read_tied_column(table: Table, column: Column, key: str, keywords: Keywords, finder: TieFinder) -> TiedColumn:
    parameter, rows = declaration_of(keywords, key), defaultdict[str, list[int]](list)
    texts = set(_formula_cells(column, keywords, finder))
    for row, cell in enumerate(column.cells):
        if isinstance(cell, str) and cell in texts:
            rows[cell].append(row)

    def number(cell: object) -> complex:
        value = math.nan if cell is None else parameter.read(read_typed(key, cell), key)
        if not isinstance(value, int | float | complex):
            raise ParameterError(f"{key} has formulas in other rows, so here it must be one number or a formula.")
        return value

    others = [None if isinstance(cell, str) and cell in texts else cell for cell in column.cells]
    numbers = table.values(replace(column, cells=others), number)
    formulas = {}
    for text, places in rows.items():
        try:
            formula = read_formula(key, text)
            if column.unit and formula.bare_term:
                raise formula.invalid(f"the header's {column.unit} does not reach into it. Give each number a unit")
        except ParameterError as fault:
            raise ParameterError(f"{table.source}, {table.places[places[0]]}: {fault}") from None
        formulas[replace(formula, place=f"{table.source}, {table.places[places[0]]}: ")] = places
    return TiedColumn(np.array(numbers), formulas)


def _read_column(table: Table, column: Column, key: str, keywords: Keywords) -> Values:
    """A parameter's values, with a warning wherever a unit that the table gives does not reach them."""
    parameter = declaration_of(keywords, key)
    values = table.values(column, lambda cell: parameter.read(in_unit(read_typed(key, cell), column.unit), key))
    if not column.unit:
        bare = [v for v, cell in zip(values, column.cells, strict=True) if type(v) is float and not has_unit(cell)]
        largest = max(filter(math.isfinite, bare), default=0) if parameter.unit == "m" else 0
        if not table.warn_of_unit_in_comments(key, largest) and parameter.unit == "m":
            warn_of_bare_sizes(keywords, {key: [read_typed(key, cell) for cell in column.cells]})
    elif isinstance(parameter, Formula) and column.unit != parameter.unit and any(type(v) is str for v in values):
        warnings.warn(
            f"{table.source}: the column {column.title!r} holds a formula, whose numbers are in {parameter.unit} and "
            f"not in {column.unit}. Take the unit out of the header, and give it in the other cells.",
            ElectrodekitWarning,
            stacklevel=3,
        )
    return packed(values)


def packed(values: list[object]) -> Values:
    """An array if the values are all numbers, or else the list."""
    return np.array(values) if all(type(value) in (int, float, complex) for value in values) else values
