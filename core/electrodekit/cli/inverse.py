"""`electrodekit tune` and `electrodekit fit`."""

from pathlib import Path
from typing import Any

import click

import electrodekit as ek
from electrodekit.cli.arguments import FILE, echo_json, json_option, quiet_option
from electrodekit.errors import UsageError
from electrodekit.inputs.text_files import beside
from electrodekit.solutions.quantities import text_table


@click.command()
@click.argument("study", type=FILE)
@quiet_option
@json_option
def tune(study: Path, quiet: bool, as_json: bool) -> None:
    """Find the parameters that meet the requirements in a study's [tune] table."""
    from electrodekit.inverse.observables import read_observable
    from electrodekit.inverse.variables import current_value, number_declared
    from electrodekit.plotting.labels import with_unit

    model, options = _load(study, "tune", ("vary",), ("require", "maximise", "minimise", "point"))
    if not isinstance(point := options.pop("point", {}), dict):
        raise UsageError(f'{study}: point must be a table, such as {{x = 0, y = "5 um"}}.')
    tuned = ek.tune(model, **options, progress=not quiet, **point)
    found = {key: (current_value(tuned, key), number_declared(tuned, key).unit) for key in options["vary"]}
    for name in filter(None, [*options.get("require", {}), options.get("maximise"), options.get("minimise")]):
        one = read_observable(tuned, name)
        found[name] = (one.evaluate(tuned, point if one.pointwise else {}).real.item(), one.unit)
    if as_json:
        echo_json({name: value for name, (value, _) in found.items()})
    else:
        click.echo(text_table([(name, with_unit(value, unit, 7)) for name, (value, unit) in found.items()]))


@click.command()
@click.argument("study", type=FILE)
@click.option("-o", "--output", type=FILE, help="A NetCDF file to save the fit in, with its data and its model.")
@click.option("--draw", type=FILE, metavar="PICTURE", help="Also draw the data with the fit.")
@click.option("--force", is_flag=True, help="Replace an existing NetCDF file.")
@quiet_option
@json_option
def fit(study: Path, output: Path | None, draw: Path | None, force: bool, quiet: bool, as_json: bool) -> None:
    """Fit parameters to the measurements that a study's [fit] table names."""
    from electrodekit.sweeps.destinations import refuse_existing
    from electrodekit.sweeps.studies import plain

    model, options = _load(study, "fit", ("data", "quantity", "vary"), ("uncertainty", "scale"))
    if output is not None:
        refuse_existing(output, force)
    data = beside(study.parent, data) if isinstance(data := options.pop("data"), str) else data
    best = ek.fit(model, data, options.pop("quantity"), **options, progress=not quiet)
    if as_json:
        fields = ("values", "errors", "correlation", "chi_squared", "notes")
        echo_json({name: plain(getattr(best, name)) for name in fields})
    else:
        click.echo(best)
    if output is not None:
        best.save(output, overwrite=force)
    if draw is not None:
        best.plot(draw)


def _load(
    study: Path, task: str, needed: tuple[str, ...], optional: tuple[str, ...]
) -> tuple[ek.Model, dict[str, Any]]:
    from electrodekit.sweeps.study_files import load_model_study

    model, options = load_model_study(study, task, needed + optional)
    if missing := [key for key in needed if key not in options]:
        raise UsageError(f"{study}: [{task}] needs {' and '.join(missing)}.")
    return model, options
