"""What the subcommands share: name=value arguments, and JSON output."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from electrodekit.errors import UsageError
from electrodekit.inputs.coordinates import CARTESIAN, COORDINATE_UNITS, SPHERICAL
from electrodekit.inputs.typed_values import read_typed
from electrodekit.models.bare_sizes import warn_of_bare_sizes
from electrodekit.models.keywords import Keywords

FILE = click.Path(path_type=Path)
assignments_argument = click.argument("assignments", nargs=-1, metavar="[NAME=VALUE]...")
solver_option = click.option("--solver", help="A solver to use in place of the default.")
quiet_option = click.option("--quiet", is_flag=True, help="Show no progress.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")


def read_assignments(assignments: Sequence[str]) -> dict[str, Any]:
    """Values by name. A value is text, or a list or table of texts in which quotes are optional."""
    values: dict[str, Any] = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals):
            raise UsageError(
                f"{assignment!r} is not name=value. Write a unit with no space, as in width=20um, or quote it."
            )
        if name in values:
            raise UsageError(f"{name} is given twice.")
        values[name] = read_typed(name, text)
    return values


def read_model_arguments(
    geometry: str, solver: str | None, assignments: Sequence[str], *, with_formulas: bool = False
) -> tuple[str | None, dict[str, Any], dict[str, Any]]:
    """The solver, the parameters and the coordinates."""
    parameters = read_assignments(assignments)
    solver = parameters.pop("solver", solver)
    keywords = Keywords(geometry, solver)
    coordinates = [*CARTESIAN, *(name for name in SPHERICAL if name not in keywords.names)]
    point = {name: parameters.pop(name) for name in coordinates if name in parameters}
    read = parameters | point
    if with_formulas:
        from electrodekit.models.typed_formulas import with_formulas_read

        read = with_formulas_read(keywords, read)
    typed = {key: value for key, value in parameters.items() if read[key] is value}
    for key, value in typed.items():
        keywords.declaration(key).read(value, key)
    lengths = {name: value for name, value in point.items() if COORDINATE_UNITS[name] == "m" and read[name] is value}
    warn_of_bare_sizes(keywords, typed, lengths)
    return solver, {key: read[key] for key in parameters}, {name: read[name] for name in point}


def echo_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2, allow_nan=False))
