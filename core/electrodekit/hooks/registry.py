"""Holds the geometries, solvers and physics of this process, by name."""

import dataclasses
import sys
import threading
import warnings
from importlib import metadata
from typing import Any

from electrodekit.errors import ElectrodekitWarning, ParameterError, unknown_name
from electrodekit.hooks.declarations import Geometry, Physics, Solver
from electrodekit.hooks.discovery import PROJECT, declarations_of, find_plugins
from electrodekit.hooks.discovery import Origin as Origin
from electrodekit.hooks.first_release import FIRST_RELEASE_NAMES

Declaration = Geometry | Solver | Physics
BUILT_IN_PREFIX = f"{PROJECT}."
UNPACKAGED = Origin("register()", "unpackaged", "unversioned")
_CLASSES: dict[str, type[Declaration]] = {"geometry": Geometry, "solver": Solver, "physics": Physics}


class Registry:
    """`declared` and `origins` are by kind ("geometry", "solver" or "physics") and name."""

    def __init__(self) -> None:
        self.declared: dict[str, dict[str, Any]] = {kind: {} for kind in _CLASSES}
        self.origins: dict[tuple[str, str], Origin] = {}
        self.faults: list[str] = []
        self._unloaded: list[tuple[Origin, metadata.EntryPoint]] | None = None
        self._lock, self._loading = threading.RLock(), False

    def load_plugins(self) -> None:
        """Load the installed plugins that are not loaded yet. A broken one is reported, and the rest go on.

        A plugin may itself make a model. That comes back here, and sees the built-ins and the plugins before it.
        """
        if self._unloaded == []:
            return
        with self._lock:
            if self._loading:
                return
            self._loading = True
            try:
                self._load_the_rest()
            finally:
                self._loading = False

    def _load_the_rest(self) -> None:
        faults: list[tuple[Origin, str]] = []
        if self._unloaded is None:
            self._unloaded, faults = find_plugins()
        for origin, entry in [pair for pair in self._unloaded if not _is_being_imported(pair[0].plugin)]:
            try:
                if not entry.pattern.match(entry.value):
                    raise ParameterError(f"its entry point {entry.name} = {entry.value!r} is not a module's name")
                declarations = declarations_of(entry.load())
            except (Exception, SystemExit) as error:
                faults.append((origin, f"was not loaded: {type(error).__name__}: {error}"))
            else:
                faults += [(origin, fault) for pair in declarations if (fault := self._take(*pair, origin))]
            self._unloaded.remove((origin, entry))
        # Warnings come last, so that a filter which makes them errors leaves no plugin unloaded.
        messages = [f"Plugin {one.plugin} ({one.distribution} {one.version}) {fault}" for one, fault in faults]
        self.faults += messages
        for message in messages:
            warnings.warn(message, ElectrodekitWarning, stacklevel=2)

    def _take(self, kind: str, item: object, origin: Origin) -> str | None:
        """Add what a hook returned, or else say what is wrong with it."""
        expected = _CLASSES[kind]
        if not isinstance(item, expected) or not isinstance(item.name, str):
            return f"returned {item!r:.80} from its {kind} hook, which is not a {expected.__name__} with a name"
        if self.is_taken(kind, item.name):
            return f"reuses the {kind} name {item.name!r}, which stays with {self.origins[kind, item.name].plugin}"
        self.add(kind, item, origin)
        return None

    def is_built_in(self, kind: str, name: str) -> bool:
        return (origin := self.origins.get((kind, name))) is not None and origin.is_built_in

    def is_taken(self, kind: str, name: str) -> bool:
        """Whether a plugin must not use a name. That of a built-in added after the first release is free."""
        return name in FIRST_RELEASE_NAMES[kind] if self.is_built_in(kind, name) else name in self.declared[kind]

    def add(self, kind: str, item: Declaration, origin: Origin) -> None:
        """Declare an item. A built-in of the same name makes way, and becomes "electrodekit.NAME"."""
        if self.is_built_in(kind, item.name):
            renamed = dataclasses.replace(self.declared[kind].pop(item.name), name=BUILT_IN_PREFIX + item.name)
            self.add(kind, renamed, self.origins.pop((kind, item.name)))
        self.declared[kind][item.name] = item
        self.origins[kind, item.name] = origin

    def find(self, kind: str, name: object) -> Any:
        """The geometry, solver or physics of that name. Any built-in is also found as "electrodekit.NAME"."""
        if isinstance(name, str):
            if name in self.declared[kind]:
                return self.declared[kind][name]
            if self.is_built_in(kind, plain := name.removeprefix(BUILT_IN_PREFIX)):
                return self.declared[kind][plain]
        raise unknown_name(kind, name, self.declared[kind])

    def lasting_name(self, kind: str, name: str) -> str:
        """A name that finds the same declaration even after a plugin has taken its plain one."""
        return BUILT_IN_PREFIX + name.removeprefix(BUILT_IN_PREFIX) if self.is_built_in(kind, name) else name


def _is_being_imported(module: str) -> bool:
    """A plugin that uses electrodekit while the user imports it has no hooks yet, so it is loaded later."""
    return bool(getattr(getattr(sys.modules.get(module), "__spec__", None), "_initializing", False))


_REGISTRY = Registry()


def installed() -> Registry:
    """The registry of this process, with the installed plugins loaded."""
    _REGISTRY.load_plugins()
    return _REGISTRY


def register(*declarations: Declaration) -> None:
    """Add geometries, solvers or physics to this process, with no package.

    Registering a name again replaces it, so a notebook's cell can be run again. The name of an installed plugin's
    declaration is refused.

    Parameters
    ----------
    *declarations : Geometry, Solver or Physics

    Examples
    --------
    >>> def plates(gap):
    ...     return ek.PlanarProblem([(0, 0), (1, 0), (1, gap), (0, gap)], [1, None, 0, None])
    >>> ek.register(ek.Geometry("plates", "plates 1 m wide", [ek.Size("gap", "their gap", example="1 cm")], plates))
    >>> print(ek.model("plates", gap="1 cm").evaluate("conductance").round(9))
    100.0
    """
    registry = installed()
    for item in declarations:
        kind = next((kind for kind, expected in _CLASSES.items() if isinstance(item, expected)), None)
        if kind is None:
            raise ParameterError(f"register takes a Geometry, a Solver or a Physics, not {item!r:.60}.")
        if registry.is_taken(kind, item.name) and (origin := registry.origins[kind, item.name]) != UNPACKAGED:
            raise ParameterError(f"The {kind} name {item.name!r} belongs to {origin.plugin}. Choose another.")
        registry.add(kind, item, UNPACKAGED)
