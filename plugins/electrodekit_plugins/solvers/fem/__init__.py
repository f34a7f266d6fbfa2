"""Finite elements on a graded mesh, as a check that shares nothing with the other solvers of a cross-section."""

import electrodekit as ek

REFINEMENT = ek.Number(
    "refinement", "how often the mesh is refined", default=2, integer=True, minimum=0, maximum=6, structural=True
)


def solve(problem: ek.PlanarProblem, refinement: int) -> ek.Solution:
    ek.require_extra("skfem", "fem", 'solver="fem"')
    from electrodekit_plugins.solvers.fem.solutions import ElementCell

    return ek.PlanarSolution(problem, lambda cell: ElementCell(cell, refinement))


def solve_layers(problem: ek.LayeredProblem, refinement: int) -> ek.Solution:
    ek.require_extra("skfem", "fem", 'solver="layered_fem"')
    from electrodekit_plugins.solvers.fem.layered_solutions import LayeredElements

    return LayeredElements(problem, refinement)


@ek.hookimpl
def electrodekit_solvers() -> list[ek.Solver]:
    return [
        ek.Solver(
            "fem",
            "quartic finite elements on a graded mesh (approximate; needs the extra fem)",
            ek.PlanarProblem,
            solve,
            parameters=[REFINEMENT],
            approximate=True,
            features=["open ends", "mirror line"],
            refinements=[{"refinement": level} for level in range(3)],
            agreement=1e-4,
        ),
        ek.Solver(
            "layered_fem",
            "hp finite elements for bands in layers (approximate; needs the extra fem)",
            ek.LayeredProblem,
            solve_layers,
            parameters=[REFINEMENT],
            approximate=True,
            refinements=[{"refinement": level} for level in range(3)],
            agreement=1e-4,
            features=["surface admittance"],
        ),
    ]
