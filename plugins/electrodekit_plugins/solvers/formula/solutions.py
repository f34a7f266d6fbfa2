"""The field of a potential that is given in SymPy: its derivatives, taken exactly and then compiled."""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np
import sympy
from numpy.typing import NDArray

import electrodekit as ek
from electrodekit.symbolic import Im, Re, Step
from electrodekit_plugins.array_types import FloatArray, PhasorArray

# Each quantity is a sign times the potential's derivatives of some order.
_SIGNS_AND_ORDERS = {"potential": (1, 0), "field": (-1, 1), "field_gradient": (-1, 2), "third_derivatives": (1, 3)}
_REAL_VALUED = (sympy.re, sympy.im, sympy.Abs, sympy.arg, Re, Im)


@functools.lru_cache(maxsize=256)
def components(potential: sympy.Expr, coordinates: tuple[str, ...], quantity: str) -> tuple[sympy.Expr, ...]:
    """A quantity in plain symbols. The coordinates are real while it is differentiated, so re and Abs behave."""
    axes = dict(zip(coordinates, sympy.symbols(coordinates, real=True), strict=True))
    potential = potential.xreplace({symbol: axes.get(symbol.name, symbol) for symbol in potential.free_symbols})
    potential = potential.replace(sympy.re, Re).replace(sympy.im, Im)

    @functools.cache
    def derivative(*names: str) -> sympy.Expr:
        return derivative(*names[:-1]).diff(axes[names[-1]]) if names else potential

    sign, order = _SIGNS_AND_ORDERS[quantity]
    plain = {symbol: sympy.Symbol(symbol.name) for symbol in potential.free_symbols}
    indices = itertools.product(coordinates, repeat=order)
    return tuple(sign * derivative(*sorted(names)).xreplace(plain) for names in indices)


@functools.lru_cache(maxsize=256)
def _compiled(names: tuple[str, ...], expressions: tuple[sympy.Expr, ...]) -> Callable[..., NDArray[np.inexact]]:
    return ek.lambdify(names, list(expressions))


class FormulaSolution(ek.Solution):
    def __init__(self, problem: ek.PotentialProblem) -> None:
        self.problem = problem
        outside_real_parts = problem.potential.replace(lambda node: node.func in _REAL_VALUED, lambda _: sympy.Dummy())
        has_complex_value = any(isinstance(value, complex) for value in problem.values.values())
        self._is_phasor = outside_real_parts.has(sympy.I) or has_complex_value

    @property
    def quantities(self) -> Sequence[ek.Quantity]:
        in_space = len(self.problem.coordinates) == 3
        return [ek.FIELD_QUANTITIES[name] for name, (_, order) in _SIGNS_AND_ORDERS.items() if order < 3 or in_space]

    def evaluate(self, quantity: str, *point: FloatArray) -> Sequence[PhasorArray]:
        problem = self.problem
        expressions = components(problem.potential, problem.coordinates, quantity)
        function = _compiled((*problem.coordinates, *problem.values), expressions)
        inside = problem.contains_points(*point)
        found = function(*(axis[inside] for axis in point), *problem.values.values())
        if np.iscomplexobj(found) and not self._is_phasor:
            found = np.where(found.imag == 0, found.real, np.nan)  # such as the root of a negative number
        values = np.full((len(expressions), inside.size), np.nan, complex if self._is_phasor else float)
        values[:, inside] = found.T
        return list(values)

    def expression(self, quantity: str, exact: ek.PotentialProblem) -> Sequence[sympy.Expr]:
        values = {sympy.Symbol(name): value for name, value in exact.values.items()}
        return [one.xreplace(values) for one in components(exact.potential, exact.coordinates, quantity)]

    def steps(self, exact: ek.PotentialProblem) -> Sequence[Step]:
        field = zip(
            (sympy.Symbol(f"E_{name}") for name in exact.coordinates), self.expression("field", exact), strict=True
        )
        return [
            Step(
                "Potential",
                "The geometry's author supplies it.",
                [(sympy.Symbol("phi"), *self.expression("potential", exact))],
            ),
            Step("Field", "The field is minus its gradient.", list(field)),
        ]
