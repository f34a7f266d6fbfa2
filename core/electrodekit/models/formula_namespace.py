"""Runs a quantity's `formula`. It gets placeholders to make code, and closed forms to make a closed form."""

from collections.abc import Callable
from typing import Protocol

import sympy

from electrodekit.errors import UnsupportedError, UsageError
from electrodekit.hooks.registry import BUILT_IN_PREFIX
from electrodekit.models.catalogue import Entry
from electrodekit.models.solved_geometry import SolvedGeometry


class Terms(Protocol):
    """Where a formula's terms come from."""

    def parameter(self, slot: str, purpose: str) -> object:
        """A parameter of the physics, with SymPy in place of its numbers."""

    def components(self, name: str) -> list[sympy.Expr]:
        """The components of another quantity."""

    def of_problem(self, read: Callable[..., object]) -> object:
        """What `read` takes from the problem, with SymPy in place of its numbers."""


class Namespace:
    """What a formula is given: its plugin's parameters, the coordinates and the model's quantities, by name.

    `problem` is in numbers, and is for asking what the outline is like. `of_problem` gives its sizes in SymPy.
    """

    def __init__(self, model: SolvedGeometry, entry: Entry, terms: Terms) -> None:
        self._model, self._entry, self._terms = model, entry, terms
        self.problem, self.of_problem = model.problem, terms.of_problem

    def __getattr__(self, name: str) -> object:
        model, physics = self._model, self._entry.physics
        if physics and (slot := f"{physics.name}.{name}") in model._keywords.slots:
            value = self._terms.parameter(slot, self._entry.quantity.name)
        elif name in model.coordinates:
            value = sympy.Symbol(name)
        else:
            key = self._quantity_key(name)
            if name in model._keywords.slots and key not in model.quantities:
                raise self._not_its_own(name)
            shape, components = model._shape(model._find(key)[0]), self._terms.components(key)
            value = sympy.Matrix(*(*shape, 1)[:2], components) if shape else components[0]
        setattr(self, name, value)
        return value

    def _not_its_own(self, name: str) -> UsageError:
        return UsageError(
            f"The formula of {self._entry.quantity.name} reads {name}, which is a parameter of the geometry "
            f"{self._model.geometry} and not of its physics. Declare {name} in the physics too: it takes the "
            f"geometry's value if that has shares=[{name!r}]. Or give compute, and read "
            f"context.model.parameters[{name!r}]."
        )

    def _quantity_key(self, name: str) -> str:
        """A formula means its own plugin's quantity, and a built-in one means ours, whoever has the plain name."""
        physics = self._entry.physics
        if physics and any(quantity.name == name for quantity in physics.quantities):
            return f"{physics.name}.{name}"
        ours = BUILT_IN_PREFIX + name
        return ours if self._entry.built_in and ours in self._model.quantities else name


def apply_formula(model: SolvedGeometry, entry: Entry, terms: Terms) -> list[sympy.Expr]:
    """The components of a quantity, from its formula."""
    if entry.quantity.formula is None:
        raise UnsupportedError("it is found numerically")
    result = entry.quantity.formula(Namespace(model, entry, terms))
    components = list(result) if isinstance(result, sympy.MatrixBase | list | tuple) else [result]
    model._check_count(entry.quantity, len(components))
    return [sympy.sympify(component, strict=True) for component in components]
