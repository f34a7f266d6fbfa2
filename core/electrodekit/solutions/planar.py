"""Extends the solution of one cell to the whole array, to phasors, and to every planar quantity."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
import sympy

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.problems.cells import Cell, Scalar
from electrodekit.problems.planar import PlanarProblem
from electrodekit.problems.planar_mirrors import Parity
from electrodekit.solutions.base import Solution
from electrodekit.solutions.cells import CellSolution
from electrodekit.solutions.planar_formulas import FORMULAS, Part, Terms, folded_once
from electrodekit.solutions.quantities import FIELD_QUANTITIES, Quantity
from electrodekit.symbolic import Fold, MirrorSign, Periods, Program, Step
from electrodekit.symbolic.compiler.chains import Placeholder, require

Kernel = Callable[..., Sequence[PhasorArray]]


class PlanarSolution(Solution):
    """The solution of a planar problem, with every planar quantity, from a solution of each of its cells.

    Parameters
    ----------
    problem : PlanarProblem
        It has one cell, or for phasors two: the real and the imaginary part.
    solve_cell : callable
        Takes a Cell and returns its CellSolution. A subclass of CellSolution is such a function.

    Examples
    --------
    A solver that knows only the flux between parallel plates, for 1 V, gives it at any two voltages:

    >>> class Plates(ek.CellSolution):
    ...     analytic = None
    ...
    ...     def fluxes(self):
    ...         _, _, width, height = self.cell.bounds
    ...         return [width / height, -width / height]
    >>> plates = ek.PlanarProblem([(0, 0), (4, 0), (4, 1), (0, 1)], [5, None, 2, None])
    >>> ek.PlanarSolution(plates, Plates).evaluate("flux")
    [12.0, -12.0]
    """

    def __init__(self, problem: PlanarProblem, solve_cell: Callable[[Cell], CellSolution]) -> None:
        self.problem = problem
        self.cells = [solve_cell(cell) for cell in problem.cells]
        self._kernels: dict[str, Kernel] = {}

    @property
    def quantities(self) -> Sequence[Quantity]:
        names = [*FORMULAS, "half_plane_map", "conductance", "flux", "conductance_matrix", "error_estimate"]
        return [FIELD_QUANTITIES[name] for name in names if self.why_not(name) is None]

    def why_not(self, quantity: str) -> str | None:
        if quantity == "conductance" and self.problem.two_voltages is None:
            return "it needs exactly two voltages; ask for flux instead"
        if self.problem.mirror and self.problem.parities[0][0] < 0:
            if quantity == "conductance" and len(set(self.problem.electrode_levels)) > 2:
                return "with their reflections the electrodes have three voltages; ask for flux instead"
            if quantity == "conductance_matrix":
                return "an odd mirror ties the voltages of the electrodes together; ask for flux instead"
        if quantity == "conductance_matrix" and self.problem.periodic:
            return "the electrodes of an array are tied together by its symmetry; ask for flux instead"
        if quantity == "error_estimate" and self.cells[0].error is None:
            return "this solver does not estimate its error"
        if quantity.endswith("_map") and type(self.cells[0]).half_plane is CellSolution.half_plane:
            return "this solver uses no conformal map"
        return None

    @functools.cached_property
    def fusable(self) -> bool:
        """Whether `evaluate` takes placeholders for the coordinates, which lets a quantity become one fused loop."""
        is_ours = type(self).evaluate is PlanarSolution.evaluate
        return is_ours and self.problem.cells[0].is_box and all(getattr(one, "fusable", False) for one in self.cells)

    def evaluate(self, quantity: str, *point: FloatArray) -> Sequence["PhasorArray | Scalar"]:
        if not point:
            return self._totals(quantity, self.cells, self.problem, 1j)
        x, y = point
        folded, mirrored, alternate, periods = _fold(x, self.problem)
        if isinstance(x, Placeholder):
            require(self.problem.cells[0].is_clear(folded, y) | self.problem.cells[0].is_on_floor(folded, y, x))
        else:
            folded, y = self.problem.cells[0].locate(folded, y, x)
        if quantity == "half_plane_map":
            image = self.cells[0].half_plane(folded, y)
            image = np.where(np.less(mirrored, 0), image.conjugate(), image)
            return [np.where(np.isfinite(image) | np.isnan(folded), image, np.inf)]
        if quantity.endswith("field_cross") and len(self.cells) == 1:  # a field of one phase does not rotate
            return [0 * folded] * (1 + len(FIELD_QUANTITIES[quantity].axes))
        cells = self.cells[:1] if quantity == "plate_map" else self.cells
        omega = [value for cell in cells for value in cell.analytic(FORMULAS[quantity][1], folded, y)]
        if quantity not in self._kernels:
            scale, offset = self.problem.drive(self.problem)
            shifted = not (isinstance(offset, int) and offset == 0)
            has_images = self.problem.periodic or self.problem.mirror
            prepare = _compiled(quantity, self.problem.parities[: len(cells)], has_images, shifted)
            self._kernels[quantity] = prepare(scale, offset, *self._wall_streams(quantity, cells))
        return self._kernels[quantity](mirrored, alternate, periods, *omega)

    def expression(self, quantity: str, exact: PlanarProblem) -> Sequence[sympy.Expr]:
        cells = [cell.exact(exact.vertices) for cell in self.cells]
        if not FIELD_QUANTITIES[quantity].pointwise:
            return self._totals(quantity, cells, exact, sympy.I)
        x, y = sympy.symbols("x y")
        if quantity == "half_plane_map":
            return [cells[0].half_plane(x, y)]
        position = sympy.S.Half  # a point of the first cell
        if self.problem.periodic:
            width = exact.vertices[self.problem.walls[1][0]][0]
            position = sympy.factor(x / width)
            x = width * Fold(position)
        formula, orders = FORMULAS[quantity]
        sign: Callable[[int, int], sympy.Expr] = functools.partial(MirrorSign, position)
        if self.problem.mirror and (0 in orders or not all(cell.holds_across_mirror for cell in cells)):
            x, sign = folded_once(x)
        parts = [
            Part(dict(zip(orders, cell.analytic(orders, x, y), strict=True)), parity, wall)
            for cell, parity, wall in zip(
                cells, self.problem.parities, self._wall_streams(quantity, cells), strict=True
            )
        ]
        scale, offset = self.problem.drive(exact)
        return formula(Terms(parts, scale, offset, sign, Periods(position)))

    def steps(self, exact: PlanarProblem, **choices: object) -> Sequence[Step]:
        """The derivation. A subclass may pass `choices` on to the `steps` of its cells."""
        from electrodekit.solutions.planar_derivation import planar_steps

        cells = [cell.exact(exact.vertices) for cell in self.cells]
        return planar_steps(self.problem, exact, cells, [cell.steps(**choices) for cell in cells])

    def _wall_streams(self, quantity: str, cells: Sequence[CellSolution]) -> list[Scalar]:
        """For each cell, ψ on its right mirror if that is even and the quantity needs it, and else 0."""
        needed = self.problem.periodic and quantity in ("stream_function", "plate_map")
        return [
            cell.stream_at(self.problem.walls[1][0]) if needed and parity[1] == 1 else 0
            for cell, parity in zip(cells, self.problem.parities, strict=False)
        ]

    def _totals(
        self, quantity: str, cells: Sequence[CellSolution], values: PlanarProblem, i: sympy.Expr
    ) -> list[Scalar]:
        """A quantity that does not depend on position, in numbers or in SymPy. `i` is the imaginary unit of either."""
        if quantity == "error_estimate":
            return [max(cell.error or 0.0 for cell in cells)]
        if quantity == "conductance_matrix":
            return [self.problem._with_reflection(entry) for row in cells[0].conductance_matrix() for entry in row]
        fluxes = [cell.fluxes() for cell in cells]
        if quantity == "flux":
            return self._sum_fluxes(fluxes, values, i)
        cell = self.problem.cells[0]
        driven = [flux for flux, run in zip(fluxes[0], cell.electrodes, strict=True) if cell.sides[run[0]]]
        return [self.problem._with_reflection(sum(driven))]

    def _sum_fluxes(self, fluxes: Sequence[Sequence[Scalar]], values: PlanarProblem, i: sympy.Expr) -> list[Scalar]:
        scale = self.problem.drive(values)[0]
        return [
            scale * sum(weight * (i if part else 1) * fluxes[part][run] for part, run, weight in electrode)
            for electrode in self.problem.flux_weights
        ]


def _fold(x: FloatArray, problem: PlanarProblem) -> tuple[FloatArray, Scalar, Scalar, Scalar]:
    """Where x falls in the first cell, and MirrorSign(-1, -1), MirrorSign(1, -1) and Periods there."""
    if not problem.periodic:
        return (np.abs(x), np.copysign(1.0, x), 1, 0) if problem.mirror else (x, 1, 1, 0)
    width = np.asarray(problem.cell_width)
    if not isinstance(x, Placeholder) and x.size and x.min() >= 0 and x.max() <= width.min():
        return x, 1, 1, 0
    periods = np.rint(x / (2 * width))
    offset = x - periods * (2 * width)  # exact near the origin, unlike a product of Fold and the width
    half = 0.5 * periods
    return np.minimum(np.abs(offset), width), np.copysign(1.0, offset), 1 - 4 * (half - np.floor(half)), periods


@functools.cache
def _compiled(quantity: str, parities: tuple[Parity, ...], has_images: bool, shifted: bool) -> Callable[..., Kernel]:
    """The code of a quantity's formula. It takes the model's constants, and returns a function of the points' Ω."""
    formula, orders = FORMULAS[quantity]
    scale, offset, mirrored, alternate, periods = sympy.symbols("scale offset mirrored alternate periods")
    parts = [Part({order: sympy.Dummy() for order in orders}, parity, sympy.Dummy()) for parity in parities]

    def sign(left: int, right: int) -> sympy.Expr:
        return (mirrored if left < 0 else 1) * (alternate if left != right else 1) if has_images else 1

    program = Program()
    outputs = formula(Terms(parts, scale, offset if shifted else 0, sign, periods))
    return program.compile(
        [scale, offset, *(part.wall_stream for part in parts)],
        [mirrored, alternate, periods, *(symbol for part in parts for symbol in part.omega.values())],
        program.share(outputs),
    )
