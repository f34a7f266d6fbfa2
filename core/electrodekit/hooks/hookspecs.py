"""The three hooks. A plugin is a module in the entry-point group `electrodekit` that implements any of them."""

from collections.abc import Iterable

import pluggy

from electrodekit.hooks.declarations import Geometry, Physics, Solver

hookspec = pluggy.HookspecMarker("electrodekit")
hookimpl = pluggy.HookimplMarker("electrodekit")


@hookspec
def electrodekit_geometries() -> Iterable[Geometry]:
    """The geometries that this plugin adds."""
    return ()


@hookspec
def electrodekit_solvers() -> Iterable[Solver]:
    """The solvers that this plugin adds."""
    return ()


@hookspec
def electrodekit_physics() -> Iterable[Physics]:
    """The physics that this plugin adds."""
    return ()
