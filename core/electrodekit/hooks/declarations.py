"""What a plugin declares: a geometry, a solver or some physics."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from electrodekit.errors import ParameterError
from electrodekit.inputs.parameters import Parameter
from electrodekit.problems.base import Problem
from electrodekit.solutions.base import Solution
from electrodekit.solutions.quantities import Quantity


@dataclass(frozen=True)
class Geometry:
    """Turns parameters into a problem.

    Parameters
    ----------
    name, summary : str
        The name for `ek.model`, and a few words for `electrodekit list`.
    parameters : list of Parameter
    problem : function
        Takes the parameters by name, in SI, and returns a Problem. It is given numbers, or SymPy for a closed form.
    check : function, optional
        Takes the parameters as numbers, and raises ParameterError for a combination that makes no sense.
    load : function, optional
        Takes the parameters that were given, and returns changes that replace the name of a file by what it holds.
    vectorised : bool
        Whether `problem` and `check` treat a column of values row by row, as arithmetic, comparisons and `if` do.
        A sweep then solves many rows in one call.
    shares : list of str
        Parameters whose values also serve physics that needs the same name in the same unit. `frequency`,
        `permittivity` and `conductivity` always do.

    Examples
    --------
    >>> def square(side):
    ...     return ek.PlanarProblem([(0, 0), (side, 0), (side, side), (0, side)], [1, None, 0, None])
    >>> ek.register(ek.Geometry("square", "a square cell", [ek.Size("side", "its side", example="1 mm")], square))
    >>> ek.derive("square", "conductance")
    1
    """

    name: str
    summary: str
    parameters: Sequence[Parameter]
    problem: Callable[..., Problem]
    _: KW_ONLY
    check: Callable[..., object] | None = None
    load: Callable[..., Mapping[str, object]] | None = None
    vectorised: bool = False
    shares: Collection[str] = ()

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
        if not set(self.shares) <= set(names):
            raise ParameterError(f"The geometry {self.name} shares {self.shares!r}. Give a list of its parameters.")


@dataclass(frozen=True)
class Solver:
    """Turns a problem into a solution.

    A problem goes first to the solvers of its own class, then to those of its parents, and within a class by falling
    `priority`.

    Parameters
    ----------
    name, summary : str
        The name for `solver=`, and a few words for `electrodekit list`.
    kind : subclass of Problem
    solve : function
        Takes a problem and the solver's parameters by name, and returns a Solution. It raises UnsupportedError for a
        problem that it cannot solve, which then goes to the next solver.
    parameters : list of Parameter
    priority : int
    approximate : bool
        An approximate solver runs only when it is named.
    vectorised : bool
        Whether it takes a problem that holds the columns of a sweep.
    refinements : list of dict
        Ever finer values of its parameters. `verify` checks the other solvers against a solver that has some.
    agreement : float
        The relative difference within which `verify` expects the finest of them to agree.
    features : list of str
        The problem's `required_features` that it handles. It is never given a problem that requires any other.

    Examples
    --------
    >>> class Uniform(ek.Solution):
    ...     quantities = [ek.FIELD_QUANTITIES["potential"]]
    ...     def evaluate(self, quantity, x, y):
    ...         return [1 - y]
    >>> ek.register(ek.Solver("uniform", "a guess", ek.PlanarProblem, lambda problem: Uniform(), approximate=True))
    >>> print(ek.model("cell", "uniform", width=1, height=1, anode_width=1).evaluate("potential", x=0, y=0.25))
    0.75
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
    refinements: Sequence[Mapping[str, object]] = ()
    agreement: float = 1e-4
    features: Collection[str] = ()


@dataclass(frozen=True)
class Physics:
    """Adds parameters and quantities to every model whose problem it `applies` to.

    Parameters
    ----------
    name, summary : str
    parameters : list of Parameter
        Each is asked for only when a quantity needs it.
    quantities : list of Quantity
    applies : function, optional
        Takes a problem, and says whether it has what this physics needs. By default all have.
    methods : dict of functions
        Each becomes a method of the model. It takes a Context, and then the caller's arguments.

    Examples
    --------
    >>> charge = ek.Number("charge", "charge of the ion", unit="C", example=1e-19)
    >>> energy = ek.Quantity("energy", "energy of the ion", unit="J", formula=lambda m: m.charge * m.potential)
    >>> ek.register(ek.Physics("test_charge", "a charge in the field", [charge], [energy]))
    >>> print(ek.model("disc", radius=1, charge=2).evaluate("energy", x=0, y=0, z=0))
    2.0
    """

    name: str
    summary: str
    parameters: Sequence[Parameter]
    quantities: Sequence[Quantity]
    _: KW_ONLY
    applies: Callable[..., bool] = lambda problem: True
    methods: Mapping[str, Callable[..., object]] = field(default_factory=dict)
