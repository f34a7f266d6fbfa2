"""Finite elements on a graded mesh, as a check that shares nothing with the other planar solvers."""

import electrodekit as ek

REFINEMENT = ek.Number(
    "refinement", "how often the mesh is halved", default=2, integer=True, minimum=0, maximum=6, structural=True
)


def solve(problem: ek.PlanarProblem, refinement: int) -> ek.Solution:
    ek.require_extra("skfem", "fem", 'solver="fem"')
    from electrodekit_plugins.solvers.fem.solutions import ElementCell

    return ek.PlanarSolution(problem, lambda cell: ElementCell(cell, refinement))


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
        )
    ]
