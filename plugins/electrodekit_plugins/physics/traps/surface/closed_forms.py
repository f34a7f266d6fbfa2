"""Closed forms for two endless rails and for a ring."""

import math
from collections.abc import Callable
from typing import Protocol, TypeVar

import sympy

import electrodekit as ek

Patch = ek.PolygonPatch | ek.PolarPatch | ek.StripPatch
_Answer = TypeVar("_Answer")


class Shape(Protocol):
    """The part of a formula's namespace that tells of the problem: in numbers, and through `of_problem` in SymPy."""

    problem: ek.Problem

    def of_problem(self, read: Callable[[ek.SurfaceProblem], _Answer]) -> _Answer: ...


def _patches(m: Shape) -> list[tuple[Patch, Patch]]:
    """Each patch in numbers and in SymPy, if all are RF at uniform voltages, with nothing above."""
    problem = m.problem
    if (
        not isinstance(problem, ek.SurfaceProblem)
        or problem.voltages is not None
        or problem.cover_height < math.inf
        or not all(isinstance(patch.voltage, int | float | complex) for patch in problem.all_patches)
    ):
        raise ek.UnsupportedError("for this geometry it is found numerically")
    return list(zip(problem.all_patches, m.of_problem(lambda exact: list(exact.all_patches)), strict=True))


def peak_voltage(m: Shape) -> sympy.Expr:
    """The voltage of greatest size, which `rf_voltage` replaces."""
    _, exact = max(_patches(m), key=lambda pair: abs(pair[0].voltage))
    return sympy.sympify(exact.voltage)


def _rail_edges(m: Shape) -> list[sympy.Expr] | None:
    """The four edges of two rails at one voltage with a slot between them, in rising order."""
    match _patches(m):
        case [(ek.StripPatch() as one, ek.StripPatch() as first), (ek.StripPatch() as other, ek.StripPatch() as last)]:
            if first.voltage == last.voltage and one.high < other.low:
                return [first.low, first.high, last.low, last.high]
            if first.voltage == last.voltage and other.high < one.low:
                return [last.low, last.high, first.low, first.high]
    return None


def rf_null(m: Shape) -> list[sympy.Expr]:
    if edges := _rail_edges(m):
        # The field of two rails is a rational function of y + iz, whose numerator is a quadratic.
        a, b, c, d = edges
        widths = (b - a) + (d - c)
        height_squared = sympy.factor((b - a) * (d - c) * (c - b) * (d - a) / widths**2)
        return [sympy.S.Zero, sympy.factor((b * d - a * c) / widths), sympy.sqrt(height_squared)]
    match [exact for _, exact in _patches(m)]:
        case [ek.PolarPatch() as one, ek.PolarPatch() as other] if one.voltage == -other.voltage:
            radii = sympy.Tuple(one.radius, other.radius)
            if not radii.has(sympy.Symbol("phi")):
                # On the axis a disc's field is R² / (R² + z²)^(3/2). The two are equal here.
                first, second = (radius ** sympy.Rational(2, 3) for radius in radii)
                return [sympy.S.Zero, sympy.S.Zero, first * second / sympy.sqrt(first + second)]
    raise ek.UnsupportedError("only two rails or a ring have one")


def saddle_field(m: Shape) -> sympy.Expr:
    """The RF field per volt at the saddle above equal rails from a to b, which is at z² = ab + (a + b) √(ab)."""
    edges = _rail_edges(m)
    if not edges or not sympy.expand(edges[0] + edges[3] - edges[1] - edges[2]).is_zero:
        raise ek.UnsupportedError("the saddle has a closed form only above two rails of equal width")
    a, b = (edges[2] - edges[1]) / 2, (edges[3] - edges[0]) / 2
    return 2 / sympy.pi * (b - a) / ((a + b) * (a + b + sympy.sqrt(sympy.factor(4 * a * b))))
