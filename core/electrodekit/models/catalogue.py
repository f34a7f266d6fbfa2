"""The quantities of one model, by name: the solver's, those derived from them, and those of the physics."""

import warnings
from typing import NamedTuple

from electrodekit.errors import ElectrodekitError, ElectrodekitWarning, UnsupportedError, unknown_name
from electrodekit.hooks.declarations import Physics
from electrodekit.hooks.first_release import FIRST_RELEASE_NAMES
from electrodekit.hooks.registry import BUILT_IN_PREFIX, installed
from electrodekit.models.keywords import Keywords
from electrodekit.models.solving import Solved
from electrodekit.problems.base import Problem
from electrodekit.solutions.derived import derived_quantities
from electrodekit.solutions.quantities import FIELD_QUANTITIES, Quantity


class Entry(NamedTuple):
    """A quantity and what gives it: some `physics`, the core if it is `derived`, or else the solution."""

    quantity: Quantity
    physics: Physics | None = None
    derived: bool = False
    built_in: bool = True

    @property
    def qualified_name(self) -> str:
        return (f"{self.physics.name}." if self.physics else BUILT_IN_PREFIX) + self.quantity.name


class Catalogue:
    """`entries` has the quantities by name. Where names clash, the one that gives way has its qualified name.

    A solver keeps its names, and third-party physics comes before built-in physics. But third-party physics also keeps
    a name that a built-in solver or the core came to use after the first release.
    """

    def __init__(self, keywords: Keywords, problem: Problem, solved: Solved) -> None:
        self._keywords, self._problem, self._solved = keywords, problem, solved
        self.physics = [physics for physics in keywords.physics if self._applies(physics, physics)]
        registry, given = installed(), solved.solution.quantities
        ours = registry.is_built_in("solver", solved.solver.name)
        listed = [Entry(quantity, built_in=ours) for quantity in given]
        derived = derived_quantities({quantity.name for quantity in given}, len(problem.coordinates))
        listed += [Entry(quantity, derived=True) for quantity in derived]
        for physics in reversed(self.physics):  # third-party plugins are loaded last
            ours = registry.is_built_in("physics", physics.name)
            listed += [Entry(one, physics, built_in=ours) for one in physics.quantities if self._applies(physics, one)]
        claimed = {entry.quantity.name for entry in listed if entry.physics and not entry.built_in}
        self.entries: dict[str, Entry] = {}
        for entry in listed:
            name = entry.quantity.name
            is_later = entry.derived or (entry.built_in and name not in FIRST_RELEASE_NAMES["quantity of a solver"])
            gives_way = name in self.entries or (name in claimed and is_later)
            self.entries[entry.qualified_name if gives_way else name] = entry

    def _applies(self, physics: Physics, declared: Physics | Quantity) -> bool:
        """A plugin that cannot tell is left out, so that the others keep working."""
        try:
            return bool(declared.applies(self._problem))
        except Exception as error:
            geometry = self._keywords.geometry.name
            message = f"The physics {physics.name} is left out of {geometry}: its `applies` raised {error!r}."
            warnings.warn(message, ElectrodekitWarning, stacklevel=2)
            return False

    def find(self, name: str) -> Entry:
        """The entry for a plain name, for "physics.name", or for "electrodekit.name"."""
        if not isinstance(name, str):
            raise unknown_name(f"{self._keywords.geometry.name} quantity", name, self.entries)
        if name in self.entries:
            return self.entries[name]
        for entry in self.entries.values():
            by_physics = entry.physics is not None and name == entry.qualified_name
            if by_physics or (entry.built_in and name == BUILT_IN_PREFIX + entry.quantity.name):
                return entry
        raise self._absence(name)

    def _absence(self, name: str) -> ElectrodekitError:
        geometry, reason = self._keywords.geometry.name, self._solved.solution.why_not(name)
        if reason is None and self._keywords.solver_name and name in FIELD_QUANTITIES:
            reason = f"solver={self._solved.solver.name!r} does not give it"
        for physics in self._keywords.physics if reason is None else ():
            for quantity in physics.quantities:
                if quantity.name == name:
                    owner = f"it belongs to {physics.name} ({physics.summary})"
                    reason = f"it needs {quantity.needs}" if quantity.needs else owner
        known = {physics.name: physics for physics in self._keywords.physics}
        for physics in installed().declared["physics"].values() if reason is None else ():
            if physics is not known.get(physics.name) and any(one.name == name for one in physics.quantities):
                reason = f"{physics.name} was registered after the model was made. Use model.replace() for a new one"
        if reason is None:
            return unknown_name(f"{geometry} quantity", name, self.entries)
        return UnsupportedError(f"This {geometry} model has no {name}: {reason}.")
