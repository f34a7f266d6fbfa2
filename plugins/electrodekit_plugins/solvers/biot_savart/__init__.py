"""Surface electrodes by the Biot–Savart analogy: the exact solver, and the paper's series.

kernels.py has the SymPy. edges.py sums it over straight edges, arcs.py has circles in closed form, and fans.py
integrates whatever is left. patches.py chooses among them, and cancellation.py turns to multipoles where they cancel.
"""

import electrodekit as ek

BACKEND = ek.Choice(
    "backend",
    "what sums over edges; auto turns to numba once there is enough work to repay compiling",
    default="auto",
    options=("auto", "numpy", "numba"),
)
TERMS = ek.Number("terms", "number of terms kept", example=20, integer=True, minimum=1, maximum=1000, structural=True)


def solve_exactly(problem: ek.SurfaceProblem, backend: str) -> ek.Solution:
    from electrodekit_plugins.solvers.biot_savart.solutions import SurfaceSolution

    return SurfaceSolution(problem, backend)


def solve_by_series(problem: ek.SurfaceProblem, terms: int) -> ek.Solution:
    from electrodekit_plugins.solvers.biot_savart.series import SeriesSolution

    return SeriesSolution(problem, terms)


@ek.hookimpl
def electrodekit_solvers() -> list[ek.Solver]:
    exact = "closed forms for edges and arcs, and controlled quadrature for formulas"
    series = "truncated series for a disc or a polygon (approximate)"
    return [
        ek.Solver("biot_savart", exact, ek.SurfaceProblem, solve_exactly, parameters=[BACKEND], priority=100),
        ek.Solver("series", series, ek.SurfaceProblem, solve_by_series, parameters=[TERMS], approximate=True),
    ]
