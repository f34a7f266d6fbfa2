"""Compiles the stable forms, once for each layout of the electrodes."""

import functools
from collections.abc import Callable

import sympy

from electrodekit_plugins.array_types import PhasorArray
from electrodekit_plugins.solvers.conformal.gauss_transformation import complex_potential
from electrodekit_plugins.solvers.conformal.open_stable_forms import PlaneMaps, maps_of
from electrodekit_plugins.solvers.conformal.stable_forms import HEIGHT, OFFSETS, WIDTH, Layout, StableMaps, X, Y

AtPoints = Callable[..., list[PhasorArray]]  # takes x and y, or nothing for a total
Kernel = Callable[..., AtPoints]  # takes the width, the height and the four ends' offsets


def _compile(maps: StableMaps | PlaneMaps, variables: tuple[sympy.Symbol, ...], outputs: list[sympy.Expr]) -> Kernel:
    return maps.program.compile([WIDTH, HEIGHT, *OFFSETS], variables, outputs)


@functools.cache
def conductance_kernel(layout: Layout) -> Kernel:
    """Gives the conductance."""
    maps = maps_of(layout)
    return _compile(maps, (), [maps.constant(maps.conductance())])


@functools.cache
def stream_at_ends(layout: Layout) -> tuple[int, ...]:
    """ψ at each end, in units of the conductance."""
    maps = maps_of(layout)
    return tuple(int(sympy.im(maps.omega_at(end)) / maps.conductance()) for end in range(4))


@functools.cache
def analytic_kernel(layout: Layout, orders: tuple[int, ...], wide: bool, partners: tuple[int, ...]) -> Kernel:
    """Gives the derivatives of Ω of these orders."""
    maps = maps_of(layout)
    derivatives: dict[int, Callable[[], sympy.Expr]] = {
        0: lambda: complex_potential(maps, wide),
        1: lambda: maps.value(maps.domega_du() * maps.du_dz()),
        2: lambda: sum(maps.value(maps.domega_du() * term) for term in maps.d2u_dz2_terms(partners)),
    }
    return _compile(maps, (X, Y), [derivatives[order]() for order in orders])


@functools.cache
def half_plane_kernel(layout: Layout, mirrored: bool) -> Kernel:
    """Gives T, or its conjugate if this layout is the mirror image of the cell."""
    maps = StableMaps(layout)
    return _compile(maps, (X, Y), [maps.value(maps.half_plane(mirrored))])
