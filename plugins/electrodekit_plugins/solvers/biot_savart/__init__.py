"""Surface electrodes by the Biot–Savart analogy: the exact solver, and the published series.

"The paper" in this package is Salazar, Bayona-Roa and Solís-Chaves, "Electrostatic Field of Angular-Dependent Surface
Electrodes" (2020). Its equation (7) splits the field of a region r < R(β) at the voltage V(β) into a contour term and
a radial term. Start with terms/, which has those two, and patch_fields.py, which adds them.

    solution.py       adds the patches of a problem; quantities.py lists what it gives
    patch_fields.py   chooses the formulas for one disc, polar outline, polygon or strip
    series/           the paper's truncated series, as a solver of its own
    display_forms/    the same fields as SymPy for people to read, and their derivation
    precision/        where those terms fail: far away, where voltages cancel, and in the plane z = 0
    terms/            the paper's main path
    outlines/         a radius and a voltage as functions along an outline, and quadrature over them
    conventions.py    the symbols, and the layout of the arrays that they all pass
"""

import electrodekit as ek

BACKEND = ek.Choice(
    "backend",
    "what runs the formulas, for any solver; auto turns to numba for a job that repays compiling",
    default="auto",
    options=("auto", "numpy", "numba"),
)
TERMS = ek.Number("terms", "number of terms kept", example=20, integer=True, minimum=1, maximum=1000, structural=True)


def solve_exactly(problem: ek.SurfaceProblem, backend: str) -> ek.Solution:
    """The model applies `backend`, to this solver's programs as to all others."""
    from electrodekit_plugins.solvers.biot_savart.solution import SurfaceSolution

    return SurfaceSolution(problem)


def solve_by_series(problem: ek.SurfaceProblem, terms: int) -> ek.Solution:
    from electrodekit_plugins.solvers.biot_savart.series.solution import SeriesSolution

    return SeriesSolution(problem, terms)


@ek.hookimpl
def electrodekit_solvers() -> list[ek.Solver]:
    exact = "closed forms for edges and arcs, and controlled quadrature for formulas"
    series = "truncated series for a disc or a polygon (approximate)"
    return [
        ek.Solver("biot_savart", exact, ek.SurfaceProblem, solve_exactly, parameters=[BACKEND], priority=100),
        ek.Solver("series", series, ek.SurfaceProblem, solve_by_series, parameters=[TERMS], approximate=True),
    ]
