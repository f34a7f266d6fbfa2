"""A table of devices, one a row, as swept parameters and labels."""

import difflib
import functools
import re
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np

from electrodekit.errors import ElectrodekitWarning, ParameterError
from electrodekit.inputs.tables import Column, read_table
from electrodekit.inputs.typed_values import read_typed
from electrodekit.inputs.units import in_unit
from electrodekit.models.bare_sizes import warn_of_bare_sizes
from electrodekit.models.keywords import Keywords


def read_designs(
    source: Any, keywords: Keywords, given: Collection[str]
) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """The parameters' columns, and the others as text. `given` are the keys that the study sets elsewhere."""
    own = [parameter.name for parameter in keywords.geometry.parameters]
    table = read_table(source, keywords.spelt, f"a parameter of {keywords.geometry.name} ({', '.join(own)})")
    not_in_table = keywords.names - {column.key for column in table.columns}
    designs: dict[str, Any] = {}
    labels: dict[str, list[str]] = {}
    for number, column in enumerate(table.columns, 1):
        if column.key:
            read = table.values(column, functools.partial(_read_cell, keywords, column))
            designs[column.key] = packed(read)
            warn_of_bare_sizes(keywords, {} if column.unit else {column.key: column.cells})
            continue
        _check_label(table.source, column.title, keywords, not_in_table, given)
        title = "design" if column.title.casefold() == "design" else column.title or f"column {number}"
        while title in labels:
            title += "_"
        labels[title] = ["" if cell is None or cell != cell else str(cell) for cell in map(_or_none, column.cells)]
    return designs, labels


def _check_label(source: str, title: str, keywords: Keywords, names: set[str], given: Collection[str]) -> None:
    """A misspelt parameter would pass for a label, and another value would be used without a word."""
    stem, unset = re.split(r"[\[(]", title)[0].strip().casefold(), names - set(given)
    question = f"{source}: is the column {title!r} meant to be"
    if near := difflib.get_close_matches(stem, unset, n=1, cutoff=0.82):
        raise ParameterError(f"{question} {near[0]}? If it is only a label, rename it.")
    if dotted := re.match(r"\s*(\w+)(\.\w|\[\d+\])", title.casefold()):
        heads = keywords.names | {slot.partition(".")[0] for slot in keywords.slots}
        if near := difflib.get_close_matches(dotted[1], heads, n=1, cutoff=0.82):
            raise ParameterError(
                f"{question} a part of {near[0]}? It names none: a dotted key is like shells.0.thickness. If it is "
                "only a label, rename it."
            )
    kept = dict.fromkeys(difflib.get_close_matches(stem, names, n=1, cutoff=0.82), "keeps the study's value")
    for name in unset.intersection((one.name for one in keywords.geometry.parameters), keywords.defaults()):
        if re.search(rf"(?<![a-z]){re.escape(name[:4])}(s|{re.escape(name[4:])})?(?![a-z])", stem):
            kept[name] = "has its default"
    for name, outcome in sorted(kept.items()):
        message = f"{source}: the column {title!r} is only a label, so {name} {outcome}."
        warnings.warn(f"{message} To set it, head the column {name}.", ElectrodekitWarning, stacklevel=3)


def _read_cell(keywords: Keywords, column: Column, cell: Any) -> Any:
    def with_unit(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: with_unit(item) for name, item in value.items()}
        return list(map(with_unit, value)) if isinstance(value, list | tuple) else in_unit(value, column.unit)

    key = str(column.key)
    return keywords.declaration(key).read(with_unit(read_typed(key, cell)), key)


def packed(values: list[Any]) -> Any:
    """An array if the values are all numbers, or else the list."""
    return np.array(values) if all(type(value) in (int, float, complex) for value in values) else values


def _or_none(cell: Any) -> Any:
    return None if type(cell).__name__ == "NAType" else cell  # pandas's missing value cannot be compared
