"""The closed form of any polygon with two electrodes, from its Schwarz–Christoffel map.

The map from the half plane keeps the conductance, which so depends only on the prevertices of the electrodes' four
ends. With those at 0, m, 1 and ∞, and one gap between 0 and m, it is K′(m) / K(m). The forms write K(m) as K′(1 − m),
where 1 − m is a prevertex in its own right, since m may differ from 1 only in its hundredth digit.
"""

from collections.abc import Sequence

import numpy as np
import sympy
from sympy import Expr

from electrodekit.arrays.types import ComplexArray, FloatArray
from electrodekit.errors import UnsupportedError
from electrodekit.problems.cells import Cell
from electrodekit.solutions.cells import CellSolution
from electrodekit.solutions.polygon_derivation import Ends, polygon_steps
from electrodekit.symbolic import EllipticKPrime, Step

_MOST_VERTICES = 64  # the time for 30 digits grows as their square, and is then about a minute


class ExactPolygon(CellSolution):
    """The fluxes and the derivation of a finite cell with two electrodes, in SymPy. Any other cell is refused.

    A planar solver whose numbers are exact may return this from `CellSolution.exact`.

    Parameters
    ----------
    cell : Cell
    vertices : sequence of (x, y)
        The cell's vertices, as exact numbers or symbols.

    Examples
    --------
    >>> import electrodekit as ek
    >>> ell = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
    >>> (cell,) = ek.PlanarProblem(ell, [1, None, None, None, 0, None]).cells
    >>> (ek.ExactPolygon(cell, ell).fluxes()[0] ** -2).evalf(20)
    3.0000000000000000000
    """

    def __init__(self, cell: Cell, vertices: Sequence[tuple[Expr, Expr]]) -> None:
        super().__init__(cell)
        self._ends = _ends_of_electrodes(cell)
        self._vertices = [(sympy.sympify(x, strict=True), sympy.sympify(y, strict=True)) for x, y in vertices]
        self._shape = _without_common_factor(self._vertices)

    def _conductance(self) -> Expr:
        m, complement = self._ends.cross_ratios([x + sympy.I * y for x, y in self._shape])
        return EllipticKPrime(m) / EllipticKPrime(complement)

    def fluxes(self) -> Sequence[Expr]:
        first, second = (sympy.Rational(repr(self.cell.sides[run[0]])) for run in self.cell.electrodes)
        flux = (first - second) * self._conductance()
        return [flux, -flux]

    def conductance_matrix(self) -> Sequence[Sequence[Expr]]:
        conductance = self._conductance()
        return [[conductance, -conductance], [-conductance, conductance]]

    def analytic(self, orders: tuple[int, ...], x: FloatArray, y: FloatArray) -> Sequence[ComplexArray]:
        raise UnsupportedError(
            "the Schwarz–Christoffel map has an explicit inverse only if the outline is a rectangle, exactly and for "
            "all values. The derivation gives the position, the potential and the field as functions of a point of "
            "the half plane"
        )

    def steps(self, **choices: object) -> Sequence[Step]:
        if any(choices.values()):
            raise UnsupportedError(f"only that of a rectangle takes {' or '.join(choices)}")
        if {self.cell.sides[run[0]] for run in self.cell.electrodes} != {0, 1}:
            raise UnsupportedError("it needs one electrode at each of two voltages")
        return polygon_steps(self.cell, self._vertices, self._shape, self._ends)


def _ends_of_electrodes(cell: Cell) -> Ends:
    count = len(cell.vertices)
    if not np.isfinite(cell.vertices).all():
        raise UnsupportedError("its outline is open")
    if len(cell.electrodes) != 2:
        raise UnsupportedError(
            f"a polygon maps onto parallel plates only if it has two electrodes, and this has {len(cell.electrodes)}"
        )
    grounded, driven = sorted(cell.electrodes, key=lambda run: cell.sides[run[0]] or 0)
    ends = Ends((driven[-1] + 1) % count, grounded[0], (grounded[-1] + 1) % count, driven[0])
    if len(set(ends)) < 4:
        shared = ends.zero if ends.zero == ends.m else ends.one
        raise UnsupportedError(f"its electrodes touch at vertex {shared}, so the flux between them is infinite")
    if count > _MOST_VERTICES:
        raise UnsupportedError(
            f"the prevertices of more than {_MOST_VERTICES} vertices would take too long to find, and it has {count}"
        )
    return ends


def _without_common_factor(vertices: Sequence[tuple[Expr, Expr]]) -> list[tuple[Expr, Expr]]:
    """A similar polygon, so that a form does not seem to depend on the size of the whole."""
    coordinates = [sympy.factor_terms(coordinate) for vertex in vertices for coordinate in vertex]
    weights = [sympy.Dummy() for _ in coordinates]
    total = sympy.factor_terms(sympy.Add(*map(sympy.Mul, weights, coordinates)))
    factor = total.as_independent(*weights, as_Add=False)[0]
    factor = -factor if factor.could_extract_minus_sign() else factor
    if total.free_symbols - set(weights) - factor.free_symbols:  # the sizes that remain read better with their halves
        factor = factor.as_coeff_Mul()[1]
    return [(x / factor, y / factor) for x, y in vertices]
