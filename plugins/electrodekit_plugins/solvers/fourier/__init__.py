"""The usual approximation for an array: a Fourier series, with the potential taken as linear across the gaps."""

from typing import Any

import numpy as np

import electrodekit as ek


def solve(problem: ek.PlanarProblem) -> ek.Solution:
    from electrodekit_plugins.solvers.fourier.series import FourierCell

    if not _is_flat_array(problem):
        raise ek.UnsupportedError(
            "it needs a periodic array of flat bands on the floor, under an insulating lid or none"
        )
    parities = {id(cell): parity for cell, parity in zip(problem.cells, problem.parities, strict=True)}
    return ek.PlanarSolution(problem, lambda cell: FourierCell(cell, parities[id(cell)]))


def _is_flat_array(problem: Any) -> bool:
    if not (isinstance(problem, ek.PlanarProblem) and problem.periodic and problem.cells[0].is_box):
        return False
    cell, mirrors = problem.cells[0], problem.mirrors
    metal = [k for k, side in enumerate(problem.sides) if side is not None and k not in mirrors]
    return all(y == cell.bounds[1] for side in metal for _, y in cell.ends(side))


def _forces(context: ek.Context, x: Any, y: Any) -> list[Any]:
    """∇|E|², to which the DEP force is proportional: approximate, and then exact."""
    if "pair" not in context.memo:
        context.memo["pair"] = [context.model.replace(solver=solver) for solver in ("fourier", None)]
    approximate, exact = (
        one.evaluate("grad_field_squared", x=x, y=y).view(complex)[:, 0] for one in context.memo["pair"]
    )
    # Where the exact force is only rounding, as at some points of the lid, there is nothing to compare with.
    model, width = context.memo["pair"][1], context.memo["pair"][1].problem.cell_width
    field, gradient = (
        np.abs(model.evaluate(name, x=x, y=y)).reshape(len(exact), -1).max(axis=1)
        for name in ("field", "field_gradient")
    )
    return [approximate, np.where(np.abs(exact) > 1e-13 * (field**2 / width + gradient**2 * width), exact, np.nan)]


def _ratio(context: ek.Context, x: Any, y: Any) -> list[Any]:
    approximate, exact = _forces(context, x, y)
    return [np.abs(approximate) / np.abs(exact)]


def _cosine(context: ek.Context, x: Any, y: Any) -> list[Any]:
    approximate, exact = _forces(context, x, y)
    return [np.cos(np.angle(approximate / exact))]


@ek.hookimpl
def electrodekit_solvers() -> list[ek.Solver]:
    summary = "Fourier series with a linear potential across the gaps (approximate)"
    return [ek.Solver("fourier", summary, ek.PlanarProblem, solve, approximate=True)]


@ek.hookimpl
def electrodekit_physics() -> list[ek.Physics]:
    quantities = [
        ek.Quantity("force_ratio", "size of the Fourier series' DEP force over the exact one", compute=_ratio),
        ek.Quantity(
            "force_cosine",
            "cosine of the angle between the Fourier series' DEP force and the exact one",
            compute=_cosine,
        ),
    ]
    return [
        ek.Physics(
            "fourier_error",
            "how far the Fourier series is off, for arrays of flat bands",
            [],
            quantities,
            applies=_is_flat_array,
        )
    ]
