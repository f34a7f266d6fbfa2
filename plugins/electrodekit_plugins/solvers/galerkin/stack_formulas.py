"""A stack's response to the Fourier mode exp(ikx), written once in SymPy. The numbers are compiled from these.

In a layer with the admittivities κₓ and κ_y, the mode varies across the layer as exp(±γy). What lies beyond the layer
is a load, the ratio of flux to potential on its far face. It is kept as the pair (flux, potential), so that an
insulating end is (0, 1) and a grounded one (1, 0). The layer then transforms the load as a transmission line does.
Only tanh and decaying exponentials appear, since cosh and sinh overflow for a thick layer.
"""

import functools
from collections.abc import Callable, Sequence

import sympy

from electrodekit.symbolic import VACUUM_PERMITTIVITY
from electrodekit_plugins.array_types import PhasorArray

Load = tuple[sympy.Expr, sympy.Expr]
END_LOADS = {"insulating": (0, 1), "grounded": (1, 0)}


def admittivity(permittivity: sympy.Expr, conductivity: sympy.Expr, frequency: sympy.Expr | None) -> sympy.Expr:
    """κ: σ + iωε at a frequency, and with none ε."""
    if frequency is None:
        return VACUUM_PERMITTIVITY * permittivity
    return conductivity + 2 * sympy.pi * sympy.I * frequency * VACUUM_PERMITTIVITY * permittivity


def stretch(along: sympy.Expr, across: sympy.Expr) -> sympy.Expr:
    """√(κₓ/κ_y), by which a uniaxial layer seems thicker. In this form it is exactly 1 for an isotropic layer."""
    return sympy.sqrt(1 + (along - across) / across)


def decay_rate(k: sympy.Expr, stretched: sympy.Expr, reaction: sympy.Expr) -> sympy.Expr:
    """γ, in a layer with this stretch and this q²."""
    return k * stretched if reaction == 0 else sympy.sqrt((k * stretched) ** 2 + reaction)


def admittance(rate: sympy.Expr, across: sympy.Expr, thickness: sympy.Expr, load: Load) -> sympy.Expr:
    """The flux into a layer over the potential, on its near face."""
    flux, potential = load
    own, tanh = across * rate, sympy.tanh(rate * thickness)
    return own * (flux + potential * own * tanh) / (potential * own + flux * tanh)


def profile(
    rate: sympy.Expr, across: sympy.Expr, thickness: sympy.Expr, load: Load, depth: sympy.Expr
) -> list[sympy.Expr]:
    """The potential at a `depth` in a layer and its outward derivative, for 1 V on the near face."""
    flux, potential = load
    own, whole, rest = across * rate, sympy.tanh(rate * thickness), sympy.tanh(rate * (thickness - depth))
    scale = sympy.exp(-rate * depth) * (1 + whole) / (1 + rest) / (potential * own + flux * whole)
    return [scale * (potential * own + flux * rest), -rate * scale * (potential * own * rest + flux)]


def kernel(above: sympy.Expr, below: sympy.Expr) -> sympy.Expr:
    """The potential of the plane per unit flux that leaves it, from the admittances of its two sides."""
    return 1 / (above + below)


def surface_admittance(
    resistance: sympy.Expr, capacitance: sympy.Expr, exponent: sympy.Expr, frequency: sympy.Expr
) -> sympy.Expr:
    """Per area: charge transfer beside a constant-phase element."""
    return 1 / resistance + capacitance * (2 * sympy.pi * sympy.I * frequency) ** exponent


_SCALAR_FORMS: dict[str, Callable[..., sympy.Expr | Sequence[sympy.Expr]]] = {
    "permittivity": lambda relative: admittivity(relative, 0, None),
    "admittivity": lambda relative, conductivity, frequency: admittivity(relative, conductivity, frequency),
    "stretch": stretch,
    "rate": lambda k, stretched: decay_rate(k, stretched, 0),
    "reacting rate": decay_rate,
    "admittance": lambda rate, across, t, flux, potential: admittance(rate, across, t, (flux, potential)),
    "profile": lambda rate, across, t, flux, potential, depth: profile(rate, across, t, (flux, potential), depth),
    "kernel": kernel,
    "surface admittance": surface_admittance,
}


@functools.cache
def compiled(name: str) -> Callable[..., list[PhasorArray]]:
    """One of the formulas above as NumPy code, which takes arrays that broadcast and returns a list.

    It is never a fused loop: these arrays are small whatever the job, and the solution must not depend on its size.
    """
    formula = _SCALAR_FORMS[name]
    arguments = [sympy.Dummy() for _ in range(formula.__code__.co_argcount)]
    given = formula(*arguments)
    outputs = sympy.Tuple(*given if isinstance(given, list) else [given])
    outputs = list(outputs.xreplace({VACUUM_PERMITTIVITY: VACUUM_PERMITTIVITY.evalf(20)}))
    code: Callable[..., list[PhasorArray]] = sympy.lambdify(arguments, outputs, "numpy", cse=True, docstring_limit=0)
    return code
