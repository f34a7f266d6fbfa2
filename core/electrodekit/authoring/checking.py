"""`ek.check_plugin`: holds any geometry to the laws of electrostatics and to its own declarations."""

import contextlib
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from electrodekit.authoring import consistency, dimensions, laws
from electrodekit.authoring.devices import Device, solved_device
from electrodekit.authoring.samples import TOLERANCE, Doubtful, NotApplicable, Sample
from electrodekit.errors import ElectrodekitError, ElectrodekitWarning, UsageError
from electrodekit.hooks.registry import installed
from electrodekit.models.interface import Model
from electrodekit.models.keywords import Keywords
from electrodekit.models.solving import build_problem, solve_problem
from electrodekit.problems.base import Problem
from electrodekit.solutions.quantities import text_table

_CHECKS: dict[str, Callable[[Sample], float | None]] = {
    "units": dimensions.declared_units,
    "Laplace's equation": laws.laplace_equation,
    "E = -grad(potential)": laws.field_is_gradient,
    "derived quantities": laws.derived_quantities,
    "boundary conditions": laws.boundary_conditions,
    "flux balance": laws.flux_balance,
    "scaling": dimensions.scaling,
    "symbolic against numeric": consistency.closed_forms,
    "formula against compute": consistency.formula_against_compute,
    "archive round trip": consistency.archive_round_trip,
}


@dataclass(frozen=True)
class Checks:
    """For each check, "passed", "WARNING", "FAILED" or "skipped", and what was found. `device` is what was solved."""

    geometry: str
    results: dict[str, tuple[str, str]]
    device: Device | None = None

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return all(outcome != "FAILED" for outcome, _ in self.results.values())

    def __repr__(self) -> str:
        table = text_table([(name, *result) for name, result in self.results.items()], "  ")
        device = f"{self.device}\n" if self.device else ""
        return f"{device}Checks:\n{table}\n{self.geometry} {'passes' if self.passed else 'FAILS'}."


class FailedChecks(ElectrodekitError, AssertionError):
    """A geometry failed its checks."""

    def __init__(self, checks: Checks) -> None:
        super().__init__(f"\n{checks!r}")
        self.checks = checks


def check_plugin(geometry: str, /, solver: str | None = None, **parameters: object) -> Checks:
    """Check a geometry against the laws of electrostatics and its own declarations.

    At a dozen seeded points, and to 1e-7, it checks Laplace's equation, E = −∇φ, the quantities derived from the
    field, the boundary conditions, the balance of flux, the closed forms and a round trip through an archive. It
    scales each parameter by its declared unit, which finds a wrong unit or a forgotten fixed length; a geometry with
    no size among its parameters is taken to have a fixed one. Any quantity of a physics that has both a `formula` and
    `compute` must get the same from the two, to 1e-6. A formula that does not give its declared SI unit gets a warning.

    Parameters
    ----------
    geometry : str
        The name of an installed or registered geometry. All physics that applies to it is checked with it.
    solver : str, optional
        The solver to check it with. By default it is the one that `ek.model` picks.
    **parameters
        Values in place of the declared examples, as for `ek.model`.

    Returns
    -------
    Checks
        It prints the device that was solved, with the period and each electrode's voltage, and then a table. Read
        that device: the checks pass for a right solution of the wrong one. `results` maps each check to "passed",
        "WARNING" or "skipped", and the error or the reason.

    Raises
    ------
    AssertionError
        If a check fails, so a test can simply call this. The message is the table.

    Examples
    --------
    >>> checks = ek.check_plugin("cell", height="3 mm")
    >>> checks.passed, checks.results["Laplace's equation"][0]
    (True, 'passed')
    """
    refuse_other_kinds(geometry)
    Keywords(geometry, solver).read(parameters)  # a mistake in these is the caller's, and no fault of the plugin
    device = None
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        try:
            sample = Sample(example_model(geometry, solver, parameters))
            device = solved_device(sample.model)
        except Exception as fault:  # the plugin's own code may raise anything
            results = {"example values": _failure(fault)}
        else:
            results = {"example values": ("passed", "")} | {name: _run(one, sample) for name, one in _CHECKS.items()}
    if not (checks := Checks(geometry, results, device)).passed:
        raise FailedChecks(checks)
    for outcome, doubt in results.values():
        if outcome == "WARNING":
            warnings.warn(doubt, ElectrodekitWarning, stacklevel=2)
    return checks


def refuse_other_kinds(name: str) -> None:
    """A solver or some physics is checked on a geometry. Given the name of one, say how."""
    declared = installed().declared
    if not isinstance(name, str) or name in declared["geometry"]:
        return
    if physics := declared["physics"].get(name):
        geometry = _first_geometry(lambda keywords, problem: physics.applies(problem))
        raise UsageError(
            f"{name} is physics, which is checked along with any geometry that it applies to. Use "
            f"ek.check_plugin({geometry!r}), or electrodekit check-plugin {geometry}."
        )
    if name in declared["solver"]:
        geometry = _first_geometry(
            lambda keywords, problem: solve_problem(keywords, keywords.examples(), problem), name
        )
        raise UsageError(
            f"{name} is a solver, which is checked on a geometry that it solves. Use "
            f"ek.check_plugin({geometry!r}, solver={name!r}), or electrodekit check-plugin {geometry} --solver {name}."
        )


def _first_geometry(suits: Callable[[Keywords, Problem], object], solver: str | None = None) -> str:
    """The name of a geometry that suits at its example values, or else "GEOMETRY"."""
    for name in installed().declared["geometry"]:
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):  # plugins may raise anything
            keywords = Keywords(name, solver)
            if suits(keywords, build_problem(keywords, keywords.examples())):
                return name
    return "GEOMETRY"


def example_model(geometry: str, solver: str | None, parameters: Mapping[str, object]) -> Model:
    """The model that is checked. If no parameter is given, the optional ones take their examples too."""
    keywords = Keywords(geometry, solver)
    examples = {one.name: one.example for one in keywords.geometry.parameters if one.example is not None}
    return Model(keywords, keywords.read(parameters or examples, keywords.examples()))


def _run(check: Callable[[Sample], float | None], sample: Sample) -> tuple[str, str]:
    try:
        error = check(sample)
    except NotApplicable as reason:
        return "skipped", str(reason)
    except Doubtful as doubt:
        return "WARNING", str(doubt)
    except Exception as fault:
        return _failure(fault)
    return ("passed", "") if error is None else ("passed" if error <= TOLERANCE else "FAILED", f"{error:.1e}")


def _failure(fault: Exception) -> tuple[str, str]:
    return "FAILED", f"{type(fault).__name__}: {fault}"
