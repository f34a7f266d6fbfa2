"""A model: one geometry with its values, solved, and the physics that applies to it."""

import html
import math
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property, partial, update_wrapper
from typing import TYPE_CHECKING, Any

import numpy as np

from electrodekit.arrays.blocks import map_blocks
from electrodekit.arrays.columns import RowsDisagree
from electrodekit.errors import ElectrodekitWarning, ParameterError, UnsupportedError, unknown_name
from electrodekit.hooks.declarations import Physics, Solver
from electrodekit.inputs.units import read_array
from electrodekit.models.contexts import Context
from electrodekit.models.keywords import Keywords
from electrodekit.problems.base import Problem
from electrodekit.solutions.base import Solution
from electrodekit.solutions.quantities import FIELD_QUANTITIES, Quantity, QuantityList

if TYPE_CHECKING:
    from electrodekit.symbolic.derivations import Derivation


def model(geometry: str, /, solver: str | None = None, **parameters: Any) -> "Model":
    """Solve a geometry. Bare numbers are SI, and text may carry a unit: `ek.model("dep", width="20 um", ...)`."""
    keywords = Keywords(geometry, solver)
    return Model(keywords, keywords.read(parameters), parameters)


class Model:
    """A solved geometry. Make one with `ek.model`."""

    def __init__(
        self,
        keywords: Keywords,
        values: Mapping[str, Any],
        given: Mapping[str, Any] | None = None,
        solved: "Model | None" = None,
        problem: Problem | None = None,
    ) -> None:
        self._keywords, self._values, self._given = keywords, values, given or {}
        self._formulas: dict[str, Any] = {}
        self._memos: dict[str, dict[Any, Any]] = {}
        self.problem: Problem = solved.problem if solved else problem or build_problem(keywords, values)
        self._shared_memos: dict[str, dict[Any, Any]] = solved._shared_memos if solved else {}
        self._solver, self._solution, self._refusals = (
            solved._solved() if solved else _solve(keywords, values, self.problem)
        )

    def _solved(self) -> tuple[Solver, Solution, list[str]]:
        return self._solver, self._solution, self._refusals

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
        defaults = self._keywords.defaults()
        valid = {slot: value for slot, value in self._values.items() if not isinstance(value, ParameterError)}

        def keyword(slot: str) -> str:
            """A name that plugins share stands alone only if they share its value too."""
            sharers = self._keywords.resolve(name := self._keywords.keyword(slot))[0]
            alike = all(np.array_equal(valid[one], valid[slot]) for one in sharers if one in valid and one != slot)
            return name if alike and all(one in self._values for one in sharers) else slot

        return {
            keyword(slot): valid[slot]
            for slot in self._keywords.slots
            if slot in valid and ("." not in slot or slot not in defaults or np.any(valid[slot] != defaults[slot]))
        }

    @cached_property
    def quantities(self) -> QuantityList:
        """What can be evaluated, by name."""
        return QuantityList({name: quantity for name, (quantity, _) in self._catalogue.items()})

    def _applies(self, physics: Physics, declared: Physics | Quantity) -> bool:
        """A plugin that cannot tell is left out, so that the others keep working."""
        try:
            return bool(declared.applies(self.problem))
        except RowsDisagree:
            raise
        except Exception as error:
            message = f"The physics {physics.name} is left out of {self.geometry}: its `applies` raised {error!r}."
            warnings.warn(message, ElectrodekitWarning, stacklevel=2)
            return False

    @cached_property
    def _physics(self) -> list[Physics]:
        return [physics for physics in self._keywords.physics if self._applies(physics, physics)]

    @cached_property
    def _catalogue(self) -> dict[str, tuple[Quantity, Physics | None]]:
        found: dict[str, tuple[Quantity, Physics | None]] = {q.name: (q, None) for q in self._solution.quantities}
        # A stranger's plugin is loaded last, and keeps its names when a built-in one comes to use them too.
        for physics in reversed(self._physics):
            for quantity in physics.quantities:
                if self._applies(physics, quantity):
                    found[f"{physics.name}.{quantity.name}" if quantity.name in found else quantity.name] = (
                        quantity,
                        physics,
                    )
        return found

    def _find(self, name: str) -> tuple[Quantity, Physics | None]:
        if isinstance(name, str):
            if name in self._catalogue:
                return self._catalogue[name]
            for quantity, physics in self._catalogue.values():
                if physics and name == f"{physics.name}.{quantity.name}":
                    return quantity, physics
            reason = self._solution.why_not(name)
            if reason is None and self._keywords.solver_name and name in FIELD_QUANTITIES:
                reason = f"solver={self.solver!r} does not give it"
            for physics in self._keywords.physics:
                for quantity in (quantity for quantity in physics.quantities if quantity.name == name):
                    reason = (
                        f"it needs {quantity.needs}"
                        if quantity.needs
                        else f"it belongs to {physics.name} ({physics.summary})"
                    )
            if reason:
                raise UnsupportedError(f"This {self.geometry} model has no {name}: {reason}.")
        raise unknown_name(f"{self.geometry} quantity", name, self._catalogue)

    def _shape(self, quantity: Quantity) -> tuple[int, ...]:
        return tuple(len(axis.labels(self)) for axis in quantity.axes)

    def evaluate(self, quantity: str, /, **point: Any) -> Any:
        """A quantity's value. The coordinates broadcast, and components go on the last axes. Outside is NaN."""
        declared, _ = self._find(quantity)
        for name in point:
            if name not in self.coordinates:
                raise unknown_name("coordinate", name, self.coordinates)
        if declared.pointwise and len(point) < len(self.coordinates):
            missing = " and ".join(name for name in self.coordinates if name not in point)
            raise ParameterError(f"{quantity} depends on position: give {missing}.")
        if point and not declared.pointwise:
            raise ParameterError(f"{quantity} does not depend on position: leave out {' and '.join(point)}.")
        arrays = [read_array(name, point[name], "m") for name in self.coordinates if point]
        try:
            shape = np.broadcast_shapes(*(array.shape for array in arrays))
        except ValueError:
            shapes = ", ".join(f"{name} {array.shape}" for name, array in zip(self.coordinates, arrays, strict=True))
            raise ParameterError(f"The coordinates do not broadcast: {shapes}. For a grid, use x[:, None].") from None
        result = map_blocks(lambda *block: self._components(quantity, block), arrays, block=self._solution.block)
        return result.reshape(shape + self._shape(declared))[()]

    def _components(self, name: str, point: Sequence[Any]) -> Sequence[Any]:
        """A quantity's components at one block of points."""
        quantity, physics = self._find(name)
        point = point if quantity.pointwise else ()
        if physics is None:
            return self._solution.evaluate(name, *point)
        from electrodekit.models.physics_formulas import evaluate_physics

        return evaluate_physics(self, quantity, physics, point)

    def replace(self, **changes: Any) -> "Model":
        """The same model with some parameters, or the solver, changed."""
        solver = changes.pop("solver", self._keywords.solver_name)
        keywords = Keywords(self.geometry, solver)
        kept = keywords.defaults() | {slot: value for slot, value in self._values.items() if slot in keywords.slots}
        changed = {slot for key in changes for slot in keywords.resolve(key)[0]}
        physics = {plugin.name for plugin in keywords.physics}
        same = solver == self._keywords.solver_name and all(slot.rpartition(".")[0] in physics for slot in changed)
        # What was given as SymPy is kept for closed forms, unless any key now reaches its slot.
        given = {
            key: v
            for key, v in self._given.items()
            if keywords.spelt(key) and changed.isdisjoint(keywords.resolve(key)[0])
        }
        return Model(keywords, keywords.read(changes, kept), given | changes, self if same else None)

    def _context(self, physics: Physics, purpose: str) -> Context:
        return Context(self, physics.name, purpose, self._memos.setdefault(physics.name, {}))

    def _methods(self) -> dict[str, Physics]:
        return {name: one for one in self._physics for name in one.methods}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or (physics := self._methods().get(name)) is None:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        method = physics.methods[name]
        return update_wrapper(partial(method, self._context(physics, name)), method, ("__name__", "__doc__"))

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._methods()]

    def expression(self, quantity: str) -> Any:
        """A quantity's closed form in SymPy, with this model's values put in exactly. A vector is a Matrix."""
        from electrodekit.models.closed_forms import ClosedForms

        return ClosedForms.of_model(self).expression(quantity)

    def derivation(self) -> "Derivation":
        """The steps that lead to this model's closed forms."""
        from electrodekit.models.closed_forms import ClosedForms

        return ClosedForms.of_model(self).derivation()

    def __reduce__(self) -> tuple[Any, ...]:
        """A model is pickled as its values, and solved again."""
        return _restore, (self.geometry, self._keywords.solver_name, self._values, self._given)

    def __repr__(self) -> str:
        values = "".join(f", {name}={brief(value)}" for name, value in self.parameters.items())
        return f"model({self.geometry!r}, solver={self.solver!r}{values})"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><td>{html.escape(name)}</td><td>{html.escape(brief(value))}</td>"
            f"<td>{html.escape(self._keywords.declaration(name).unit)}</td></tr>"
            for name, value in self.parameters.items()
        )
        title = html.escape(f"{self.geometry}, solved by {self.solver}" + " (approximate)" * self.approximate)
        return f"<b>{title}</b><table>{rows}</table>{self.quantities._repr_html_()}"


