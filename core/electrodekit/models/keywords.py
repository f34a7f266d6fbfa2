"""The one set of keywords that a geometry, the solvers and the physics share."""

import contextlib
import re
from collections.abc import Iterable, Mapping
from typing import Any

from electrodekit.errors import ParameterError, UsageError, unknown_name
from electrodekit.hooks.declarations import Geometry, Physics, Solver
from electrodekit.hooks.registry import installed
from electrodekit.inputs.compound_parameters import TableOf
from electrodekit.inputs.parameters import REQUIRED, Number, Parameter, Voltage, replace_part
from electrodekit.inputs.tables import plain_name


class Keywords:
    """Resolves keywords to slots. A geometry's slot is its parameter's name; any other is "owner.name".

    A plain name goes to the geometry if it has one, and otherwise to every solver and physics that declares it, so
    that one `conductivity` serves them all and a new plugin never takes a keyword away from an old one.
    """

    def __init__(self, geometry: str, solver: str | None) -> None:
        registry = installed()
        self.geometry: Geometry = registry.find("geometry", geometry)
        self.solver_name = solver
        exact = [candidate for candidate in registry.declared["solver"].values() if not candidate.approximate]
        self.solvers: list[Solver] = (
            sorted(exact, key=lambda one: -one.priority) if solver is None else [registry.find("solver", solver)]
        )
        self.physics: list[Physics] = list(registry.declared["physics"].values())
        self.slots: dict[str, Parameter] = {parameter.name: parameter for parameter in self.geometry.parameters}
        self._plain = {name: [name] for name in self.slots}
        owners: list[Solver | Physics] = [*self.solvers, *self.physics]
        for owner in owners:
            for parameter in owner.parameters:
                self.slots[slot := f"{owner.name}.{parameter.name}"] = parameter
                if parameter.name not in self.slots:
                    self._plain.setdefault(parameter.name, []).append(slot)

    def keyword(self, slot: str) -> str:
        """The shortest keyword that reaches a slot."""
        name = self.slots[slot].name
        return name if slot in self._plain[name] else slot

    @property
    def names(self) -> set[str]:
        """The plain keywords."""
        return set(self._plain)

    def spelt(self, text: str) -> str | None:
        """The key that a person means by `text`, whatever its case and spaces, if there is one."""
        head, dot, path = text.strip().partition(".")
        owners = {slot.partition(".")[0] for slot in self.slots}
        for name in sorted(self.names | owners, key=lambda name: name != head):
            if plain_name(name) == plain_name(head):
                for rest in (path, plain_name(path)):  # the names in a table of the user's own keep their case
                    with contextlib.suppress(ParameterError):
                        if not re.search(r"[\[(]", path) and self.declaration(name + dot + rest):
                            return name + dot + rest
        return None

    def resolve(self, key: str) -> tuple[list[str], list[str]]:
        """The slots that a key reaches, and the path inside them."""
        head, *path = str(key).split(".")
        if path and (qualified := f"{head}.{path[0]}") in self.slots:
            return [qualified], path[1:]
        if head in self._plain:
            slots = self._plain[head]
            # In a table of numbers all the rest is one name, which may hold dots.
            flat = isinstance(table := self.slots[slots[0]], TableOf) and isinstance(table.item, Number | Voltage)
            return slots, [".".join(path)] if flat and path else path
        for solver in installed().declared["solver"].values():
            if any(parameter.name == head for parameter in solver.parameters):
                raise UsageError(f"{key} is a parameter of solver={solver.name!r}, which is not the one in use.")
        raise unknown_name(f"{self.geometry.name} parameter", key, self._plain)

    def declaration(self, key: str) -> Parameter:
        """The declaration of what a key reaches."""
        slots, path = self.resolve(key)
        parameter = self.slots[slots[0]]
        for step in path:
            parameter = parameter.part(step)
        return parameter

    def read(self, given: Mapping[str, Any], base: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """Validated values by slot: those of `base` or the defaults, changed by `given`."""
        values = dict(self.defaults() if base is None else base)
        for key in sorted(given, key=lambda key: str(key).count(".")):  # wholes before their parts
            slots, path = self.resolve(key)
            faults = []
            for slot in slots:
                try:
                    values[slot] = replace_part(self.slots[slot], values.get(slot), path, given[key], key)
                    if path:
                        values[slot] = self.slots[slot].read(values[slot], key)
                except ParameterError as fault:
                    values[slot] = fault  # raised if its owner ever needs it
                    faults.append(fault)
            if len(faults) == len(slots):
                raise faults[0]
        return values | self.loaded({key: values[key] for key in given if key in self.slots and "." not in key})

    def loaded(self, own: Mapping[str, Any]) -> dict[str, Any]:
        """The changes that the geometry makes to these values of its own, by reading the files that they name."""
        changes = self.geometry.load(**own) if self.geometry.load else {}
        return {name: self.slots[name].read(value) for name, value in changes.items()}

    def defaults(self) -> dict[str, Any]:
        """The values of the slots that have defaults."""
        return {
            slot: parameter.read(parameter.default)
            for slot, parameter in self.slots.items()
            if parameter.default is not REQUIRED
        }

    def examples(self) -> dict[str, Any]:
        """The defaults, and the examples of the slots that have none."""
        return self.defaults() | {
            slot: parameter.read(parameter.example)
            for slot, parameter in self.slots.items()
            if parameter.default is REQUIRED and parameter.example is not None
        }

    def take(self, values: Mapping[str, Any], slots: Iterable[str], purpose: str) -> dict[str, Any]:
        """The values of these slots by parameter name, or an error that lists those missing."""
        slots = list(slots)
        if missing := [slot for slot in slots if slot not in values]:
            needs = "; ".join(
                f"{self.keyword(slot)} ({self.slots[slot].meaning}, such as {self.slots[slot].example!r})"
                for slot in missing
            )
            raise UsageError(f"{purpose} needs {needs}.")
        for slot in slots:
            if isinstance(values[slot], ParameterError):
                raise values[slot]
        return {self.slots[slot].name: values[slot] for slot in slots}
