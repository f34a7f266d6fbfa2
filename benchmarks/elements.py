"""Beside NGSolve, with high-order elements and geometric refinement at the singular vertices."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import ngsolve
import numpy as np
from harness import Row, agree, best_time, faster
from netgen.geom2d import SplineGeometry
from planar import DEP, cell_points

import electrodekit as ek

DEP_CELL = [(0, 0), (0.5, 0), (1, 0), (1, 3), (0, 3)], [1, None, 0, None, None], [1]
ELL = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)], [1, None, None, None, 0, None], [3]


def elements(
    vertices: Sequence[Any], sides: Sequence[Any], singular: Sequence[int], order: int
) -> tuple[Any, Any, float]:
    """The mesh, the potential and the conductance."""
    geometry = SplineGeometry()
    points = [geometry.AppendPoint(*vertex, hpref=float(k in singular)) for k, vertex in enumerate(vertices)]
    for k, side in enumerate(sides):
        geometry.Append(
            ["line", points[k], points[(k + 1) % len(points)]], bc={1: "high", 0: "low", None: "wall"}[side]
        )
    mesh = ngsolve.Mesh(geometry.GenerateMesh(maxh=0.5))
    mesh.RefineHP(order + 2, 0.2)
    space = ngsolve.H1(mesh, order=order, dirichlet="high|low")
    trial, test = space.TnT()
    stiffness = (
        ngsolve.BilinearForm(ngsolve.grad(trial) * ngsolve.grad(test) * ngsolve.dx, symmetric=True).Assemble().mat
    )
    potential = ngsolve.GridFunction(space)
    potential.Set(mesh.BoundaryCF({"high": 1}, default=0), ngsolve.BND)
    potential.vec.data -= stiffness.Inverse(space.FreeDofs(), inverse="sparsecholesky") * (stiffness * potential.vec)
    return mesh, potential, float(ngsolve.InnerProduct(potential.vec, stiffness * potential.vec))


def new_geometry() -> Row:
    """Fields are compared a tenth of a gap or more from the edge, as elements cannot follow its singularity."""
    x, y = cell_points(10**5)

    def theirs() -> Any:
        mesh, potential, _ = elements(*DEP_CELL, order=12)
        return -ngsolve.grad(potential)(mesh(x / 20e-6, y / 20e-6)) / 20e-6

    our_time, field = best_time(lambda: ek.model("dep", **DEP).evaluate("field", x=x, y=y))
    their_time, reference = best_time(theirs)
    away = np.hypot(x - 10e-6, y) > 2e-6
    return faster(
        "a new dep and its field, 1e5 points",
        "NGSolve, order 12",
        our_time,
        their_time,
        agree(field[away], reference[away], 1e-4),
        60,
    )


def conductance_sweep() -> Row:
    over = {"width": np.arange(1, 401) * 1e-6, "height": np.arange(1, 251) * 1e-6}
    ours, swept = best_time(
        lambda: ek.sweep("dep", parameters={"gap": 20e-6}, over=over, quantities="conductance", progress=False)
    )
    theirs, (_, _, reference) = best_time(lambda: elements(*DEP_CELL, order=8))
    difference = agree(swept.conductance.sel(width=20e-6, height=60e-6, method="nearest"), reference, 1e-6)
    return faster("conductance of 1e5 geometries, each", "NGSolve, order 8", ours / 1e5, theirs, difference, 50_000)


def ell_section() -> Row:
    """NGSolve gets the lowest order that brings the conductance, 1/√3, within 1e-9. Each of our runs is a new size."""
    exact, sizes = 1 / math.sqrt(3), itertools.count(1, 1e-3)
    order = next(order for order in range(4, 16) if abs(elements(*ELL, order=order)[2] / exact - 1) < 1e-9)
    ours, conductance = best_time(
        lambda: ek.model("section", vertices=next(sizes) * np.array(ELL[0]), sides=ELL[1]).evaluate("conductance")
    )
    theirs, (_, _, reference) = best_time(lambda: elements(*ELL, order=order))
    agree(conductance, exact, 1e-9)
    return faster(
        "an L-shaped cell at 1e-9", f"NGSolve, order {order}", ours, theirs, agree(conductance, reference, 2e-9), 2
    )


ROWS = [new_geometry, conductance_sweep, ell_section]
