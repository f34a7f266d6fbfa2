"""A geometry with its values, its problem and its solution: the part of a model that formulas are built on."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from electrodekit.errors import ParameterError, UnsupportedError
from electrodekit.hooks.declarations import Physics
from electrodekit.models.catalogue import Catalogue
from electrodekit.models.keywords import Keywords
from electrodekit.models.solving import Solved, build_problem, solve_problem
from electrodekit.problems.base import Problem
from electrodekit.solutions.quantities import Quantity, QuantityList


class SolvedGeometry:
    """`values` has every parameter's checked value in SI, by slot (see Keywords), such as {"gap": 2e-05}.

    `given` has only what the user typed, by keyword, such as {"gap": "20 um"}. Closed forms take exact SymPy from it.

    `solved` is a model that differs only in its physics, whose solution is reused. `problem` replaces the geometry's.
    """

    def __init__(
        self,
        keywords: Keywords,
        values: Mapping[str, object],
        given: Mapping[str, object] | None = None,
        solved: "SolvedGeometry | None" = None,
        problem: Problem | None = None,
    ) -> None:
        self._keywords, self._given = keywords, given or {}
        self._values: Mapping[str, Any] = values
        self.problem: Problem = solved.problem if solved else problem or build_problem(keywords, values)
        self._solved: Solved = solved._solved if solved else solve_problem(keywords, values, self.problem)
        self._solver, self._solution = self._solved.solver, self._solved.solution
        # What physics remembers, by its name, for all the models that share this solution.
        self._shared_memos: dict[str, dict[object, Any]] = solved._shared_memos if solved else {}

    @property
    def geometry(self) -> str:
        """The geometry's name."""
        return self._keywords.geometry.name

    @property
    def solver(self) -> str:
        """The name of the solver in use."""
        return self._solver.name

    @property
    def approximate(self) -> bool:
        """Whether the solver is only an approximation."""
        return self._solver.approximate

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The names of the coordinates."""
        return self.problem.coordinates

    @property
    def electrodes(self) -> tuple[str, ...]:
        """The names of the electrodes, in the order in which quantities list them."""
        return self.problem.electrode_names

    @property
    def parameters(self) -> dict[str, Any]:
        """The geometry's values and any others that were given, in SI."""
        keywords, defaults = self._keywords, self._keywords.defaults()
        valid = {slot: value for slot, value in self._values.items() if not isinstance(value, ParameterError)}

        def keyword(slot: str) -> str:
            """A name that plugins share stands alone only if they share its value too."""
            sharers = keywords.resolve(name := keywords.keyword(slot))[0]
            alike = all(np.array_equal(valid[one], valid[slot]) for one in sharers if one in valid and one != slot)
            return name if alike and all(one in self._values for one in sharers) else slot

        def is_listed(slot: str) -> bool:
            return not keywords.owner(slot) or slot not in defaults or bool(np.any(valid[slot] != defaults[slot]))

        return {keyword(slot): valid[slot] for slot in keywords.slots if slot in valid and is_listed(slot)}

    @cached_property
    def quantities(self) -> QuantityList:
        """What can be evaluated, by name."""
        return QuantityList({name: entry.quantity for name, entry in self._catalogue.entries.items()})

    @cached_property
    def _catalogue(self) -> Catalogue:
        return Catalogue(self._keywords, self.problem, self._solved)

    @property
    def _physics(self) -> list[Physics]:
        return self._catalogue.physics

    def _find(self, name: str) -> tuple[Quantity, Physics | None]:
        return self._catalogue.find(name)[:2]

    def _shape(self, quantity: Quantity) -> tuple[int, ...]:
        return tuple(len(axis.labels(self)) for axis in quantity.axes)

    def _check_count(self, quantity: Quantity, count: int) -> None:
        """Refuse a plugin's result that has too few or too many components."""
        if count != (wanted := math.prod(self._shape(quantity))):
            advice = "" if quantity.axes else " A vector needs axes=(ek.SPACE,)."
            raise UnsupportedError(
                f"The plugin must give {quantity.name} as a list of {wanted}, but gave {count}.{advice}"
            )
