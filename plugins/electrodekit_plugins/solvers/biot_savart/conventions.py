"""The symbols, constants and array layout of the surface solver.

A field is a function of (order, x, y, z), with the points as 1-D arrays. Order 0 is the potential, 1 the electric
field, and each higher order one more gradient of that. The result has 3**order rows, which are the components of the
full tensor in row-major order, and a column for each point.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
import sympy

import electrodekit as ek
from electrodekit.symbolic import Program
from electrodekit_plugins.array_types import FloatArray, PhasorArray

TURN = 2 * math.pi
EPSILON = float(np.finfo(float).eps)

POINT = X, Y, Z = sympy.symbols("x y z")
PHI, ARC = sympy.symbols("phi s")  # a user's formula is in the polar angle, or in the arc length

Patch = ek.PolygonPatch | ek.PolarPatch | ek.StripPatch
Field = Callable[[int, FloatArray, FloatArray, FloatArray], FloatArray]
PhasorField = Callable[[int, FloatArray, FloatArray, FloatArray], PhasorArray]
FusableField = Callable[[int, FloatArray, FloatArray, FloatArray], list[FloatArray]]  # also takes placeholders
CompiledProgram = Callable[..., list[FloatArray]]


def varies(value: object) -> bool:
    """Whether a radius or a voltage is a formula along the outline."""
    return isinstance(value, sympy.Basic) and bool(value.free_symbols & {PHI, ARC})


def tensor_indices(order: int) -> list[tuple[int, ...]]:
    """The axes of each row of a tensor, with 0, 1 and 2 for x, y and z."""
    return list(itertools.product(range(3), repeat=order))


def gradients(
    field: Sequence[sympy.Expr], order: int, derivative: Callable[[sympy.Expr, int], sympy.Expr]
) -> list[sympy.Expr]:
    """The tensor of an order ≥ 1, from the field and its `derivative` along an axis. Each mixed one is taken once."""

    @functools.cache
    def entry(component: int, axes: tuple[int, ...]) -> sympy.Expr:
        return derivative(entry(component, axes[:-1]), axes[-1]) if axes else field[component]

    return [entry(index[0], tuple(sorted(index[1:]))) for index in tensor_indices(order)]


def compiled(
    inputs: Sequence[sympy.Expr], outputs: Sequence[sympy.Expr], program: Program | None = None
) -> CompiledProgram:
    """The outputs as a NumPy function of the inputs, with common subexpressions computed once."""
    program = program or Program()
    run: CompiledProgram = program.compile([], inputs, program.share(outputs))()
    return run


def power_of_two_above(length: float) -> float:
    """A unit of length that scales exactly, and keeps high powers of lengths within the range of doubles."""
    return math.ldexp(1, math.frexp(length)[1])
