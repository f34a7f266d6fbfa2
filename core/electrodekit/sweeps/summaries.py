"""What `electrodekit describe` tells of an archive. It needs none of the plugins that made it."""

import json
import math
import textwrap
from collections import Counter
from collections.abc import Collection, Mapping
from typing import TypedDict

import numpy as np
import xarray as xr

from electrodekit.errors import ArchiveError, UsageError
from electrodekit.inputs.unit_formulas import read_formula
from electrodekit.models.interface import brief
from electrodekit.solutions.quantities import text_table
from electrodekit.sweeps.studies import plain

_MOST_LISTED = 6  # values of a coordinate, and causes of failure


class VariableSummary(TypedDict):
    dimensions: list[str]
    unit: str
    meaning: str
    values: list[object]  # of a coordinate: all, or the first and the last of many


class FailureSummary(TypedDict):
    count: int
    reasons: dict[str, int]  # the commonest, with the number of rows of each


class Summary(TypedDict):
    kind: str
    geometry: str
    solver: str
    method: str
    study: dict[str, object]
    dimensions: dict[str, int]
    coordinates: dict[str, VariableSummary]
    variables: dict[str, VariableSummary]
    failures: FailureSummary
    warnings: list[str]
    format_version: int
    electrodekit_version: str
    plugins: dict[str, dict[str, str]]
    history: str


def summarise(dataset: xr.Dataset) -> Summary:
    """An archive's study, dimensions, units, failures and versions, in the types that JSON has."""
    attributes = dataset.attrs
    try:
        return Summary(
            kind="archive",
            geometry=str(attributes.get("geometry", "")),
            solver=str(attributes.get("solver", "")),
            method=str(attributes.get("method", "")),
            study=plain(dict(json.loads(attributes["study"]))),
            dimensions={str(name): size for name, size in dataset.sizes.items()},
            coordinates={str(name): _variable(one.variable, True) for name, one in dataset.coords.items()},
            variables={str(n): _variable(one.variable, False) for n, one in dataset.items() if n != "failure_reason"},
            failures=_failures(dataset),
            warnings=list(map(str, json.loads(attributes.get("warnings", "[]")))),
            format_version=int(attributes["format_version"]),
            electrodekit_version=str(attributes.get("electrodekit_version", "")),
            plugins={name: dict(one) for name, one in json.loads(attributes.get("plugins", "{}")).items()},
            history=str(attributes.get("history", "")),
        )
    except (TypeError, ValueError, AttributeError, RecursionError) as error:
        raise ArchiveError(f"The study in this archive is damaged: {error!r}.") from error


def _variable(variable: xr.Variable, is_coordinate: bool) -> VariableSummary:
    values = variable.values.ravel() if is_coordinate else np.array([])
    return VariableSummary(
        dimensions=list(map(str, variable.dims)),
        unit=str(variable.attrs.get("units", "")),
        meaning=str(variable.attrs.get("long_name", "")),
        values=plain(values if values.size <= _MOST_LISTED else values[[0, -1]]),
    )


def _failures(dataset: xr.Dataset) -> FailureSummary:
    if "failure_reason" not in dataset:
        return FailureSummary(count=0, reasons={})
    reasons = Counter(one for one in dataset["failure_reason"].values.flat if isinstance(one, str) and one)
    return FailureSummary(count=reasons.total(), reasons=dict(reasons.most_common(_MOST_LISTED)))


def summary_text(summary: Summary) -> str:
    """The summary, for a person."""
    study, sizes, failures = summary["study"], summary["dimensions"], summary["failures"]
    coordinates = summary["coordinates"]
    tied = study.get("tied")
    tied = tied if isinstance(tied, list) else []
    parameters = _table(study, "parameters")
    stated = parameters | _table(study, "points")
    formulas = {key: stated[key] for key in tied if key in stated} | _table(study, "formulas")

    def values(name: str) -> str:
        one = coordinates[name]
        texts = [f"{value:.6g}" if isinstance(value, float) else str(value)[:40] for value in one["values"]]
        is_whole = len(texts) == math.prod(sizes[dimension] for dimension in one["dimensions"])
        return f"{(', ' if is_whole else ' … ').join(texts)} {'' if one['unit'] == '1' else one['unit']}".strip()

    fixed = {name: values(name) for name, one in coordinates.items() if not one["dimensions"]}
    others = {
        key: brief(_fixed_parts(key, one, coordinates)) for key, one in parameters.items() if key not in coordinates
    }
    tables: dict[str, list[tuple[str, ...]]] = {
        "Dimensions": [(name, str(size), values(name) if name in coordinates else "") for name, size in sizes.items()],
        "Fixed": list((fixed | others).items()),
        "Other coordinates": [
            (name, f"along {', '.join(one['dimensions'])}", values(name))
            for name, one in coordinates.items()
            if one["dimensions"] and name not in sizes
        ],
        "Formulas": [(name, f"= {_formula_text(name, one)}") for name, one in formulas.items()],
        "Variables": [
            (name, one["unit"], f"({', '.join(one['dimensions'])})", one["meaning"])
            for name, one in summary["variables"].items()
        ],
        f"Failures: {failures['count']} rows": [(f"{count} ×", text) for text, count in failures["reasons"].items()],
        "Warnings": [(text,) for text in summary["warnings"]],
        "Versions": [
            ("format", str(summary["format_version"])),
            ("electrodekit", summary["electrodekit_version"]),
            *((name, f"{one.get('distribution')} {one.get('version')}") for name, one in summary["plugins"].items()),
        ],
    }
    blocks = [f"{summary['geometry']}, solved by {summary['solver']} ({summary['method']})\n{summary['history']}"]
    blocks += [f"{title}\n{text_table(rows, '  ')}" for title, rows in tables.items() if rows]
    return "\n\n".join(blocks + ["No row failed."] * (not failures["count"]))


def _fixed_parts(key: str, value: object, coordinates: Collection[str]) -> object:
    """A list or a table without the parts that a dotted key sweeps or ties, whose stored numbers no row uses."""
    if key in coordinates:
        return "…"
    if isinstance(value, dict):
        return {name: _fixed_parts(f"{key}.{name}", part, coordinates) for name, part in value.items()}
    if isinstance(value, list):
        return [_fixed_parts(f"{key}.{place}", part, coordinates) for place, part in enumerate(value)]
    return value


def _table(study: Mapping[str, object], title: str) -> dict[str, object]:
    return table if isinstance(table := study.get(title), dict) else {}


def _formula_text(name: str, stored: object) -> str:
    try:
        text = str(read_formula(name, stored))
    except UsageError:
        text = str(stored)
    return textwrap.shorten(text, 200, placeholder=" …")
