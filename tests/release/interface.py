"""The public interface as a set of one-line facts. Run this file at a release to write that release's list."""

import dataclasses
import inspect
from importlib import metadata

import click
import sympy

import electrodekit as ek
from electrodekit import symbolic
from electrodekit.cli import main

KINDS = ("geometries", "solvers", "physics")


def callables():
    """Every public function, class and method, by its dotted name."""
    found = {}
    for prefix, module in (("ek", ek), ("symbolic", symbolic)):
        for name in module.__all__:
            item = found[f"{prefix}.{name}"] = getattr(module, name)
            # A special function's interface is that of Special and of SymPy.
            if inspect.isclass(item) and symbolic.Special not in item.__mro__[1:]:
                found |= {f"{prefix}.{name}.{member}": getattr(item, member, None) for member in members(item)}
    return found


def members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("electrodekit")]
    names = {name for base in ours for name in vars(base)}
    names |= {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    of_sympy = {*dir(sympy.Function), "default_assumptions", "nargs"} if issubclass(cls, sympy.Basic) else set()
    return sorted(name for name in names - of_sympy if not name.startswith("_"))


def arguments(item):
    """Those of a function or a dataclass. The constructors of Model and Context are private."""
    takes_some = inspect.isroutine(item) or (inspect.isclass(item) and dataclasses.is_dataclass(item))
    ours = (getattr(item, "__module__", None) or "").startswith("electrodekit")
    listed = inspect.signature(item).parameters.values() if takes_some and ours else ()
    return [argument for argument in listed if argument.name != "self"]


def python_facts():
    for name, item in callables().items():
        yield name
        if inspect.isclass(item):
            yield from (f"{name} is a {base.__name__}" for base in item.__mro__[1:] if base.__name__ in ek.__all__)
        for place, argument in enumerate(arguments(item)):
            if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
                yield f"{name} takes {'*' if argument.kind == argument.VAR_POSITIONAL else '**'}"
                continue
            if argument.kind != argument.KEYWORD_ONLY:
                yield f"{name} takes {argument.name} at place {place}"
            if argument.kind != argument.POSITIONAL_ONLY:
                yield f"{name} takes {argument.name}="
            if isinstance(argument.default, bool | int | float | str | tuple | None):
                yield f"{name} has the default {argument.name}={argument.default!r}"


def command_facts():
    for name, command in main.commands.items():
        yield f"command {name}"
        for place, one in enumerate(p for p in command.params if isinstance(p, click.Argument)):
            yield f"command {name} takes argument {place}" + " many times" * (one.nargs == -1)
        for option in (p for p in command.params if isinstance(p, click.Option)):
            for flag in option.opts:
                yield f"command {name} takes {flag}"
                yield from (f"command {name} takes {flag} {choice}" for choice in getattr(option.type, "choices", ()))


def declarations():
    for entry in metadata.distribution("electrodekit").entry_points.select(group="electrodekit"):
        for kind in KINDS:
            for item in getattr(entry.load(), f"electrodekit_{kind}", list)():
                yield entry.name, kind, item


def plugin_facts():
    yield from (f"entry point {e.group} {e.name}" for e in metadata.distribution("electrodekit").entry_points)
    for entry, kind, item in declarations():
        yield f"entry point {entry} has among its {kind} {item.name}"
        for one in item.parameters:
            yield f"{item.name} takes {one.name} in {one.unit}"
            if type(one.default).__name__ != "_Required":
                yield f"{item.name} has the default {one.name}={one.default!r}"
        for method, function in getattr(item, "methods", {}).items():
            yield from (f"model.{method} takes {name}" for name in list(inspect.signature(function).parameters)[1:])
        if kind == "geometries":
            examples = {one.name: one.example for one in item.parameters if type(one.default).__name__ == "_Required"}
            model = ek.model(item.name, **examples)
            yield f"{item.name} is solved by {model.solver}, with the electrodes {', '.join(model.electrodes)}"
            for name, quantity in model.quantities.items():
                along = ["point"] * quantity.pointwise + [axis.name for axis in quantity.axes]
                yield f"{item.name} gives {name} in {quantity.unit} along ({', '.join(along)})"


def required_arguments():
    """A release's programs leave out any argument that is not here."""
    return {
        f"{name} needs {argument.name}"
        for name, item in callables().items()
        for argument in arguments(item)
        if argument.default is argument.empty and argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD)
    } | {
        f"{name} needs an override of {method}"
        for name, item in callables().items()
        for method in (getattr(item, "__abstractmethods__", ()) if inspect.isclass(item) else ())
    }


def facts():
    return {*python_facts(), *command_facts(), *plugin_facts()}


if __name__ == "__main__":
    print("\n".join(sorted(facts() | required_arguments())))
