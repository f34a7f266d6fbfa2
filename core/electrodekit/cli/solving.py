"""`electrodekit eval` and `electrodekit derive`."""

from typing import Any

import click
import numpy as np

import electrodekit as ek
from electrodekit.cli.arguments import assignments_argument, echo_json, json_option, read_model_arguments, solver_option
from electrodekit.errors import UsageError
from electrodekit.inputs.coordinates import CARTESIAN, SPHERICAL
from electrodekit.models.keywords import Keywords
from electrodekit.sweeps.studies import plain

_LANGUAGES = ("c", "matlab", "python")


@click.command("eval")
@click.argument("geometry")
@assignments_argument
@click.option("-q", "--quantity", "quantities", multiple=True, required=True, help="What to evaluate; may be repeated.")
@solver_option
@json_option
def evaluate(
    geometry: str, assignments: tuple[str, ...], quantities: tuple[str, ...], solver: str | None, as_json: bool
) -> None:
    """Evaluate quantities, in SI units.

    \b
    electrodekit eval dep width=20um gap=20um height=60um x=5um y=10um -q field
    """
    solver, parameters, point = read_model_arguments(geometry, solver, assignments)
    model = ek.model(geometry, solver, **parameters)
    if model.approximate:
        click.echo(f"Note: the solver {model.solver} is approximate.", err=True)
    declared = {name.strip(): model._find(name.strip())[0] for names in quantities for name in names.split(",")}
    values = {name: model.evaluate(name, **point if quantity.pointwise else {}) for name, quantity in declared.items()}
    results = {}
    for name, value in values.items():
        quantity = declared[name]
        labels = {axis.name: list(axis.labels(model)) for axis in quantity.axes}
        parts = {"value": plain(np.real(value))} | ({"imag": plain(np.imag(value))} if np.iscomplexobj(value) else {})
        results[name] = parts | {"unit": quantity.unit} | ({"labels": labels} if labels else {})
        if quantity.pointwise and not np.isfinite(value).all():
            click.echo(
                f"Note: {name} is NaN outside the domain, and the field is not finite at an electrode's edge.", err=True
            )
        if not as_json:
            unit = "" if quantity.unit == "1" else f" {quantity.unit}"
            legend = "".join(f"  ({', '.join(map(str, names))})" for names in labels.values())
            click.echo(f"{name} = {_text(value.tolist())}{unit}{legend}")
    if as_json:
        echo_json(results)


def _text(value: complex | list[Any]) -> str:
    return f"[{', '.join(map(_text, value))}]" if isinstance(value, list) else f"{value + 0:.13g}"


@click.command()
@click.argument("geometry")
@assignments_argument
@click.option("-q", "--quantity", help="Show this quantity's closed form, and not the steps.")
@click.option("-f", "--format", "style", type=click.Choice(["text", "latex", "markdown", *_LANGUAGES]), default="text")
@solver_option
@json_option
def derive(
    geometry: str, assignments: tuple[str, ...], quantity: str | None, style: str, solver: str | None, as_json: bool
) -> None:
    """Show a derivation, or one quantity's closed form. Parameters and coordinates that are not given stay as symbols.

    \b
    electrodekit derive cell --format markdown
    electrodekit derive dep height=inf -q conductance
    electrodekit derive dep height=inf gap=width x=width/2 -q grad_field_squared
    electrodekit derive dep -q field --format c
    """
    from electrodekit.symbolic.abbreviations import abbreviate
    from electrodekit.symbolic.derivations import latex_equations

    if quantity is None and assignments and assignments[0].isidentifier():
        quantity, assignments = assignments[0], assignments[1:]
    solver, fixed, point = read_model_arguments(geometry, solver, assignments, with_formulas=True)
    if style in _LANGUAGES:
        if quantity is None:
            raise UsageError(f"--format {style} writes the function of one quantity. Name it with -q.")
        styles = {style: _code(geometry, quantity, solver, fixed | point, style).rstrip()}
    elif quantity is None:
        if point:
            raise UsageError(
                f"A derivation keeps {' and '.join(point)} as a symbol. To fix it, name a quantity with -q."
            )
        derivation = ek.derivation(geometry, solver, **fixed)
        styles = {"text": derivation.text(), "latex": derivation.latex(), "markdown": derivation.markdown()}
    else:
        equations = abbreviate(quantity, ek.derive(geometry, quantity, solver, **fixed, **point))
        styles = {
            "text": "\n  where ".join(f"{left} = {right}" for left, right in equations),
            "latex": latex_equations(equations),
        }
        styles["markdown"] = f"$${styles['latex']}$$"
    if as_json:
        echo_json(styles)
    else:
        click.echo(styles[style])


def _code(geometry: str, quantity: str, solver: str | None, fixed: dict[str, Any], language: str) -> str:
    """The arguments are the free parameters, in the order of their declarations, and then the coordinates."""
    from electrodekit.symbolic.export.writing import identifier

    form = ek.derive(geometry, quantity, solver, **fixed)
    free = {str(symbol) for symbol in form.free_symbols}
    declared = [parameter.name for parameter in Keywords(geometry, solver).slots.values()]
    coordinates = [name for name in (*CARTESIAN, *SPHERICAL) if name in free and name not in declared]
    names = dict.fromkeys([*declared, *sorted(free - {*coordinates}), *coordinates])
    return ek.to_code([name for name in names if name in free], form, language, identifier(f"{geometry}_{quantity}"))
