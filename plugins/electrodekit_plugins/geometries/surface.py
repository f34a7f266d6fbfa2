"""Single surface electrodes, whose voltage may vary with angle: disc, polar, polygon and koch."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray

if TYPE_CHECKING:
    import sympy

# A parameter is a number when a model is evaluated, and SymPy when a closed form is derived.
Value: TypeAlias = "float | sympy.Expr"
Formula: TypeAlias = "str | complex | sympy.Expr | tuple[complex, ...]"  # a tuple has one value a sector or side


def voltage_parameter(each: str, *variables: str) -> ek.Parameter:
    meaning = f"peak voltage: one value, one a {each}, or a formula"
    number = ek.Voltage("voltage", f"peak voltage of one {each}", example=1)
    return ek.Formula("voltage", meaning, unit="V", default=1, variables=variables, number=number, lists=True)


CONSTANTS = ek.TableOf(
    "constants",
    "named values that formulas may use",
    default={},
    item=ek.Number("constant", "a constant of the formulas", unit="SI", example=1),
)
ANGLES = ek.ListOf(
    "angles",
    "boundaries of unequal sectors: n + 1 for n voltages, of which a first 0 or a last 2π may be left out",
    unit="rad",
    default=None,
    item=ek.Number("angle", "a boundary between sectors", unit="rad", example=1),
)
RADIUS = ek.Size("radius", "radius, about the origin", example="100 um")
OUTLINE = ek.Formula(
    "radius", "radius at the angle phi", unit="m", example="1e-4*(1 + cos(5*phi)/3)", variables=("phi",), number=RADIUS
)
VERTICES = ek.Vertices(
    "vertices", "corners of the outline", example=[[-4e-5, -3e-5], [8e-5, -3e-5], [3e-5, 6e-5], [-4e-5, 4e-5]]
)
SIDE = ek.Size("side", "side of the starting triangle, which has a corner on the positive x axis", example="100 um")
LEVEL = ek.Number("level", "number of subdivisions", example=1, integer=True, minimum=0, maximum=8, structural=True)
_HIGHEST_EXACT_LEVEL = 4  # 768 sides, for a closed form


def parsed(name: str, value: Formula, variables: tuple[str, ...], constants: Mapping[str, Value]) -> Formula:
    """Text becomes SymPy; numbers and lists stay as they are."""
    is_formula = isinstance(value, str) or hasattr(value, "free_symbols")
    if not (is_formula or constants):
        return value
    from electrodekit.symbolic import parse_formula

    # The constants' names are checked even so: text that was meant to use one may have been read as a number.
    formula = parse_formula(name, value if is_formula else "0", variables, constants)
    return formula if is_formula else value


def sector_boundaries(angles: Sequence[Value] | None, voltage: Formula) -> Sequence[Value] | None:
    """The angles, with a first 0 or a last 2π put back."""
    if angles is None or not isinstance(voltage, tuple) or len(angles) > len(voltage):
        return angles
    first = [] if angles[0] == 0 else [0]
    last = [] if math.isclose(angles[-1], 2 * math.pi, rel_tol=1e-12) else [2 * math.pi]
    return (*first, *angles, *last)


def polar(
    radius: Formula, voltage: Formula, angles: Sequence[Value] | None, constants: Mapping[str, Value]
) -> ek.SurfaceProblem:
    radius, voltage = (parsed(*given, ("phi",), constants) for given in (("radius", radius), ("voltage", voltage)))
    return ek.SurfaceProblem([ek.PolarPatch(radius, voltage, sector_boundaries(angles, voltage))])


def polygon(
    vertices: FloatArray | Sequence[tuple[Value, Value]], voltage: Formula, constants: Mapping[str, Value]
) -> ek.SurfaceProblem:
    return ek.SurfaceProblem([ek.PolygonPatch(vertices, parsed("voltage", voltage, ("phi", "s"), constants))])


def koch(side: Value, level: int, voltage: Formula, constants: Mapping[str, Value]) -> ek.SurfaceProblem:
    """The vertices lie on a triangular lattice, so they are counted in whole steps and no rounding builds up."""
    headings = np.array([0, 2, 4])  # in sixths of a turn, from 150°
    for _ in range(level):
        headings = (headings[:, None] + [0, -1, 1, 0]).ravel() % 6
    steps = np.array([(-1, 1), (-1, -1), (0, -2), (1, -1), (1, 1), (0, 2)])[headings]
    count = 3 ** int(level)
    lattice = 3 * (np.cumsum(steps, axis=0) - steps) + [2 * count, 0]
    if isinstance(side, float):
        return polygon(lattice * [side * math.sqrt(3) / (6 * count), side / (6 * count)], voltage, constants)
    from sympy import sqrt

    if level > _HIGHEST_EXACT_LEVEL:
        raise ek.UnsupportedError(f"beyond level {_HIGHEST_EXACT_LEVEL} it would be too long to use")
    return polygon(
        [(i * side * sqrt(3) / (6 * count), j * side / (6 * count)) for i, j in lattice.tolist()], voltage, constants
    )


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    by_sector = [voltage_parameter("sector", "phi"), ANGLES, CONSTANTS]
    by_side = [voltage_parameter("side", "phi", "s"), CONSTANTS]
    return [
        ek.Geometry("disc", "a disc in a grounded plane", [RADIUS, *by_sector], polar),
        ek.Geometry("polar", "the region r < radius(phi) in a grounded plane", [OUTLINE, *by_sector], polar),
        ek.Geometry("polygon", "a simple polygon in a grounded plane", [VERTICES, *by_side], polygon),
        ek.Geometry("koch", "a Koch snowflake in a grounded plane", [SIDE, LEVEL, *by_side], koch),
    ]
