"""Finds the installed plugins, and asks each for its declarations. A faulty one harms no other."""

import contextlib
from dataclasses import dataclass
from importlib import metadata

import pluggy

from electrodekit.errors import ParameterError, unknown_name
from electrodekit.hooks import hookspecs

PROJECT = "electrodekit"  # the name of our distribution, and of the entry-point group
HOOKS = {"electrodekit_geometries": "geometry", "electrodekit_solvers": "solver", "electrodekit_physics": "physics"}


@dataclass(frozen=True)
class Origin:
    """Where a declaration came from."""

    plugin: str
    distribution: str
    version: str

    @property
    def is_built_in(self) -> bool:
        return self.distribution == PROJECT


def find_plugins() -> tuple[list[tuple[Origin, metadata.EntryPoint]], list[tuple[Origin, str]]]:
    """The entry points of our group, built-ins first, and the packages that list some but cannot be read.

    `metadata.entry_points` would stop at a malformed line in any installed package, so each is read by itself.
    """
    plugins, faults, seen = [], [], set()
    for package in metadata.distributions():
        try:
            entries = package.entry_points.select(group=PROJECT)
        except Exception as error:
            if _mentions_our_group(package):
                name, version = _release(package)
                faults.append(
                    (Origin(name, name, version), f"was not loaded: its entry points are malformed ({error})")
                )
            continue
        if entries and (release := _release(package))[0] not in seen:  # an earlier copy on the path hides a later one
            seen.add(release[0])
            plugins += [(Origin(entry.value.partition(":")[0].strip(), *release), entry) for entry in entries]
    plugins.sort(key=lambda pair: (0, pair[1].name) if pair[0].is_built_in else (1, pair[0].plugin))
    return plugins, faults


def _mentions_our_group(package: metadata.Distribution) -> bool:
    try:
        return f"[{PROJECT}]" in (package.read_text("entry_points.txt") or "")
    except UnicodeDecodeError as error:
        return f"[{PROJECT}]".encode() in error.object
    except OSError:
        return False


def _release(package: metadata.Distribution) -> tuple[str, str]:
    with contextlib.suppress(Exception):  # its metadata may be missing or damaged
        if fields := package.metadata.json:
            return str(fields["name"]), str(fields.get("version", "unversioned"))
    return f"unnamed package in {package.locate_file('')}", "unversioned"


def declarations_of(plugin: object) -> list[tuple[str, object]]:
    """Whatever the plugin's hooks return, each with the kind that its hook is for."""
    # Each plugin has a manager of its own, since pluggy 1.6 keeps the hooks of one that it has rejected.
    manager = pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(hookspecs)
    manager.register(plugin)
    if not (callers := manager.get_hookcallers(plugin)):
        raise ParameterError("it implements no hook; mark each one with @electrodekit.hookimpl")
    for caller in callers:
        if caller.name not in HOOKS:
            raise unknown_name("hook", caller.name, HOOKS)
    return [(HOOKS[caller.name], item) for caller in callers for items in caller() for item in items]
