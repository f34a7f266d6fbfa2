"""`electrodekit verify`, `electrodekit new-plugin` and `electrodekit check-plugin`."""

import dataclasses
import sys
from pathlib import Path

import click

import electrodekit as ek
from electrodekit.cli.arguments import assignments_argument, echo_json, json_option, read_model_arguments, solver_option
from electrodekit.sweeps.studies import plain


@click.command()
@click.argument("geometry")
@assignments_argument
@solver_option
@json_option
def verify(geometry: str, assignments: tuple[str, ...], solver: str | None, as_json: bool) -> None:
    """Set a solver beside an independent one. Exits with 1 if they disagree."""
    solver, parameters, point = read_model_arguments(geometry, solver, assignments)
    result = ek.verify(geometry, solver, **parameters, **point)
    if as_json:
        echo_json(plain(dataclasses.asdict(result)) | {"agrees": result.agrees})
    else:
        click.echo(result)
    sys.exit(0 if result.agrees else 1)


@click.command("new-plugin")
@click.argument("name")
def new_plugin(name: str) -> None:
    """Write the folder electrodekit-NAME: a package with a working geometry, and its tests."""
    from electrodekit.authoring.scaffolding import write_plugin

    folder = write_plugin(name, Path())
    click.echo(f"Wrote {folder}. Next:\n  pip install -e ./{folder}\n  electrodekit check-plugin {name}")


@click.command("check-plugin")
@click.argument("geometry")
@assignments_argument
@solver_option
@json_option
def check_plugin(geometry: str, assignments: tuple[str, ...], solver: str | None, as_json: bool) -> None:
    """Check a geometry's physics, units and archives, at its examples or given values. Exits with 1 on a failure."""
    from electrodekit.authoring.checking import FailedChecks

    solver, parameters, point = read_model_arguments(geometry, solver, assignments)
    try:
        checks = ek.check_plugin(geometry, solver, **parameters, **point)
    except FailedChecks as failure:
        checks = failure.checks
    if as_json:
        echo_json(dataclasses.asdict(checks) | {"passed": checks.passed})
    else:
        click.echo(checks)
    sys.exit(0 if checks.passed else 1)
