"""The `electrodekit` command. Each subcommand imports what it needs when it runs, so that the others start fast."""

import sys
import warnings
from typing import Any

import click

from electrodekit.cli.authors import check_plugin, new_plugin, verify
from electrodekit.cli.catalogue import describe, list_plugins
from electrodekit.cli.inverse import fit, tune
from electrodekit.cli.solving import derive, evaluate
from electrodekit.cli.studies import export, plot, sweep
from electrodekit.errors import ElectrodekitError, ElectrodekitWarning


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        def show(message: Any, *details: Any) -> None:
            click.echo(f"Warning: {message}", err=True)

        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.simplefilter("default", ElectrodekitWarning)
            warnings.showwarning = show  # type: ignore[assignment]
            try:
                return super().invoke(context)
            except ElectrodekitError as error:
                raise click.ClickException(str(error)) from error


@click.group(
    cls=_Commands,
    commands=[
        list_plugins,
        describe,
        derive,
        evaluate,
        sweep,
        export,
        plot,
        tune,
        fit,
        verify,
        new_plugin,
        check_plugin,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="electrodekit")
def main() -> None:
    """Exact electric fields of microelectrodes. Type parameters as name=value, such as width=20um."""
