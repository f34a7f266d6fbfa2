"""Every quantity from a SymPy potential."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

import electrodekit as ek
from electrodekit.symbolic import Conjugate, Im, Re, Step

_NAMES = ("potential", "field", "field_gradient", "grad_field_squared", "field_cross", "curl_field_cross")


@functools.lru_cache(maxsize=256)
def components(potential: Any, coordinates: tuple[str, ...], quantity: str) -> tuple[Any, ...]:
    """A quantity in plain symbols. The coordinates are real while it is differentiated, so re and Abs behave."""
    axes = sympy.symbols(coordinates, real=True)
    potential = potential.xreplace(
        {s: axes[coordinates.index(s.name)] for s in potential.free_symbols if s.name in coordinates}
    )
    potential = potential.replace(sympy.re, Re).replace(sympy.im, Im)
    field = [-potential.diff(axis) for axis in axes] if quantity != "potential" else [potential]
    result = field
    if quantity == "field_gradient":
        result = [component.diff(axis) for component in field for axis in axes]
    elif quantity == "grad_field_squared":
        result = [2 * Re(sum(Conjugate(component) * component.diff(axis) for component in field)) for axis in axes]
    elif quantity.endswith("field_cross"):
        cross = Im(Conjugate(field[0]) * field[1])
        result = [cross] if quantity == "field_cross" else [cross.diff(axes[1]), -cross.diff(axes[0])]
    return tuple(one.xreplace({s: sympy.Symbol(s.name) for s in one.free_symbols}) for one in result)


@functools.lru_cache(maxsize=256)
def _compiled(names: tuple[str, ...], expressions: tuple[Any, ...]) -> Callable[..., Any]:
    return ek.lambdify(names, list(expressions))


class FormulaSolution(ek.Solution):
    def __init__(self, problem: ek.PotentialProblem) -> None:
        self.problem = problem
        self._names = (*problem.coordinates, *problem.values)
        given = problem.potential.replace(
            lambda node: node.func in (sympy.re, sympy.im, sympy.Abs, sympy.arg, Re, Im), lambda _: sympy.Dummy()
        )
        self._is_phasor = given.has(sympy.I) or any(isinstance(value, complex) for value in problem.values.values())

    @property
    def quantities(self) -> Sequence[ek.Quantity]:
        return [ek.FIELD_QUANTITIES[name] for name in _NAMES[: 6 if len(self.problem.coordinates) == 2 else 4]]

    def _inside(self, point: Sequence[Any]) -> Any:
        """Where the condition holds, or would after a rounding of the point."""
        inside = np.isfinite(sum(point))
        if self.problem.inside is True:
            return inside
        holds = _compiled(self._names, (sympy.Piecewise((1, self.problem.inside), (-1, True)),))
        slack = 1e-15 * max(abs(end) for span in self.problem.region.values() for end in span)
        steps = [np.zeros(len(point)), *(sign * slack * unit for unit in np.eye(len(point)) for sign in (-2, 2))]
        moved = np.where(inside, np.array(point), 0)[:, None] + np.transpose(steps)[:, :, None]
        return inside & (holds(*moved, *self.problem.values.values())[..., 0] > 0).any(axis=0)

    def evaluate(self, quantity: str, *point: Any) -> Sequence[Any]:
        expressions, inside = (
            components(self.problem.potential, self.problem.coordinates, quantity),
            self._inside(point),
        )
        found = _compiled(self._names, expressions)(*(axis[inside] for axis in point), *self.problem.values.values())
        values = np.full(
            (len(expressions), inside.size), np.nan, complex if self._is_phasor and quantity in _NAMES[:3] else float
        )
        if np.iscomplexobj(found) and not np.iscomplexobj(values):
            found = np.where(found.imag == 0, found.real, np.nan)  # such as the root of a negative number
        values[:, inside] = found.T
        return list(values)

    def expression(self, quantity: str, exact: ek.PotentialProblem) -> Sequence[Any]:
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
