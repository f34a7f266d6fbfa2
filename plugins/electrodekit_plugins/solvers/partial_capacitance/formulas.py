"""The cells of the partial-capacitance method, and its sums over the layers of one side.

A cell reaches from the middle of a gap, which is at 0, over the finger beside it: to the centre of an interior finger,
or past the outermost finger and on without end. Its lid is insulating in the parallel form, and at 0 in the series
form. Its capacitance per length and permittivity is K(m) / K(1 − m). The papers' moduli hold differences that vanish
for a thin layer, so here m and 1 − m are each written as a product.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from sympy import Expr, I, S, cos, cosh, oo, pi, sin, sinh, tanh

from electrodekit.symbolic import EllipticKPrime, JacobiTheta
from electrodekit_plugins.scalar_types import Scalar


class Cell(NamedTuple):
    """A finger's whole width, the whole gap beside it, and whether the finger is the outermost."""

    width: Scalar
    gap: Scalar
    is_exterior: bool


def cell_capacitance(cell: Cell, height: Expr, form: str) -> Expr:
    """Per length and permittivity, under a lid at this height, which may be infinite."""
    m, complement = (_exterior if cell.is_exterior else _interior)(cell.width, cell.gap, height, form)
    return EllipticKPrime(complement) / EllipticKPrime(m)


def _interior(width: Expr, gap: Expr, height: Expr, form: str) -> tuple[Expr, Expr]:
    angle = pi * width / (2 * (width + gap))
    if height == oo:
        return sin(angle) ** 2, cos(angle) ** 2
    tau = 2 * I * height / (width + gap)
    zero, edge = ({j: JacobiTheta(j, v, tau) for j in (1, 2, 3, 4)} for v in (S.Zero, angle))
    near, far = (4, 3) if form == "parallel" else (3, 4)  # k′ sd and cd, or sn and cn
    return (zero[near] * edge[1] / (zero[2] * edge[far])) ** 2, (zero[far] * edge[2] / (zero[2] * edge[far])) ** 2


def _exterior(width: Expr, gap: Expr, height: Expr, form: str) -> tuple[Expr, Expr]:
    if height == oo:
        return 4 * width * (width + gap) / (2 * width + gap) ** 2, (gap / (2 * width + gap)) ** 2
    inner, outer = pi * gap / (4 * height), pi * (2 * width + gap) / (4 * height)
    m = sinh(pi * width / (2 * height)) * sinh(pi * (width + gap) / (2 * height)) / sinh(outer) ** 2
    if form == "series":
        return m, (sinh(inner) / sinh(outer)) ** 2
    return m / cosh(inner) ** 2, (tanh(inner) / tanh(outer)) ** 2


def of_layers(permittivities: Sequence[Scalar], form: str, under_layer: Callable[[int], Scalar]) -> Scalar:
    """One side's capacitance per length and ε₀. `under_layer(k)` is the cell's with its lid where layer k ends."""

    def weighted(weights: Sequence[Scalar], power: int) -> Scalar:
        steps = [here - beyond for here, beyond in zip(weights, [*weights[1:], 0], strict=True)]
        return sum(step * under_layer(k) ** power for k, step in enumerate(steps))

    return weighted(permittivities, 1) if form == "parallel" else 1 / weighted([1 / one for one in permittivities], -1)
