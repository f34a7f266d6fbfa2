"""The capacitance of alternating fingers: across each gap, two cells in series."""

import collections
import functools
import itertools
from collections.abc import Callable, Sequence
from typing import SupportsFloat

import numpy as np
import sympy
from sympy import Dummy, Expr

import electrodekit as ek
from electrodekit.symbolic import VACUUM_PERMITTIVITY, Step
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.layered_quantities import MATRICES, OF_TWO_ELECTRODES, check_request
from electrodekit_plugins.scalar_types import Scalar
from electrodekit_plugins.solvers.partial_capacitance.formulas import Cell, cell_capacitance, of_layers

_SIZES = sympy.symbols("width gap height")
_CellFormula = Callable[[Cell, Scalar, str], Scalar]


class PartialCapacitances(ek.Solution):
    """`partial_form` is "automatic", "parallel" or "series"."""

    def __init__(self, problem: ek.LayeredProblem, partial_form: str) -> None:
        self.problem, self._form = problem, partial_form
        order = problem.bands_from_left
        self._neighbours = list(itertools.pairwise(order + order[: problem.period is not None]))
        electrode = problem.electrode_of_band
        if len(problem.voltages) != 2 or any(electrode[left] == electrode[right] for left, right in self._neighbours):
            raise ek.UnsupportedError("it needs two electrodes whose fingers alternate")
        for key, layer, _, _ in problem.layers_upward:
            if layer.conductivity > 0 or layer.permittivity[0] != layer.permittivity[1]:
                raise ek.UnsupportedError(f"it needs isotropic dielectrics, which the layer {key} is not")
        if any(stack.is_grounded for stack in problem.stacks):
            raise ek.UnsupportedError("it has no term for a ground plane")
        self._forms(problem)

    @property
    def quantities(self) -> Sequence[ek.Quantity]:
        return [quantity for quantity in (*MATRICES, *OF_TWO_ELECTRODES) if quantity.name.startswith("capacitance")]

    def why_not(self, quantity: str) -> str | None:
        return None if quantity.startswith("capacitance") else "the partial-capacitance formula gives only capacitances"

    def evaluate(self, quantity: str, *point: FloatArray) -> Sequence[Scalar]:
        check_request(self.problem, quantity)
        per_gap = functools.partial(self._across_gap, self.problem, _in_numbers)
        total = sum(count * per_gap(cells) for cells, count in self._gaps(self.problem, float).items())
        return _components(quantity, float(VACUUM_PERMITTIVITY) * self.problem.length * total)

    def expression(self, quantity: str, exact: ek.LayeredProblem) -> Sequence[Expr]:
        check_request(self.problem, quantity)
        per_gap = functools.partial(self._across_gap, exact, _in_sympy)
        total = sum(count * per_gap(cells) for cells, count in self._gaps(exact, sympy.expand).items())
        return _components(quantity, VACUUM_PERMITTIVITY * exact.length * total)

    def steps(self, exact: ek.LayeredProblem) -> Sequence[Step]:
        check_request(self.problem, "capacitance")
        gaps = self._gaps(exact, sympy.expand)
        cells = dict.fromkeys(cell for pair in gaps for cell in pair)
        names = {cell: Dummy(f"C_{'E' if cell.is_exterior else 'I'}{k}") for k, cell in enumerate(cells, 1)}
        total = sum(count / (1 / names[left] + 1 / names[right]) for (left, right), count in gaps.items())
        forms = " and ".join(f"the {form} form {side}" for side, form in self._forms(exact).items())
        return [
            Step(
                "The cells",
                "The middle of each gap is taken for an equipotential. A cell reaches from there to the centre of an "
                "interior finger (I), or past the outermost finger (E). Its capacitance per length, in units of the "
                f"vacuum's permittivity, is a sum over the layers, in {forms} the fingers.",
                [(name, self._of_cell(exact, _in_sympy, cell)) for cell, name in names.items()],
            ),
            Step(
                "Capacitance",
                "Across each gap two cells are in series, and the gaps are in parallel.",
                [(Dummy("C"), VACUUM_PERMITTIVITY * exact.length * total)],
            ),
        ]

    def _gaps(
        self, values: ek.LayeredProblem, tidy: Callable[[Scalar], Scalar]
    ) -> collections.Counter[tuple[Cell, ...]]:
        """The two cells beside each gap, and how many gaps are like it, in the numbers or symbols of `values`."""
        order, edges = self.problem.bands_from_left, values.edges
        outermost = (order[0], order[-1]) if values.period is None else ()
        gaps: collections.Counter[tuple[Cell, ...]] = collections.Counter()
        for left, right in self._neighbours:
            gap = edges[right][0] - edges[left][1] + ((values.period or 0) if right == order[0] else 0)
            pair = sorted((left, right), key=self.problem.electrode_of_band.__getitem__)
            gaps[tuple(Cell(tidy(edges[k][1] - edges[k][0]), tidy(gap), k in outermost) for k in pair)] += 1
        return gaps

    def _across_gap(self, values: ek.LayeredProblem, formula: _CellFormula, cells: Sequence[Cell]) -> Scalar:
        return 1 / sum(1 / self._of_cell(values, formula, cell) for cell in cells)

    def _of_cell(self, values: ek.LayeredProblem, formula: _CellFormula, cell: Cell) -> Scalar:
        forms = self._forms(values)

        def of_side(side: str, permittivities: Sequence[Scalar], thicknesses: Sequence[Scalar]) -> Scalar:
            heights = list(itertools.accumulate(thicknesses))
            return of_layers(permittivities, forms[side], lambda k: formula(cell, heights[k], forms[side]))

        return sum(
            of_side(
                one.side, [layer.permittivity[0] for layer in one.layers], [layer.thickness for layer in one.layers]
            )
            for one in values.stacks
            if one.layers
        )

    def _forms(self, values: ek.LayeredProblem) -> dict[str, str]:
        """The form of the sum, for each side that has layers."""
        forms = {}
        for stack in values.stacks:
            if not stack.layers:
                continue
            form = self._form if len(stack.layers) > 1 else "parallel"  # which for one layer is exact
            if form == "automatic":
                form = _form_for(stack.side, [layer.permittivity[0] for layer in stack.layers], stack.is_endless)
            if form == "series" and not stack.is_endless:
                raise ek.UnsupportedError(f"the series form needs the last layer {stack.side} to be endless")
            forms[stack.side] = form
        return forms


