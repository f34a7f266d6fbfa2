"""Schwarz–Christoffel solution of any rectangle, straight channel, quarter plane or half plane with two electrode arcs.

As in the DEP paper, the cell (z) is mapped to the upper half plane (T), and that to a parallel-plate capacitor (u).

rectangles.py             recognises the cell, and finds where its electrodes end
schwarz_christoffel.py    the two maps and the conductance, written once; start here
display_forms.py          their factors as theta functions, for exact_cell.py
stable_forms.py           their factors as mantissas and exponents, which neither cancel nor underflow in doubles
kernels.py                compiles those, for numerical_cell.py
derivation.py             the steps in the paper's notation, from half_plane.py and the reader's prevertices.py
open_*.py                 the same for a rectangle whose sides have gone to infinity; start at open_frames.py
"""

from collections.abc import Mapping

import electrodekit as ek
from electrodekit_plugins.solvers.conformal.prevertices import PREVERTICES


def solve(problem: ek.PlanarProblem, prevertices: Mapping[str, str] | None = None) -> ek.Solution:
    from electrodekit_plugins.solvers.conformal.solution import ConformalSolution

    return ConformalSolution(problem, prevertices)


@ek.hookimpl
def electrodekit_solvers() -> list[ek.Solver]:
    summary = "closed forms for a rectangle, channel, quarter or half plane with two electrode arcs"
    return [
        ek.Solver(
            "conformal",
            summary,
            ek.PlanarProblem,
            solve,
            parameters=[PREVERTICES],
            priority=100,
            vectorised=True,
            features=["open ends", "mirror line"],
        )
    ]
