"""A mesh-free solver for any polygon: local series on overlapping sectors and discs (Volkov's block method).

It solves ∇²φ = 0 with φ given on the electrodes and ∂φ/∂n = 0 on the other sides. The field is singular at the
vertices, so one series for the whole polygon, like a mesh, converges only as a power of its size. Here each subdomain
has a series that meets its own boundary conditions term by term, with the exact singularity. Each series takes its
values on an outer arc from its neighbours, which gives one sparse linear system. The error falls geometrically with
the number of terms, and since everything is local, a long channel costs only its length.

Read `subdomains`, then `series`, then `coupling`, which joins them, and `solutions`.

The closed form of a polygon with two electrodes owes nothing to this method: it is `ek.ExactPolygon`.
"""

import electrodekit as ek

TOLERANCE = ek.Number(
    "tolerance",
    "error to aim for, as a fraction of the voltage",
    default=1e-9,
    minimum=1e-16,
    maximum=1e-2,
    structural=True,
)


def solve(problem: ek.PlanarProblem, tolerance: float) -> ek.Solution:
    from electrodekit_plugins.solvers.overlap.solutions import OverlapCell

    solution = ek.PlanarSolution(problem, lambda cell: OverlapCell(cell, tolerance))
    solution.printable = False  # a prevertex says nothing without the equations in the derivation
    return solution


@ek.hookimpl
def electrodekit_solvers() -> list[ek.Solver]:
    summary = "overlapping local series, for any polygon with any electrodes"
    return [
        ek.Solver(
            "overlap",
            summary,
            ek.PlanarProblem,
            solve,
            parameters=[TOLERANCE],
            priority=50,
            features=["open ends", "mirror line"],
        )
    ]
