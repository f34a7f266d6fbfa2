"""Studies from files: a TOML study, or the one that an archive holds."""

import dataclasses
import functools
import json
import re
import tomllib
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from electrodekit.errors import ArchiveError, ParameterError, UsageError, unknown_name
from electrodekit.hooks.registry import installed
from electrodekit.inputs.tables import plain_name
from electrodekit.inputs.text_files import beside, read_text
from electrodekit.models.bare_sizes import warn_of_bare_sizes
from electrodekit.models.keywords import Keywords
from electrodekit.sweeps.studies import Study, is_range, make_study

_KEYS = ("geometry", "solver", "quantities", "parameters", "over", "points", "designs")


def load_study(path: Path) -> Study:
    """The study in a TOML file or an archive."""
    try:
        with path.open("rb") as file:
            is_archive = file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
    except OSError as error:
        raise ParameterError(f"Cannot read the study {path}: {error.strerror}.") from None
    if is_archive:
        from electrodekit.sweeps.reading import open_sweep

        with open_sweep(path) as dataset:
            return study_of(dataset)
    text = read_text(path)
    try:
        return _from_toml(tomllib.loads(re.sub("[\u00a0\u202f]", " ", text)), path.parent)
    except tomllib.TOMLDecodeError as error:
        raise ParameterError(
            f'{path}: {error}. A study is TOML: a value with a unit takes quotes, as in gap = "20 um".'
        ) from None
    except ParameterError as error:
        raise ParameterError(f"{path}: {error}") from None


def _respelt(table: Mapping[str, Any], spell: Callable[[str], str | None]) -> dict[str, Any]:
    """A table with its keys' case and stray spaces put right."""
    result: dict[str, Any] = {}
    for given, value in table.items():
        if (key := spell(given) or given) in result:
            raise UsageError(f"{key} is given twice.")
        result[key] = _respelt(value, plain_name) if is_range(value) and spell is not plain_name else value
    return result


def _name(text: Any, names: Iterable[str]) -> Any:
    alike = [name for name in names if isinstance(text, str) and plain_name(name) == plain_name(text)]
    return alike[0] if alike and text not in alike else text


def _from_toml(table: dict[str, Any], folder: Path) -> Study:
    table = _respelt(table, plain_name)
    for key in table:
        if key not in _KEYS:
            raise unknown_name("study key", key, _KEYS)
    if "geometry" not in table:
        raise UsageError('The study names no geometry. Start it with a line such as geometry = "dep".')
    declared = installed().declared
    table |= {kind: _name(table.get(kind), declared[kind]) for kind in ("geometry", "solver")}
    if isinstance(asked := table.get("quantities"), list):
        theirs = [quantity.name for physics in declared["physics"].values() for quantity in physics.quantities]
        table["quantities"] = [
            name if name in theirs or not isinstance(name, str) else plain_name(name) for name in asked
        ]
    keywords = Keywords(table["geometry"], table["solver"])
    typed: dict[str, Any] = {}
    for title, swept in (("parameters", False), ("over", True)):
        if not isinstance(table.get(title), dict):
            continue
        if misplaced := [key for key in table[title] if key in _KEYS and key not in keywords.names]:
            raise UsageError(f"{misplaced[0]} stands under [{title}]. Move it to the top, above the first table.")
        table[title] = _respelt(_dotted(keywords, table[title], swept), keywords.spelt)
        typed |= table[title]
        for key, value in table[title].items():
            in_folder = functools.partial(keywords.declaration(key).in_folder, folder=folder)
            table[title][key] = list(map(in_folder, value)) if swept and isinstance(value, list) else in_folder(value)
    if isinstance(table.get("points"), dict):
        table["points"] = _respelt(table["points"], lambda name: plain_name(name))
    table |= {key: beside(folder, table[key]) for key in ("points", "designs") if isinstance(table.get(key), str)}
    study = make_study(**table)
    warn_of_bare_sizes(keywords, typed, table.get("points"))
    return study


def _dotted(keywords: Keywords, table: Mapping[str, Any], swept: bool, prefix: str = "") -> dict[str, Any]:
    """TOML reads an unquoted `voltages.DC3 = ...` as nested tables. This puts the dots back."""
    owners = {slot.partition(".")[0] for slot in keywords.slots if "." in slot} - keywords.slots.keys()
    flat: dict[str, Any] = {}
    for key, value in table.items():
        indexed = isinstance(value, dict) and value and all(step.isdecimal() for step in value)
        if isinstance(value, dict) and (not is_range(value) if swept else indexed or prefix or key in owners):
            flat |= _dotted(keywords, value, swept, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def study_of(dataset: Any) -> Study:
    """The study that made a dataset."""

    def filled(table: dict[str, Any]) -> dict[str, Any]:
        return {name: dataset[v["variable"]].values if isinstance(v, dict) else v for name, v in table.items()}

    try:
        stored = json.loads(dataset.attrs["study"])
        arguments = {key: stored[key] for key in ("geometry", "solver", "quantities", "parameters")}
        arguments |= {key: filled(stored[key]) for key in ("over", "points", "designs") if key in stored}
        labels = {str(title): list(map(str, cells)) for title, cells in stored.get("labels", {}).items()}
        if "scattered_points" in stored:
            arguments["points"] = np.column_stack(list(filled(stored["scattered_points"]).values()))
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise ArchiveError(f"The study in this archive is damaged: {error!r}.") from error
    with warnings.catch_warnings(action="ignore"):  # stored numbers are SI on purpose
        return dataclasses.replace(make_study(**arguments), labels=labels)
