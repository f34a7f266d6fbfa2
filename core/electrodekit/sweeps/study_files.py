"""Studies from files: a TOML study, or the one that an archive holds."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from electrodekit.errors import ArchiveError, ParameterError, UsageError, unknown
from electrodekit.keywords import Keywords
from electrodekit.sweeps.studies import Study, is_range, make_study

_KEYS = ("geometry", "solver", "quantities", "parameters", "over", "points")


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
    try:
        return _from_toml(tomllib.loads(path.read_text("utf-8")))
    except (tomllib.TOMLDecodeError, ParameterError) as error:
        raise ParameterError(f"{path}: {error}") from None


def _from_toml(table: dict[str, Any]) -> Study:
    for key in table:
        if key not in _KEYS:
            raise unknown("study key", key, _KEYS)
    if "geometry" not in table:
        raise UsageError('The study names no geometry. Start it with a line such as geometry = "dep".')
    keywords = Keywords(table["geometry"], table.get("solver"))
    for title in ("parameters", "over"):
        if isinstance(table.get(title), dict):
            table[title] = _dotted(keywords, table[title], title == "over")
    study = make_study(**table)
    keywords.warn_of_bare_sizes(
        {key: table.get(title, {})[key] for title in ("parameters", "over") for key in getattr(study, title)}
    )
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
        arguments |= {key: filled(stored[key]) for key in ("over", "points") if key in stored}
        if "scattered_points" in stored:
            arguments["points"] = np.column_stack(list(filled(stored["scattered_points"]).values()))
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise ArchiveError(f"The study in this archive is damaged: {error!r}.") from error
    return make_study(**arguments)