def _form_for(side: str, permittivities: Sequence[Scalar], is_endless: bool) -> str:
    """An insulating end is a permittivity of 0."""
    steps = [beyond - here for here, beyond in itertools.pairwise(permittivities)]
    if any(getattr(step, "free_symbols", None) for step in steps):
        reason = "holds symbols"
    elif all(step <= 0 for step in steps):
        return "parallel"
    elif is_endless and all(step >= 0 for step in steps):
        return "series"
    else:
        reason = "both rises and falls"
    raise ek.UnsupportedError(
        f"the permittivity {side} the bands {reason}, so neither the parallel nor the series form is known to suit "
        'it; choose one with partial_form="parallel" or "series"'
    )


def _components(quantity: str, capacitance: Scalar) -> list[Scalar]:
    return [capacitance] if quantity == "capacitance" else [capacitance, -capacitance, -capacitance, capacitance]


def _in_sympy(cell: Cell, height: Scalar, form: str) -> Expr:
    return cell_capacitance(cell, sympy.oo if sympy.S(height).has(sympy.oo) else height, form)


def _in_numbers(cell: Cell, height: Scalar, form: str) -> float:
    is_endless = height == np.inf
    return float(_function(cell.is_exterior, is_endless, form)(cell.width, cell.gap, 1 if is_endless else height))


@functools.cache
def _function(is_exterior: bool, is_endless: bool, form: str) -> Callable[..., SupportsFloat]:
    width, gap, height = _SIZES
    return ek.lambdify(
        _SIZES, cell_capacitance(Cell(width, gap, is_exterior), sympy.oo if is_endless else height, form)
    )
