"""The quantities of bands in layers."""

from collections.abc import Sequence

import electrodekit as ek
from electrodekit_plugins.array_types import FloatArray


class GalerkinSolution(ek.Solution):
    quantities: Sequence[ek.Quantity] = ()

    def __init__(self, problem: ek.LayeredProblem, tolerance: float) -> None:
        self.problem, self.tolerance = problem, tolerance

    def evaluate(self, quantity: str, *point: FloatArray) -> Sequence[FloatArray]:
        raise ek.UnsupportedError(f"The solver galerkin does not give {quantity}.")