def _restore(geometry: str, solver: str | None, values: Mapping[str, Any], given: Mapping[str, Any]) -> Model:
    keywords = Keywords(geometry, solver)
    return Model(keywords, keywords.defaults() | dict(values), given)


def brief(value: Any) -> str:
    """A value's repr, cut short."""
    text = "inf" if isinstance(value, float) and value == math.inf else repr(value)
    return text if len(text) <= 70 else text[:67] + "..."


def build_problem(keywords: Keywords, values: Mapping[str, Any]) -> Problem:
    """The geometry's problem for these values, checked."""
    geometry = keywords.geometry
    own = keywords.take(values, (parameter.name for parameter in geometry.parameters), geometry.name)
    if geometry.check is not None:
        geometry.check(**own)
    problem = geometry.problem(**own)
    if not isinstance(problem, Problem):
        raise UnsupportedError(f"The geometry {geometry.name} returned {problem!r:.60}, which is not a problem.")
    problem = problem._in_numbers()
    problem.validate()
    return problem


def _solve(keywords: Keywords, values: Mapping[str, Any], problem: Problem) -> tuple[Solver, Solution, list[str]]:
    refusals: list[str] = []
    for solver in keywords.solvers:
        if isinstance(problem, solver.kind):
            slots = [f"{solver.name}.{parameter.name}" for parameter in solver.parameters]
            try:
                return (
                    solver,
                    solver.solve(problem, **keywords.take(values, slots, f"solver={solver.name!r}")),
                    refusals,
                )
            except UnsupportedError as refusal:
                refusals.append(f"{solver.name}: {refusal}")
        elif keywords.solver_name:
            refusals.append(f"{solver.name}: it solves a {solver.kind.__name__}, not a {type(problem).__name__}")
    raise UnsupportedError(f"No solver takes this {keywords.geometry.name}. {'; '.join(refusals)}.")
