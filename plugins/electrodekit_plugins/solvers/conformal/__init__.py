"""Schwarz–Christoffel solution of any rectangle or half-strip with two electrode arcs.

rectangles.py recognises the problem, and maps.py holds its formulas. shown.py writes them in theta functions;
running.py writes them in factors that neither cancel nor underflow in doubles.
"""

import electrodekit as ek


def solve(problem: ek.PlanarProblem) -> ek.Solution:
    from electrodekit_plugins.solvers.conformal.solutions import ConformalCell

    return ek.PlanarSolution(problem, ConformalCell)


@ek.hookimpl
def electrodekit_solvers() -> list[ek.Solver]:
    summary = "closed forms for a rectangle or half-strip with two electrode arcs"
    return [ek.Solver("conformal", summary, ek.PlanarProblem, solve, priority=100, vectorised=True)]
