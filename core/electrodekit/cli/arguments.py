"""What the subcommands share: name=value arguments, and JSON output."""

import json
import re
import tomllib
from collections.abc import Sequence
from typing import Any

import click

from electrodekit.errors import UsageError
from electrodekit.keywords import Keywords

assignments_argument = click.argument("assignments", nargs=-1, metavar="[NAME=VALUE]...")
solver_option = click.option("--solver", help="A solver to use in place of the default.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")

_WORD = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|[^\[\]{},=\s][^\[\]{},=]*""")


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
        values[name] = text
        if text.startswith(("[", "{")):
            quoted = _WORD.sub(lambda word: word[0] if word[0][0] in "\"'" else json.dumps(word[0].strip()), text)
            try:
                values[name] = tomllib.loads(f"value = {quoted}")["value"]
            except (tomllib.TOMLDecodeError, RecursionError):
                raise UsageError(
                    f"{name} = {text:.80} is not a list such as [1um, 2um] or a table such as {{a=1, b=2}}."
                ) from None
    return values


def read_model_arguments(
    geometry: str, solver: str | None, assignments: Sequence[str]
) -> tuple[str | None, dict[str, Any], dict[str, Any]]:
    """The solver, the parameters and the coordinates."""
    parameters = read_assignments(assignments)
    solver = parameters.pop("solver", solver)
    point = {name: parameters.pop(name) for name in "xyz" if name in parameters}
    keywords = Keywords(geometry, solver)
    for key, value in parameters.items():
        keywords.declaration(key).read(value, key)
    keywords.warn_of_bare_sizes(parameters)
    return solver, parameters, point


def echo_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2, allow_nan=False))
