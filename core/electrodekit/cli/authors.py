"""`electrodekit verify`, `electrodekit new-plugin` and `electrodekit check-plugin`."""

import dataclasses
import sys
from pathlib import Path

import click

import electrodekit as ek
from electrodekit.authoring.scaffolding import KINDS, check_command, write_plugin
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
@click.option(
    "--kind",
    type=click.Choice(list(KINDS)),
    default="planar",
    help="A planar geometry (the default), a surface geometry, a solver or some physics.",
)
def new_plugin(name: str, kind: str) -> None:
    """Write the folder electrodekit-NAME: a package with a working plugin, and its tests."""
    folder = write_plugin(name, Path(), kind)
    click.echo(f"Wrote {folder}. Next:\n  pip install -e ./{folder}\n  {check_command(name, kind)}")


@click.command("check-plugin")
@click.argument("geometry")
@assignments_argument
@solver_option
@click.option("--draw", type=click.Path(path_type=Path), metavar="PICTURE", help="Also draw the device's potential.")
@json_option
def check_plugin(
    geometry: str, assignments: tuple[str, ...], solver: str | None, draw: Path | None, as_json: bool
) -> None:
    """Check a geometry's physics, units and archives, at its examples or given values. Exits with 1 on a failure."""
    from electrodekit.authoring.checking import FailedChecks, example_model, refuse_other_kinds

    refuse_other_kinds(geometry)
    solver, parameters, point = read_model_arguments(geometry, solver, assignments)
    try:
        checks = ek.check_plugin(geometry, solver, **parameters, **point)
    except FailedChecks as failure:
        checks = failure.checks
    if as_json:
        echo_json(plain(dataclasses.asdict(checks)) | {"passed": checks.passed})
    else:
        click.echo(checks)
    if draw is not None and checks.device is not None:
        ek.plot(example_model(geometry, solver, parameters), "potential", path=draw)
        click.echo(f"Wrote {draw}", err=True)
    sys.exit(0 if checks.passed else 1)
