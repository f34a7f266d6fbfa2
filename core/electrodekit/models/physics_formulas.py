"""Runs a physics plugin's formula: on placeholders to get code, and on closed forms to get a closed form."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from electrodekit.errors import UnsupportedError
from electrodekit.hooks.declarations import Physics
from electrodekit.models.contexts import Context
from electrodekit.solutions.quantities import Quantity
from electrodekit.symbolic import Program

if TYPE_CHECKING:
    from electrodekit.models.closed_forms import ClosedForms
    from electrodekit.models.interface import Model

_SUPPLIED = sympy.Function("supplied")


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

    from electrodekit.models.closed_forms import exactly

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
            (functools.partial(_computed, quantity.compute, context, quantity), [])
            if quantity.compute
            else _trace(model, quantity, physics)
        )
    run, needs = model._formulas[key]
    components: Sequence[Any] = run(*point, *(value for name in needs for value in model._components(name, point)))
    return components


def _computed(compute: Callable[..., Any], context: Context, quantity: Quantity, *point: Any) -> Sequence[Any]:
    result = compute(context, *point)
    return _counted(context.model, quantity, result if quantity.axes or isinstance(result, list | tuple) else [result])


def _counted(model: "Model", quantity: Quantity, components: Any) -> list[Any]:
    found = list(components) if np.iterable(components) else [components]
    if len(found) != (wanted := math.prod(model._shape(quantity))):
        raise UnsupportedError(f"The plugin must give {quantity.name} as a list of {wanted}, but gave {len(found)}.")
    return found


def _with_leaves(value: Any, leaf: Callable[[Any, str], Any], key: str = "") -> Any:
    """The same structure with each number replaced. `leaf` gets the number and its dotted key."""
    if isinstance(value, dict):
        return {name: _with_leaves(item, leaf, f"{key}.{name}") for name, item in value.items()}
    if isinstance(value, tuple | list):
        return tuple(_with_leaves(item, leaf, f"{key}.{index}") for index, item in enumerate(value))
    return value if value is None or isinstance(value, str | bool) else leaf(value, key)


def _trace(model: "Model", quantity: Quantity, physics: Physics) -> tuple[Callable[..., Any], list[str]]:
    """What the model supplies stands as an unknown function of every symbol, so that `diff` and `subs` leave a mark."""
    coordinates = [*map(sympy.Symbol, model.coordinates)]
    own: dict[Any, Any] = {}
    constants: dict[Any, Any] = {}
    variables: dict[str, list[Any]] = {}
    names: dict[Any, Any] = {}

    def own_symbol(value: Any, key: str) -> Any:
        own[symbol := sympy.Symbol(key)] = value
        return symbol

    parameters = {
        slot: _with_leaves(value, own_symbol, slot)
        for slot, value in model._values.items()
        if slot.startswith(f"{physics.name}.") and not isinstance(value, Exception)
    }
    declared = [*model._keywords.geometry.parameters, *physics.parameters]
    symbols = [*coordinates, *own, *(sympy.Symbol(one.name) for one in declared)]

    def supplied() -> tuple[Any, Any]:
        unknown = _SUPPLIED(len(names), *symbols)
        return unknown, names.setdefault(unknown, sympy.Symbol(f"supplied {len(names)}"))

    def constant(value: Any, key: str) -> Any:
        unknown, symbol = supplied()
        constants[symbol] = value
        return unknown

    def parameter(slot: str) -> Any:
        model._keywords.take(model._values, [slot], quantity.name)  # asks for it if it is missing
        return parameters[slot]

    def components(name: str) -> list[Any]:
        needed = model._find(name)[0]
        if not needed.pointwise:
            return list(_with_leaves(tuple(model._components(name, ())), constant))
        variables[name] = [supplied()[0] for _ in range(math.prod(model._shape(needed)))]
        return variables[name]

    namespace = _Namespace(
        model, physics, parameter, components, lambda read: _with_leaves(read(model.problem), constant)
    )
    traced = sympy.Tuple(*_counted(model, quantity, _apply(quantity, namespace)))
    if traced.has(sympy.Derivative, sympy.Integral) or not traced.atoms(_SUPPLIED) <= names.keys():
        raise UnsupportedError(
            f"The formula of {quantity.name} differentiates, integrates or substitutes in a quantity, of which it has "
            "only the value. Use field_gradient, or give compute in place of formula."
        )
    inputs = [*coordinates] if quantity.pointwise else []
    inputs += [names[unknown] for unknowns in variables.values() for unknown in unknowns]
    constants |= own
    prepare = _compiled(tuple(constants), tuple(inputs), tuple(traced.xreplace(names)))
    return prepare(*constants.values()), list(variables)


@functools.lru_cache(maxsize=256)
def _compiled(constants: tuple[Any, ...], variables: tuple[Any, ...], outputs: tuple[Any, ...]) -> Callable[..., Any]:
    program = Program()
    return program.compile(constants, variables, program.share(outputs))
