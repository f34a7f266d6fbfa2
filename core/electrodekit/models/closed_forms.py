"""The closed forms of one geometry: its problem built again from symbols, and solved in SymPy.

Symbols cannot say which solver applies, or in what order the vertices lie. So a model in numbers settles that, and
its solution is then given the same problem in symbols.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Self

import sympy

from electrodekit.errors import ElectrodekitError, UnsupportedError
from electrodekit.models.exact_values import exact_values, exactly
from electrodekit.models.formula_namespace import apply_formula
from electrodekit.models.solved_geometry import SolvedGeometry
from electrodekit.models.symbol_ranges import SymbolicNumber, symbolic_numbers
from electrodekit.problems.base import Problem
from electrodekit.symbolic import Derivation


class ClosedForms:
    """A `numerical` model that picks the solver, with the `exact` numbers or symbols that replace its values."""

    def __init__(self, numerical: SolvedGeometry, exact: Mapping[str, object]) -> None:
        self.numerical, self.exact = numerical, exact

    @classmethod
    def of_model(cls, model: SolvedGeometry) -> Self:
        """With the model's own values."""
        return cls(model, exact_values(model._keywords, model._values, model._given))

    @classmethod
    def like(cls, model: SolvedGeometry, parts: Sequence[str] = ()) -> Self:
        """With a symbol for each of the model's finite numbers and for the dotted keys `parts`."""
        keywords = model._keywords
        free = {
            slot: sympy.Symbol(keywords.keyword(slot))
            for slot, value in model._values.items()
            if isinstance(value, float | complex | int) and value != math.inf
            if not getattr(keywords.slots[slot], "structural", False)
        }
        return cls(model, exact_values(keywords, model._values, {key: sympy.Symbol(key) for key in parts}) | free)

    def problem(self) -> Problem:
        """The problem in SymPy."""
        geometry = self.numerical._keywords.geometry
        try:
            return geometry.problem(**{parameter.name: self.exact[parameter.name] for parameter in geometry.parameters})
        except ElectrodekitError:
            raise
        except Exception as error:  # it ran on numbers, so the symbols are the cause
            counts = [
                parameter.name
                for parameter in geometry.parameters
                if getattr(parameter, "structural", False) and getattr(self.exact[parameter.name], "free_symbols", None)
            ]
            cause = f"for {' and '.join(counts)}. Give a number" if counts else f"({error})"
            raise UnsupportedError(f"the geometry does not take symbols {cause}") from error

    def parameter(self, slot: str, purpose: str) -> object:
        """One parameter of some physics, for its formula."""
        (value,) = self.numerical._keywords.take(self.exact, [slot], purpose).values()
        return value

    def of_problem(self, read: Callable[..., object]) -> object:
        """What a formula reads from the problem."""
        return exactly(read(self.problem()))

    def components(self, name: str) -> list[sympy.Expr]:
        """A quantity's components."""
        entry = self.numerical._catalogue.find(name)
        if entry.physics is None and not entry.derived:
            return list(self.numerical._solution.expression(entry.quantity.name, self.problem()))
        return apply_formula(self.numerical, entry, self)

    def symbolic_numbers(self) -> list[SymbolicNumber]:
        """Every single value that holds symbols."""
        slots, values = self.numerical._keywords.slots, self.numerical._values
        return [
            one for slot, value in self.exact.items() for one in symbolic_numbers(slots[slot], value, values.get(slot))
        ]

    def expression(self, name: str, finish: Callable[[list[sympy.Expr]], list[sympy.Expr]] = list) -> sympy.Expr:
        """A quantity as one SymPy object. `finish` may change its components first."""
        shape = self.numerical._shape(self.numerical._find(name)[0])
        try:
            components = list(exactly(sympy.Tuple(*(sympy.sympify(one, strict=True) for one in self.components(name)))))
        except UnsupportedError as reason:
            raise self._absence(f"closed form for {name}", reason) from None
        components = finish(components)
        if len(shape) > 2:
            return sympy.ImmutableDenseNDimArray(components, shape)
        return sympy.ImmutableMatrix(*(*shape, 1)[:2], components) if shape else components[0]

    def derivation(self) -> Derivation:
        """The solver's steps."""
        try:
            steps = self.numerical._solution.steps(self.problem())
        except UnsupportedError as reason:
            raise self._absence("derivation", reason) from None
        return Derivation(f"{self.numerical.geometry}: {self.numerical._keywords.geometry.summary}", steps)

    def _absence(self, what: str, reason: UnsupportedError) -> UnsupportedError:
        model = self.numerical
        passed_over = "".join(f" It does not suit {refusal}." for refusal in model._solved.refusals)
        return UnsupportedError(
            f"This {model.geometry} (solver {model.solver}) has no {what}: {str(reason).rstrip('.')}.{passed_over}"
        )
