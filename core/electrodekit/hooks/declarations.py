"""What a plugin declares: a geometry, a solver or some physics."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

from electrodekit.errors import ParameterError
from electrodekit.inputs.parameters import Parameter
from electrodekit.problems.base import Problem
from electrodekit.solutions.base import Solution
from electrodekit.solutions.quantities import Quantity

if TYPE_CHECKING:
    pass


@dataclass(frozen=True)
class Geometry:
    """Turns parameters into a problem.

    `problem` takes the parameters by name, as numbers or as SymPy. `check` takes them as numbers, and raises
    ParameterError for a combination that makes no sense. Set `vectorised` if both treat a column of values row by
    row, as arithmetic, comparisons and `if` do; a sweep then solves many rows in one call. `load` takes the
    parameters that were given, and returns changes to them that replace the name of a file by what it holds.
    """

    name: str
    summary: str
    parameters: Sequence[Parameter]
    problem: Callable[..., Problem]
    _: KW_ONLY
    check: Callable[..., None] | None = None
    load: Callable[..., Mapping[str, Any]] | None = None
    vectorised: bool = False

    def __post_init__(self) -> None:
        names = [parameter.name for parameter in self.parameters]
        for role, function in (("problem", self.problem), ("check", self.check)):
            try:
                if function is not None:
                    inspect.signature(function).bind(**dict.fromkeys(names))
            except TypeError as error:
                raise ParameterError(
                    f"The {role} function of the geometry {self.name} must take {', '.join(names)} by name: {error}."
                ) from None


@dataclass(frozen=True)
class Solver:
    """Turns a problem into a solution.

    `solve` takes a problem of the class `kind` and the solver's parameters by name. It raises UnsupportedError for
    one that it cannot solve. Solvers are tried by falling `priority`; an `approximate` one runs only when named.
    One that has `refinements`, ever finer values of its parameters, is what `verify` checks the others against, to
    within `agreement`.
    """

    name: str
    summary: str
    kind: type[Problem]
    solve: Callable[..., Solution]
    _: KW_ONLY
    parameters: Sequence[Parameter] = ()
    priority: int = 0
    approximate: bool = False
    vectorised: bool = False
    refinements: Sequence[Mapping[str, Any]] = ()
    agreement: float = 1e-4


@dataclass(frozen=True)
class Physics:
    """Adds parameters and quantities to every model whose problem it `applies` to.

    Each of the `methods` becomes a method of the model. It takes a Context, and then the caller's arguments.
    """

    name: str
    summary: str
    parameters: Sequence[Parameter]
    quantities: Sequence[Quantity]
    _: KW_ONLY
    applies: Callable[[Any], bool] = lambda problem: True
    methods: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
