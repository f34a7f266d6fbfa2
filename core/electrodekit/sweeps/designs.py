"""A table of devices, one a row, as swept parameters and labels."""

import difflib
import math
import re
import warnings
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from electrodekit.errors import ElectrodekitWarning, ParameterError
from electrodekit.inputs.compound_parameters import Formula
from electrodekit.inputs.tables import Column, Table, read_table
from electrodekit.inputs.typed_values import read_typed
from electrodekit.inputs.units import has_unit, in_unit
from electrodekit.models.bare_sizes import warn_of_bare_sizes
from electrodekit.models.keywords import Keywords

_NEARLY = 0.82  # difflib's ratio for one wrong letter in six, from which a title is taken for a misspelt name

Values = NDArray[np.generic] | list[object]


def read_designs(
    source: object, keywords: Keywords, given: Collection[str]
) -> tuple[dict[str, Values], dict[str, list[str]]]:
    """The parameters' columns, and the others as text. `given` are the keys that the study sets elsewhere."""
    own = [parameter.name for parameter in keywords.geometry.parameters]
    table = read_table(source, keywords.spelt, f"a parameter of {keywords.geometry.name} ({', '.join(own)})")
    not_in_table = keywords.names - {column.key for column in table.columns}
    designs: dict[str, Values] = {}
    labels: dict[str, list[str]] = {}
    for number, column in enumerate(table.columns, 1):
        if column.key:
            designs[column.key] = _read_column(table, column, column.key, keywords)
            continue
        _check_label(table.source, column.title, keywords, not_in_table, given)
        title = "design" if column.title.casefold() == "design" else column.title or f"column {number}"
        while title in labels:
            title += "_"
        labels[title] = [str(cell) for cell in column.cells]
    return designs, labels


def _check_label(source: str, title: str, keywords: Keywords, names: set[str], given: Collection[str]) -> None:
    """A misspelt parameter would pass for a label, and another value would be used without a word."""
    stem, unset = re.split(r"[\[(]", title)[0].strip().casefold(), names - set(given)
    question = f"{source}: is the column {title!r} meant to be"
    if near := difflib.get_close_matches(stem, unset, n=1, cutoff=_NEARLY):
        raise ParameterError(f"{question} {near[0]}? If it is only a label, rename it.")
    if dotted := re.match(r"\s*(\w+)(\.\w|\[\d+\])", title.casefold()):
        heads = keywords.names | {slot.partition(".")[0] for slot in keywords.slots}
        if near := difflib.get_close_matches(dotted[1], heads, n=1, cutoff=_NEARLY):
            raise ParameterError(
                f"{question} a part of {near[0]}? It names none: a dotted key is like shells.0.thickness. If it is "
                "only a label, rename it."
            )
    kept = dict.fromkeys(difflib.get_close_matches(stem, names, n=1, cutoff=_NEARLY), "keeps the study's value")
    for name in unset.intersection((one.name for one in keywords.geometry.parameters), keywords.defaults()):
        if re.search(rf"(?<![a-z]){re.escape(name[:4])}(s|{re.escape(name[4:])})?(?![a-z])", stem):
            kept[name] = "has its default"
    for name, outcome in sorted(kept.items()):
        message = f"{source}: the column {title!r} is only a label, so {name} {outcome}."
        warnings.warn(f"{message} To set it, head the column {name}.", ElectrodekitWarning, stacklevel=3)


def _read_column(table: Table, column: Column, key: str, keywords: Keywords) -> Values:
    """A parameter's values, with a warning wherever a unit that the table gives does not reach them."""
    parameter = keywords.declaration(key)
    values = table.values(column, lambda cell: parameter.read(in_unit(read_typed(key, cell), column.unit), key))
    if not column.unit:
        bare = [v for v, cell in zip(values, column.cells, strict=True) if type(v) is float and not has_unit(cell)]
        largest = max(filter(math.isfinite, bare), default=0) if parameter.unit == "m" else 0
        if not table.warn_of_unit_in_comments(key, largest):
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
