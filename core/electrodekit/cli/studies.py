"""`electrodekit sweep`, `electrodekit export` and `electrodekit plot`."""

import contextlib
from pathlib import Path

import click

import electrodekit as ek
from electrodekit.cli.arguments import (
    FILE,
    assignments_argument,
    echo_json,
    json_option,
    quiet_option,
    read_assignments,
    read_model_arguments,
    solver_option,
)
from electrodekit.hooks.registry import installed


@click.command()
@click.argument("study", type=FILE)
@click.option("-o", "--output", type=FILE, help="The archive to write. [default: the study's name with .nc, here]")
@click.option("--force", is_flag=True, help="Replace an existing archive.")
@quiet_option
@click.option("--scheduler", metavar="ADDRESS", help="Compute on the Dask cluster with this scheduler.")
@click.option("--workers", type=click.IntRange(min=1), help="Compute on a local Dask cluster of so many processes.")
@json_option
def sweep(
    study: Path,
    output: Path | None,
    force: bool,
    quiet: bool,
    scheduler: str | None,
    workers: int | None,
    as_json: bool,
) -> None:
    """Run a TOML study, or repeat an archive's, and write a NetCDF archive. An interrupted run resumes."""
    from electrodekit.sweeps.clusters import connect
    from electrodekit.sweeps.destinations import file_path
    from electrodekit.sweeps.execution import run_study
    from electrodekit.sweeps.spot_checks import warn_unless_reproduced
    from electrodekit.sweeps.study_files import load_study

    output = output or Path(study.stem + ".nc")
    if scheduler and workers:
        raise click.UsageError("Give --scheduler or --workers, not both.")
    if output.suffix.lower() in (".csv", ".toml"):
        raise click.UsageError(f"The archive is NetCDF, so it cannot be {output}. For CSV, run export on the archive.")
    target = file_path(output)
    loaded, archived_values = load_study(study, target)
    with (
        connect(scheduler, workers) if scheduler or workers else contextlib.nullcontext() as client,
        run_study(loaded, target, overwrite=force, progress=not quiet, client=client) as dataset,
    ):
        if archived_values is not None:
            warn_unless_reproduced(archived_values, dataset)
        sizes, variables = dict(dataset.sizes), list(map(str, dataset.data_vars))
    if as_json:
        echo_json({"path": click.format_filename(output), "sizes": sizes, "variables": variables})
    else:
        shape = " × ".join(f"{size} {name}" for name, size in sizes.items())
        click.echo(
            f"Wrote {click.format_filename(output)}: {', '.join(variables)}" + (f" over {shape}" if shape else "")
        )


@click.command()
@click.argument("source")
@assignments_argument
@click.option("-q", "--quantity", help="A quantity, or one component such as field_y.")
@click.option("-o", "--output", type=FILE, help="The picture to write. [default: the source's name with .png, here]")
@click.option("--along", help="For an archive, the dimension, tied parameter or column to draw curves along.")
@click.option("--diagram", type=click.Choice(["bode", "nyquist"]), help="Draw a complex quantity over frequency.")
@solver_option
def plot(
    source: str,
    assignments: tuple[str, ...],
    quantity: str | None,
    output: Path | None,
    along: str | None,
    diagram: str | None,
    solver: str | None,
) -> None:
    """Draw a geometry or an archive: a map with electrodes and field lines, or curves.

    \b
    electrodekit plot dep width=20um gap=20um height=60um -o dep.png
    electrodekit plot sweep.nc -q conductance --along height width=10um
    electrodekit plot sweep.nc -q impedance --diagram nyquist
    """
    output = output or Path(Path(source).stem + ".png")
    if source in installed().declared["geometry"] or not (Path(source).suffix or Path(source).exists()):
        # A diagram's frequency is a range, and no value of the parameter.
        ranges = [one for one in assignments if diagram and one.partition("=")[0].strip() == "frequency"]
        others = [one for one in assignments if one not in ranges]
        solver, parameters, window = read_model_arguments(source, solver, others)
        window |= read_assignments(ranges)
        ek.plot(ek.model(source, solver, **parameters), quantity, path=output, diagram=diagram, **window)
    else:
        where = read_assignments(assignments)
        ek.plot(source, quantity, path=output, along=along, diagram=where.pop("diagram", diagram), **where)
    click.echo(f"Wrote {click.format_filename(output)}")


@click.command()
@click.argument("archive", type=FILE)
@click.option("-q", "--quantity", "quantities", multiple=True, help="What to export; may be repeated. [default: all]")
@click.option("-o", "--output", type=FILE, help="The table to write. [default: the archive's name with .csv, here]")
@click.option("--force", is_flag=True, help="Replace an existing table.")
def export(archive: Path, quantities: tuple[str, ...], output: Path | None, force: bool) -> None:
    """Write an archive as a CSV table."""
    output = output or Path(archive.stem + ".csv")
    ek.export_table(archive, output, quantities, overwrite=force)
    click.echo(f"Wrote {click.format_filename(output)}")
