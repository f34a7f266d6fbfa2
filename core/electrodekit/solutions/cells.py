"""What a planar solver gives back for one cell."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.errors import UnsupportedError
from electrodekit.problems.cells import Cell

if TYPE_CHECKING:
    import sympy

    from electrodekit.symbolic.derivations import Step


class CellSolution(ABC):
    """The complex potential Ω = φ + iψ of a cell, with ψ = 0 at its first vertex.

    A planar solver gives `analytic` and `fluxes`. Mirror images, phasors and the quantities that users ask for all
    follow from them, in PlanarSolution. One with a closed form also gives `exact`, whose result takes and returns SymPy
    in the same methods.

    Parameters
    ----------
    cell : Cell
        The polygon, in m, and its real voltages.

    Examples
    --------
    Between the plates of a unit square, with the floor at 1 and the lid at 0, Ω = 1 + iz:

    >>> class Uniform(ek.CellSolution):
    ...     def analytic(self, orders, x, y):
    ...         z = x + 1j * y
    ...         return [(1 + 1j * z, 1j + 0 * z, 0 * z)[order] for order in orders]
    ...
    ...     def fluxes(self):
    ...         return [1, -1]
    >>> square = ek.PlanarProblem([(0, 0), (1, 0), (1, 1), (0, 1)], [1, None, 0, None])
    >>> Uniform(square.cells[0]).conductance_matrix()
    [[1, -1], [-1, 1]]
    """

    error: float | None = None  # an estimate of the error in Ω, for voltages that span 1; 0 for a closed form
    # Whether `analytic` passes x and y only through arithmetic, ufuncs and compiled programs. It is then also called
    # with placeholders for them, and becomes part of one fused loop with the mirror images and the quantity.
    fusable = False
    holds_across_mirror = False  # whether its closed forms of Ω′ and Ω″ hold at x < 0 too

    def __init__(self, cell: Cell) -> None:
        self.cell = cell

    @abstractmethod
    def analytic(self, orders: tuple[int, ...], x: FloatArray, y: FloatArray) -> Sequence[PhasorArray]:
        """The derivatives of Ω in x + iy of these orders (0, 1 or 2), at points of the cell; NaN where x is NaN."""

    @abstractmethod
    def fluxes(self) -> Sequence[float | PhasorArray]:
        """The flux of E out of each of the cell's electrodes."""

    def conductance_matrix(self) -> Sequence[Sequence[float | PhasorArray]]:
        """The flux out of electrode i with electrode j at 1 and the others at 0."""
        if {self.cell.sides[run[0]] for run in self.cell.electrodes} != {0, 1} or len(self.cell.electrodes) != 2:
            raise UnsupportedError("this solver gives no conductance matrix")
        conductance = self.fluxes()[int(self.cell.sides[self.cell.electrodes[0][0]] == 0)]
        return [[conductance, -conductance], [-conductance, conductance]]

    def stream_at(self, vertex: int) -> float | PhasorArray:
        """ψ at a vertex."""
        x, y = self.cell.vertices[vertex]
        return float(self.analytic((0,), np.array([x], float), np.array([y], float))[0].imag[0])

    def half_plane(self, x: FloatArray, y: FloatArray) -> PhasorArray:
        """The map onto the upper half plane. Only a solver that maps conformally overrides this."""
        raise UnsupportedError("this solver uses no conformal map")

    def exact(self, vertices: Sequence[tuple["sympy.Expr", "sympy.Expr"]]) -> "CellSolution":
        """The same solution in SymPy, for the same vertices in SymPy."""
        raise UnsupportedError("this solver is numerical")

    def steps(self) -> Sequence["Step"]:
        """The derivation, of a solution in SymPy."""
        raise UnsupportedError("this solver shows no derivation")
