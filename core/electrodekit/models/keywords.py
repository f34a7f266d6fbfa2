"""The one set of keywords that a geometry, the solvers and the physics share."""

import contextlib
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from electrodekit.arrays.backends import BACKENDS
from electrodekit.errors import ParameterError, UsageError, unknown_name
from electrodekit.hooks.declarations import Geometry, Physics, Solver
from electrodekit.hooks.first_release import LATER_PARAMETERS
from electrodekit.hooks.registry import BUILT_IN_PREFIX, installed
from electrodekit.inputs.compound_parameters import TableOf
from electrodekit.inputs.parameters import REQUIRED, Number, Parameter, Voltage, replace_part
from electrodekit.inputs.tables import plain_name

# The medium and the drive have one owner: physics takes these from a geometry that has them.
_ALWAYS_SHARED = ("frequency", "permittivity", "conductivity")


class LastingNames(NamedTuple):
    """Names that find the same geometry and solver again, even if a plugin registered later takes their plain ones."""

    geometry: str
    solver: str | None  # None if no solver was named


class Keywords:
    """Resolves keywords to slots. A slot holds one parameter's value: "name" for a geometry's, or else "owner.name".

    A plain name goes to the geometry if it has one, and otherwise to every solver and physics that declares it, so
    that one `conductivity` serves them all and a new plugin never takes a keyword away from an old one.
    """

    def __init__(self, geometry: str, solver: str | None) -> None:
        registry = installed()
        self.geometry: Geometry = registry.find("geometry", geometry)
        exact = [candidate for candidate in registry.declared["solver"].values() if not candidate.approximate]
        self.solvers: list[Solver] = (
            sorted(exact, key=lambda one: -one.priority) if solver is None else [registry.find("solver", solver)]
        )
        self.solver_name = solver and self.solvers[0].name
        self.lasting_names = LastingNames(
            registry.lasting_name("geometry", self.geometry.name),
            self.solver_name and registry.lasting_name("solver", self.solver_name),
        )
        self.physics: list[Physics] = list(registry.declared["physics"].values())
        self.slots: dict[str, Parameter] = {parameter.name: parameter for parameter in self.geometry.parameters}
        self._plain = {BUILT_IN_PREFIX * self._gives_way(name) + name: [name] for name in self.slots}
        self._owners: dict[str, str] = {}
        self._fallbacks: dict[str, str] = {}  # for a slot of some physics, the geometry's that serves if it is empty
        owners: list[Solver | Physics] = [*self.solvers, *self.physics]
        for owner in owners:
            for parameter in owner.parameters:
                self.slots[slot := f"{owner.name}.{parameter.name}"] = parameter
                self._owners[slot] = owner.name
                if self._plain.get(parameter.name) != [parameter.name]:
                    self._plain.setdefault(parameter.name, []).append(slot)
                elif isinstance(owner, Physics) and self._is_shared(parameter):
                    self._fallbacks[slot] = parameter.name
        self.backend_slot = self._add_backend(exact)

    def _add_backend(self, solvers: Iterable[Solver]) -> str | None:
        """One solver declares `backend`, but it serves whichever is named, unless a plugin in use has its own."""
        for solver in solvers:
            for parameter in solver.parameters:
                if parameter.name == "backend" and getattr(parameter, "options", None) == BACKENDS:
                    slot = f"{solver.name}.backend"
                    if "backend" not in self._plain:
                        self.slots[slot], self._owners[slot], self._plain["backend"] = parameter, solver.name, [slot]
                    return slot
        return None

    def _gives_way(self, name: str) -> bool:
        """Whether a built-in geometry's later parameter becomes "electrodekit.NAME", as a plugin has that name."""
        return name in LATER_PARAMETERS.get(self.geometry.name, ()) and any(
            parameter.name == name and not installed().is_built_in(kind, plugin.name)
            for kind, plugins in (("solver", self.solvers), ("physics", self.physics))
            for plugin in plugins
            for parameter in plugin.parameters
        )

    def _is_shared(self, needed: Parameter) -> bool:
        offered = needed.name in _ALWAYS_SHARED or needed.name in self.geometry.shares
        return offered and needed.default is REQUIRED and needed.unit == self.slots[needed.name].unit

    def owner(self, slot: str) -> str:
        """The name of the solver or physics that a slot belongs to, or "" for the geometry."""
        return self._owners.get(slot, "")

    def is_of_physics(self, slot: str) -> bool:
        """Whether a slot can change without the geometry being solved again."""
        return any(physics.name == self.owner(slot) for physics in self.physics)

    def source(self, values: Mapping[str, object], slot: str) -> str:
        """The slot whose value serves this one: itself, or if it has none, one that the geometry shares."""
        shared = self._fallbacks.get(slot)
        return shared if shared and slot not in values and values.get(shared) is not None else slot

    def keyword(self, slot: str) -> str:
        """The shortest keyword that reaches a slot."""
        name = self.slots[slot].name
        return name if slot in self._plain[name] else slot if self.owner(slot) else BUILT_IN_PREFIX + name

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
        if key in self._plain:
            return self._plain[key], []
        head, *path = str(key).split(".")
        for depth in range(1, min(len(path), 2) + 1):  # an owner may be "electrodekit.NAME"
            if (qualified := ".".join([head, *path[:depth]])) in self.slots:
                return [qualified], path[depth:]
        if head in self._plain:
            slots = self._plain[head]
            # In a table of numbers all the rest is one name, which may hold dots.
            flat = isinstance(table := self.slots[slots[0]], TableOf) and isinstance(table.item, Number | Voltage)
            return slots, [".".join(path)] if flat and path else path
        raise self.unknown_key(key)

    def unknown_key(self, key: str) -> UsageError:
        """The error for a key that reaches no slot."""
        head = str(key).partition(".")[0]
        for solver in installed().declared["solver"].values():
            if any(parameter.name == head for parameter in solver.parameters):
                return UsageError(f"{key} is a parameter of solver={solver.name!r}, which is not the one in use.")
        return unknown_name(f"{self.geometry.name} parameter", key, self._plain)

    def declaration(self, key: str) -> Parameter:
        """The declaration of what a key reaches."""
        slots, path = self.resolve(key)
        parameter = self.slots[slots[0]]
        for step in path:
            parameter = parameter.part(step)
        return parameter

    def read(self, given: Mapping[str, object], base: Mapping[str, object] | None = None) -> dict[str, Any]:
        """Validated values by slot: those of `base` or the defaults, changed by `given`."""
        values = dict(self.defaults() if base is None else base)
        for key in sorted(given, key=lambda key: str(key).count(".")):  # wholes before their parts
            slots, path = self.resolve(key)
            faults = []
            for slot in slots:
                try:
                    self._refuse_second_medium(slot)
                    values[slot] = replace_part(self.slots[slot], values.get(slot), path, given[key], key)
                    if path:
                        values[slot] = self.slots[slot].read(values[slot], key)
                except ParameterError as fault:
                    values[slot] = fault  # raised if its owner ever needs it
                    faults.append(fault)
            if len(faults) == len(slots):
                raise faults[0]
        return values | self.loaded({key: values[key] for key in given if key in self.slots and "." not in key})

    def carried_over(self, values: Mapping[str, object], given: Mapping[str, object]) -> dict[str, Any]:
        """The `values` of an earlier model, in these slots. Physics registered since then reads what was `given`."""
        kept = self.defaults() | {slot: value for slot, value in values.items() if slot in self.slots}
        for key in sorted(given, key=lambda key: key.count(".")):  # wholes before their parts
            sharers = self._plain.get(key.partition(".")[0], ())
            if new := [slot for slot in sharers if slot not in values and self.is_of_physics(slot)]:
                read = self.read({key: given[key]}, kept)
                kept |= {slot: read[slot] for slot in new}
        return kept

    def _refuse_second_medium(self, slot: str) -> None:
        """Where a geometry's layers have their own permittivity and conductivity, physics cannot be given others."""
        name, unit = self.slots[slot].name, self.slots[slot].unit
        if name not in _ALWAYS_SHARED or not self.is_of_physics(slot):
            return
        for layers in self.geometry.parameters:
            if name in getattr(layers, "holds_medium", ()) and layers.part("0").part(name).unit == unit:
                raise ParameterError(
                    f"In {self.geometry.name} each layer has its own {name}, and a particle's medium is the layer "
                    f"that holds it. Give it there, as in {layers.name}.0.{name}."
                )

    def loaded(self, own: Mapping[str, object]) -> dict[str, Any]:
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
        """The defaults, and the examples of the slots that have none and take no value from the geometry."""
        return self.defaults() | {
            slot: parameter.read(parameter.example)
            for slot, parameter in self.slots.items()
            if parameter.default is REQUIRED and parameter.example is not None and slot not in self._fallbacks
        }

    def take(self, values: Mapping[str, object], slots: Iterable[str], purpose: str) -> dict[str, Any]:
        """The values of these slots by parameter name, or an error that lists those missing."""
        sources = {slot: self.source(values, slot) for slot in slots}
        if missing := [slot for slot, source in sources.items() if source not in values]:
            needs = "; ".join(
                f"{self._fallbacks.get(slot) or self.keyword(slot)} "
                f"({self.slots[slot].meaning}, such as {self.slots[slot].example!r})"
                for slot in missing
            )
            raise UsageError(f"{purpose} needs {needs}.")
        taken = {}
        for slot, source in sources.items():
            if isinstance(value := values[source], ParameterError):
                raise value
            taken[self.slots[slot].name] = value if source == slot else _within_range(self.slots[slot], value)
        return taken


def _within_range(parameter: Parameter, value: object) -> object:
    """A value of the geometry's, checked as the physics that shares it would check its own."""
    if isinstance(value, np.ndarray):  # a sweep's column
        for one in np.unique(np.asarray(value)) if np.iscomplexobj(value) else (np.min(value), np.max(value)):
            parameter.read(one.item())
        return value
    return value if hasattr(value, "free_symbols") else parameter.read(value)
