"""Direct quadrature of the half-space Green's function, as a check that shares nothing with the Biot–Savart solver."""

import electrodekit as ek

NODES = ek.Number(
    "nodes", "Gauss nodes along each side of a tile", default=12, integer=True, minimum=1, maximum=40, structural=True
)


def solve(problem: ek.SurfaceProblem, nodes: int) -> ek.Solution:
    from electrodekit_plugins.solvers.green.solution import GreenSolution

    return GreenSolution(problem, nodes)


@ek.hookimpl
def electrodekit_solvers() -> list[ek.Solver]:
    return [
        ek.Solver(
            "green",
            "direct quadrature of the Green's function, well above the plane (approximate)",
            ek.SurfaceProblem,
            solve,
            parameters=[NODES],
            approximate=True,
            refinements=[{"nodes": count} for count in (2, 4, 8, 12)],
            agreement=1e-8,
        )
    ]
