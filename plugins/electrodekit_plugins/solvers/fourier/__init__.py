"""The usual approximation for an array: a Fourier series, with the potential taken as linear across the gaps.

The true condition in a gap is ∂φ/∂y = 0. The linear potential lets current cross the gaps, and misses the field's
singularity at the electrodes' edges. The physics `fourier_error` says how far that puts the DEP force off.
"""

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import ComplexArray, FloatArray

_ROUNDING = 1e-13  # of the terms that make up ∇|E|²


def solve(problem: ek.PlanarProblem) -> ek.Solution:
    from electrodekit_plugins.solvers.fourier.solution import FourierSolution

    if not _is_flat_array(problem):
        raise ek.UnsupportedError(
            "it needs a periodic array of flat bands on the floor, under an insulating lid or none"
        )
    return FourierSolution(problem)


def _is_flat_array(problem: ek.Problem) -> bool:
    """Whether the problem is a periodic array between flat walls, with all its metal on the floor."""
    if not (isinstance(problem, ek.PlanarProblem) and problem.periodic and problem.cells[0].is_box):
        return False
    floor, mirrors = problem.domain_limits()["y"][0], problem.mirrors
    metal = [k for k, side in enumerate(problem.sides) if side is not None and k not in mirrors]
    return all(y == floor for side in metal for _, y in problem.cells[0].ends(side))


def _forces(context: ek.Context, x: FloatArray, y: FloatArray) -> tuple[ComplexArray, ComplexArray]:
    """∇|E|² as x + iy, to which the DEP force is proportional: from the Fourier series, and exact."""
    if "models" not in context.memo:
        context.memo["models"] = [context.model.replace(solver=solver) for solver in ("fourier", None)]
    approximate, exact = (
        model.evaluate("grad_field_squared", x=x, y=y).view(complex)[:, 0] for model in context.memo["models"]
    )
    # Where the exact force is only rounding, as at some points of the lid, there is nothing to compare with.
    exact_model = context.memo["models"][1]
    field, gradient = (
        np.abs(exact_model.evaluate(name, x=x, y=y)).reshape(len(exact), -1).max(axis=1)
        for name in ("field", "field_gradient")
    )
    width = exact_model.problem.cell_width
    rounding = _ROUNDING * (field**2 / width + gradient**2 * width)
    return approximate, np.where(np.abs(exact) > rounding, exact, np.nan)


def _ratio(context: ek.Context, x: FloatArray, y: FloatArray) -> list[FloatArray]:
    approximate, exact = _forces(context, x, y)
    return [np.abs(approximate) / np.abs(exact)]


def _cosine(context: ek.Context, x: FloatArray, y: FloatArray) -> list[FloatArray]:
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
