"""Finds plugins and holds what they declare."""

import functools
import warnings
from dataclasses import dataclass
from importlib import metadata
from typing import Any

import pluggy

from electrodekit.errors import ElectrodekitWarning, ParameterError, unknown_name
from electrodekit.hooks import hookspecs
from electrodekit.hooks.declarations import Geometry, Physics, Solver

_HOOKS: dict[str, tuple[str, type]] = {
    "electrodekit_geometries": ("geometry", Geometry),
    "electrodekit_solvers": ("solver", Solver),
    "electrodekit_physics": ("physics", Physics),
}


@dataclass(frozen=True)
class Origin:
    """Where a declaration came from."""

    plugin: str
    distribution: str
    version: str


UNPACKAGED = Origin("register()", "unpackaged", "unversioned")


class Registry:
    """The geometries, solvers and physics of a set of plugins."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager("electrodekit")
        self._manager.add_hookspecs(hookspecs)
        self.declared: dict[str, dict[str, Any]] = {kind: {} for kind, _ in _HOOKS.values()}
        self.origins: dict[tuple[str, str], Origin] = {}
        self.faults: list[str] = []

    def load_entry_points(self) -> None:
        """Load every installed plugin, built-ins first. A broken one is reported and the rest go on."""
        entries = metadata.entry_points(group="electrodekit")
        # Reading a distribution's name parses its whole README, so do that once for each.
        releases = {dist: (dist.name, dist.version) for dist in {entry.dist for entry in entries} if dist}
        found = [(Origin(entry.module, *releases[entry.dist]), entry) for entry in entries if entry.dist]
        for origin, entry in sorted(
            found, key=lambda pair: (pair[0].distribution != "electrodekit", pair[0].plugin.rpartition(".")[2])
        ):
            try:
                self.add_plugin(entry.load(), origin)
            except (Exception, SystemExit) as error:
                self._report(origin, f"was not loaded: {type(error).__name__}: {error}")

    def add_plugin(self, plugin: object, origin: Origin) -> None:
        """Take the declarations of one object that implements hooks."""
        self._manager.register(plugin)
        try:
            callers = self._manager.get_hookcallers(plugin) or []
            if not callers:
                raise ParameterError("it implements no hook; mark each one with @electrodekit.hookimpl")
            for caller in callers:
                if caller.name not in _HOOKS:
                    raise unknown_name("hook", caller.name, _HOOKS)
            declared = [(caller.name, item) for caller in callers for items in caller() for item in items]
        finally:
            self._manager.unregister(plugin)
        for hook, item in declared:
            kind, expected = _HOOKS[hook]
            if not isinstance(item, expected):
                self._report(origin, f"returned {item!r} from {hook}, which is not a {expected.__name__}")
            elif (key := (kind, vars(item)["name"])) in self.origins:
                self._report(origin, f"reuses the {kind} name {key[1]!r}, which stays with {self.origins[key].plugin}")
            else:
                self.declared[kind][key[1]] = item
                self.origins[key] = origin

    def _report(self, origin: Origin, fault: str) -> None:
        self.faults.append(f"Plugin {origin.plugin} ({origin.distribution} {origin.version}) {fault}")
        warnings.warn(self.faults[-1], ElectrodekitWarning, stacklevel=2)

    def find(self, kind: str, name: object) -> Any:
        """The geometry, solver or physics of that name."""
        if not isinstance(name, str) or name not in self.declared[kind]:
            raise unknown_name(kind, name, self.declared[kind])
        return self.declared[kind][name]


@functools.cache
def installed() -> Registry:
    """The registry of this process."""
    registry = Registry()
    registry.load_entry_points()
    return registry


def register(*declarations: Geometry | Solver | Physics) -> None:
    """Add geometries, solvers or physics to this process, with no package. Registering a name again replaces it."""
    registry = installed()
    for item in declarations:
        kind = next((kind for kind, expected in _HOOKS.values() if isinstance(item, expected)), None)
        if kind is None:
            raise ParameterError(f"register takes a Geometry, a Solver or a Physics, not {item!r:.60}.")
        if (origin := registry.origins.get((kind, item.name), UNPACKAGED)) != UNPACKAGED:
            raise ParameterError(f"The {kind} name {item.name!r} belongs to {origin.plugin}. Choose another.")
        registry.declared[kind][item.name] = item
        registry.origins[kind, item.name] = UNPACKAGED
