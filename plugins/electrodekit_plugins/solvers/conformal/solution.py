"""A planar problem solved by conformal maps."""

from collections.abc import Mapping, Sequence

import electrodekit as ek
from electrodekit.symbolic import Step
from electrodekit_plugins.solvers.conformal.numerical_cell import ConformalCell
from electrodekit_plugins.solvers.conformal.open_numerical_cell import OpenCell


class ConformalSolution(ek.PlanarSolution):
    """It keeps the reader's choice of `prevertices` for the derivation."""

    def __init__(self, problem: ek.PlanarProblem, prevertices: Mapping[str, str] | None) -> None:
        super().__init__(problem, OpenCell if "open ends" in problem.required_features() else ConformalCell)
        self._prevertices = prevertices

    def steps(self, exact: ek.PlanarProblem, **choices: object) -> Sequence[Step]:
        return super().steps(exact, prevertices=self._prevertices)
