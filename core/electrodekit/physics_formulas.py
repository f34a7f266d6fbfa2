"""Runs a physics plugin's formula: on placeholders to get code, and on closed forms to get a closed form."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import sympy

from electrodekit.contracts import Physics
from electrodekit.errors import UnsupportedError
from electrodekit.quantities import Quantity
from electrodekit.symbolic import Program

if TYPE_CHECKING:
    from electrodekit.closed_forms import ClosedForms
    from electrodekit.models import Model


class _Namespace:
    """What a formula is given: its plugin's parameters, the coordinates and the model's quantities, by name.

    `problem` is in numbers, and is for asking what the outline is like. `of_problem` gives its sizes in SymPy.
    """

    def __init__(
        self,
        model: "Model",
        physics: Physics,
        parameter: Callable[[str], Any],
        components: Callable[[str], list[Any]],
        of_problem: Callable[[Callable[[Any], Any]], Any],
    ) -> None:
        self._model, self._physics, self._parameter, self._components = model, physics, parameter, components
        self.problem, self.of_problem = model.problem, of_problem

    def __getattr__(self, name: str) -> Any:
        qualified = f"{self._physics.name}.{name}"
        if qualified in self._model._keywords.slots:
            value = self._parameter(qualified)
        elif name in self._model.coordinates:
            value = sympy.Symbol(name)
        else:
            key = qualified if any(quantity.name == name for quantity in self._physics.quantities) else name
            shape = self._model._shape(self._model._find(key)[0])
            components = self._components(key)
            value = sympy.Matrix(*(*shape, 1)[:2], components) if shape else components[0]
        setattr(self, name, value)
        return value


def _apply(quantity: Quantity, namespace: _Namespace) -> list[Any]:
    if quantity.formula is None:
        raise UnsupportedError("it is found numerically")
    result = quantity.formula(namespace)
    several = isinstance(result, sympy.MatrixBase | list | tuple)
    return [sympy.sympify(component, strict=True) for component in (result if several else [result])]


def physics_expression(forms: "ClosedForms", quantity: Quantity, physics: Physics) -> list[Any]:
    """The closed form of a physics quantity."""

    from electrodekit.closed_forms import exactly

    def parameter(slot: str) -> Any:
        return next(iter(forms.witness._keywords.take(forms.exact, [slot], quantity.name).values()))

    return _apply(
        quantity,
        _Namespace(forms.witness, physics, parameter, forms.components, lambda read: exactly(read(forms.problem()))),
    )


def evaluate_physics(model: "Model", quantity: Quantity, physics: Physics, point: Sequence[Any]) -> Sequence[Any]:
    """A physics quantity's components at a block of points."""
    key = f"{physics.name}.{quantity.name}"
    if key not in model._formulas:
        context = model._context(physics, quantity.name)
        if quantity.check is not None:
            quantity.check(context)
        model._formulas[key] = (
            (functools.partial(quantity.compute, context), []) if quantity.compute else _trace(model, quantity, physics)
        )
    run, needs = model._formulas[key]
    components: Sequence[Any] = run(*point, *(value for name in needs for value in model._components(name, point)))
    return components


def _trace(model: "Model", quantity: Quantity, physics: Physics) -> tuple[Callable[..., Any], list[str]]:
    constants: dict[Any, Any] = {}
    variables: dict[str, list[Any]] = {}

    def placeholders(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: placeholders(item) for key, item in value.items()}
        if isinstance(value, tuple | list):
            return tuple(map(placeholders, value))
        if value is None or isinstance(value, str | bool):
            return value
        constants[symbol := sympy.Symbol(f"constant{len(constants)}")] = value
        return symbol

    def parameter(slot: str) -> Any:
        return placeholders(*model._keywords.take(model._values, [slot], quantity.name).values())

    def components(name: str) -> list[Any]:
        declared = model._find(name)[0]
        if not declared.pointwise:
            return list(placeholders(tuple(model._components(name, ()))))
        count = sympy.prod(model._shape(declared))
        return variables.setdefault(name, [sympy.Symbol(f"{name}[{index}]") for index in range(count)])

    outputs = _apply(
        quantity, _Namespace(model, physics, parameter, components, lambda read: placeholders(read(model.problem)))
    )
    inputs = [*map(sympy.Symbol, model.coordinates if quantity.pointwise else ())]
    inputs += [symbol for symbols in variables.values() for symbol in symbols]
    return _compiled(tuple(constants), tuple(inputs), tuple(outputs))(*constants.values()), list(variables)


@functools.lru_cache(maxsize=256)
def _compiled(constants: tuple[Any, ...], variables: tuple[Any, ...], outputs: tuple[Any, ...]) -> Callable[..., Any]:
    program = Program()
    return program.compile(constants, variables, program.share(outputs))
