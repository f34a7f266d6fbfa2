"""`electrodekit list` and `electrodekit describe`."""

import os
from collections.abc import Mapping
from typing import Any

import click

from electrodekit.cli.arguments import assignments_argument, echo_json, json_option, read_model_arguments, solver_option
from electrodekit.errors import unknown_name
from electrodekit.hooks.registry import installed
from electrodekit.inputs.parameters import REQUIRED, Parameter
from electrodekit.models.interface import Model, brief
from electrodekit.models.keywords import Keywords
from electrodekit.solutions.quantities import Quantity, text_table
from electrodekit.sweeps.studies import plain

_PLURALS = {"geometry": "geometries", "solver": "solvers", "physics": "physics"}


@click.command("list")
@json_option
def list_plugins(as_json: bool) -> None:
    """List the geometries, solvers and physics, and where each came from."""
    registry = installed()
    groups = {
        _PLURALS[kind]: [
            {"name": name, "summary": item.summary} | vars(registry.origins[kind, name]) for name, item in items.items()
        ]
        for kind, items in registry.declared.items()
    }
    if as_json:
        echo_json(groups | {"faults": registry.faults})
        return
    for title, rows in groups.items():
        if rows:
            table = [
                (row["name"], row["summary"], f"{row['plugin']} ({row['distribution']} {row['version']})")
                for row in rows
            ]
            click.echo(f"{title.capitalize()}\n{text_table(table, '  ')}")


@click.command()
@click.argument("name")
@assignments_argument
@solver_option
@json_option
def describe(name: str, assignments: tuple[str, ...], solver: str | None, as_json: bool) -> None:
    """Show the parameters and quantities of a geometry, a solver or some physics, or what an archive holds."""
    declared = installed().declared
    kind = next((kind for kind, items in declared.items() if name in items), None)
    if kind is None and (os.path.exists(name) or name.lower().endswith(".nc")):
        if assignments or solver:
            raise click.UsageError("An archive is described as it is. Leave out the parameters and the solver.")
        _describe_archive(name, as_json)
        return
    if kind is None:
        raise unknown_name("geometry, solver or physics", name, (name for items in declared.values() for name in items))
    item = declared[kind][name]
    facts: dict[str, Any] = {"name": name, "kind": kind, "summary": item.summary}
    quantities = {quantity.name: quantity for quantity in getattr(item, "quantities", ())}
    if kind == "geometry":
        solver, given, _ = read_model_arguments(name, solver, assignments)
        keywords = Keywords(name, solver)
        model = Model(keywords, keywords.read(given, keywords.examples()))
        quantities = model.quantities
        physics = [physics.name for physics in model._physics]
        facts |= {"solver": model.solver, "electrodes": list(model.electrodes), "physics": physics}
    facts |= {"parameters": list(map(_parameter_facts, item.parameters)), "quantities": _quantity_facts(quantities)}
    if as_json:
        echo_json(facts)
    else:
        click.echo(_as_text(facts))


def _describe_archive(path: str, as_json: bool) -> None:
    from electrodekit.sweeps.reading import open_sweep
    from electrodekit.sweeps.summaries import summarise, summary_text

    with open_sweep(path) as dataset:
        summary = summarise(dataset)
    if as_json:
        echo_json(summary)
    else:
        click.echo(summary_text(summary))


def _parameter_facts(parameter: Parameter) -> dict[str, Any]:
    required = parameter.default is REQUIRED
    return {
        "name": parameter.name,
        "unit": parameter.unit,
        "meaning": parameter.meaning,
        "allowed": parameter.allowed,
        "required": required,
        "default": None if required else plain(parameter.default),
        "example": plain(parameter.example),
    }


def _quantity_facts(quantities: Mapping[str, Quantity]) -> list[dict[str, Any]]:
    return [
        {"name": name, "unit": q.unit, "meaning": q.meaning, "pointwise": q.pointwise} for name, q in quantities.items()
    ]


def _as_text(facts: dict[str, Any]) -> str:
    rows = []
    for one in facts["parameters"]:
        usual = f"required, such as {brief(one['example'])}" if one["required"] else f"default {brief(one['default'])}"
        rows += [(one["name"], one["meaning"]), ("", f"{one['allowed']}; {usual.replace('default None', 'optional')}")]
    quantities = [(one["name"], one["unit"], one["meaning"]) for one in facts["quantities"]]
    blocks = [f"{facts['name']}: {facts['summary']}"]
    blocks += [
        f"{title}\n{text_table(table, '  ')}"
        for title, table in (("Parameters", rows), ("Quantities", quantities))
        if table
    ]
    if facts["kind"] == "geometry":
        blocks.append(f"Electrodes: {', '.join(facts['electrodes'])}\nSolver: {facts['solver']}")
        if facts["physics"]:
            blocks[-1] += f"\nPhysics: {', '.join(facts['physics'])} (describe one for its parameters)"
    return "\n\n".join(blocks)
