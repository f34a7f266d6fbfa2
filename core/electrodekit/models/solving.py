"""From a geometry's values to its problem, and from the problem to the solver that takes it."""

import dataclasses
import inspect
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from electrodekit.errors import AccuracyWarning, ElectrodekitWarning, UnsupportedError
from electrodekit.hooks.declarations import Solver
from electrodekit.models.keywords import Keywords
from electrodekit.problems.base import Problem
from electrodekit.solutions.base import Solution


class Solved(NamedTuple):
    """A solver, its solution, and why each solver before it refused."""

    solver: Solver
    solution: Solution
    refusals: list[str]


def build_problem(keywords: Keywords, values: Mapping[str, object]) -> Problem:
    """The geometry's problem for these values, checked."""
    geometry = keywords.geometry
    own = keywords.take(values, (parameter.name for parameter in geometry.parameters), geometry.name)
    if geometry.check is not None:
        warn_if_false(geometry.check(**own), f"the geometry {geometry.name}")
    problem = geometry.problem(**own)
    if not isinstance(problem, Problem):
        raise UnsupportedError(f"The geometry {geometry.name} returned {problem!r:.60}, which is not a problem.")
    problem = problem._in_numbers()
    problem.validate()
    return problem


def warn_if_false(returned: object, owner: str) -> None:
    """A plugin's `check` refuses by raising. If it returns False, its author most likely meant to refuse."""
    is_truth = isinstance(returned, bool | np.bool_) or (isinstance(returned, np.ndarray) and returned.dtype == bool)
    if is_truth and not np.asarray(returned).all():
        warnings.warn(
            f"The check of {owner} returned False, which refuses nothing. To refuse these values it must raise "
            "ek.ParameterError, and otherwise return None.",
            ElectrodekitWarning,
            stacklevel=2,
        )


def solve_problem(keywords: Keywords, values: Mapping[str, object], problem: Problem) -> Solved:
    """Try the solvers of the problem's own class and then those of its parents, each by falling priority."""
    candidates = [solver for solver in keywords.solvers if isinstance(problem, solver.kind)]
    candidates.sort(key=lambda solver: len(_classes_below(solver, problem)))
    features, refusals = problem.required_features(), []
    for solver in candidates:
        if unknown := sorted(features.difference(solver.features)):
            refusals.append(f"{solver.name}: it does not handle {' or '.join(unknown)}")
            continue
        slots = [f"{solver.name}.{parameter.name}" for parameter in solver.parameters]
        try:
            solution = solver.solve(problem, **keywords.take(values, slots, f"solver={solver.name!r}"))
        except UnsupportedError as refusal:
            refusals.append(f"{solver.name}: {refusal}")
            continue
        _warn_of_unknown_data(solver, problem)
        return Solved(solver, solution, refusals)
    if not candidates:
        named = f"{keywords.solver_name} does not solve" if keywords.solver_name else "None is registered for"
        refusals.append(f"{named} a {type(problem).__name__}")
    raise UnsupportedError(f"No solver takes this {keywords.geometry.name}. {'; '.join(refusals).rstrip('.')}.")


def _classes_below(solver: Solver, problem: Problem) -> list[type[Problem]]:
    """The problem's class and its parents, as far as the solver's kind, which comes last."""
    return [cls for cls in type(problem).__mro__ if issubclass(cls, solver.kind)]


def _warn_of_unknown_data(solver: Solver, problem: Problem) -> None:
    *subclasses, known = _classes_below(solver, problem)
    if not subclasses or inspect.isabstract(known):  # a solver of an abstract class is written for its subclasses
        return
    if problem.required_features() - known.required_features(problem):  # it handles the subclass's own features
        return
    data = {*_constructor_arguments(type(problem))}
    data |= {name for cls in subclasses for name, value in vars(cls).items() if not hasattr(value, "__get__")}
    if dataclasses.is_dataclass(known):  # then all that an instance of it holds is declared
        data |= {name for name in vars(problem) if not hasattr(type(problem), name)}
    inherited = {*dir(known), *_constructor_arguments(known)}
    held = [name for name in sorted(data - inherited) if not name.startswith("_") and hasattr(problem, name)]
    if held:
        warnings.warn(
            f"The solver {solver.name} solves a {known.__name__}, so it ignores the {' and '.join(held)} of this "
            f"{type(problem).__name__}. If that matters to the field, register a solver for {type(problem).__name__}.",
            AccuracyWarning,
            stacklevel=5,
        )


def _constructor_arguments(cls: type) -> list[str]:
    return list(inspect.signature(cls).parameters)
