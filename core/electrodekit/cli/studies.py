"""`electrodekit sweep` and `electrodekit plot`."""

from pathlib import Path

import click

import electrodekit as ek
from electrodekit.cli.arguments import (
    assignments_argument,
    echo_json,
    json_option,
    read_assignments,
    read_model_arguments,
    solver_option,
)
from electrodekit.registry import installed

_FILE = click.Path(path_type=Path)


@click.command()
@click.argument("study", type=_FILE)
@click.option("-o", "--output", type=_FILE, help="The archive to write. [default: the study's name with .nc, here]")
@click.option("--force", is_flag=True, help="Replace an existing archive.")
@click.option("--quiet", is_flag=True, help="Show no progress.")
@json_option
def sweep(study: Path, output: Path | None, force: bool, quiet: bool, as_json: bool) -> None:
    """Run a TOML study, or repeat an archive's, and write a NetCDF archive. An interrupted run resumes."""
    from electrodekit.sweeps.running import run_study
    from electrodekit.sweeps.study_files import load_study

    output = output or Path(study.stem + ".nc")
    with run_study(load_study(study), output, overwrite=force, progress=not quiet) as dataset:
        sizes, variables = dict(dataset.sizes), list(map(str, dataset.data_vars))
    if as_json:
        echo_json({"path": str(output), "sizes": sizes, "variables": variables})
    else:
        shape = " × ".join(f"{size} {name}" for name, size in sizes.items())
        click.echo(f"Wrote {output}: {', '.join(variables)}" + (f" over {shape}" if shape else ""))


@click.command()
@click.argument("source")
@assignments_argument
@click.option("-q", "--quantity", help="A quantity, or one component such as field_y.")
@click.option("-o", "--output", type=_FILE, help="The picture to write. [default: the source's name with .png, here]")
@click.option("--along", help="For an archive, the dimension to draw curves along.")
@solver_option
def plot(
    source: str,
    assignments: tuple[str, ...],
    quantity: str | None,
    output: Path | None,
    along: str | None,
    solver: str | None,
) -> None:
    """Draw a geometry or an archive: a map with electrodes and field lines, or curves.

    \b
    electrodekit plot dep width=20um gap=20um height=60um -o dep.png
    electrodekit plot sweep.nc -q conductance --along height width=10um
    """
    output = output or Path(Path(source).stem + ".png")
    if source in installed().declared["geometry"] or not (Path(source).suffix or Path(source).exists()):
        solver, parameters, window = read_model_arguments(source, solver, assignments)
        ek.plot(ek.model(source, solver, **parameters), quantity, path=output, **window)
    else:
        ek.plot(source, quantity, path=output, along=along, **read_assignments(assignments))
    click.echo(f"Wrote {output}")
