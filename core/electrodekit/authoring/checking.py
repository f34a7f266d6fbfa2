"""`ek.check_plugin`: holds any geometry to the laws of electrostatics and to its own declarations."""

import math
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import sympy

from electrodekit.authoring.probes import at, difference, finite_vertices, interior, sphere
from electrodekit.errors import ElectrodekitError, UnsupportedError
from electrodekit.inputs import units
from electrodekit.inputs.parameters import REQUIRED, Size
from electrodekit.models.closed_forms import ClosedForms
from electrodekit.models.interface import Model
from electrodekit.models.keywords import Keywords
from electrodekit.problems.planar import PlanarProblem
from electrodekit.problems.potentials import PotentialProblem
from electrodekit.problems.surface import SurfaceProblem
from electrodekit.solutions.quantities import text_table
from electrodekit.sweeps.execution import sweep
from electrodekit.symbolic.lambdifying import lambdify

TOLERANCE = 1e-7


@dataclass(frozen=True)
class Checks:
    """For each check, "passed", "FAILED" or "skipped", and what was found."""

    geometry: str
    results: dict[str, tuple[str, str]]

    @property
    def passed(self) -> bool:
        return all(outcome != "FAILED" for outcome, _ in self.results.values())

    def __repr__(self) -> str:
        table = text_table([(name, *result) for name, result in self.results.items()], "  ")
        return f"{table}\n{self.geometry} {'passes' if self.passed else 'FAILS'}."


class FailedChecks(ElectrodekitError, AssertionError):
    """A geometry failed its checks."""

    def __init__(self, checks: Checks) -> None:
        super().__init__(f"\n{checks!r}")
        self.checks = checks


class _NotApplicable(Exception):
    pass


def check_plugin(geometry: str, /, solver: str | None = None, **parameters: Any) -> Checks:
    """Check a geometry at its example values, or at those given. Raises AssertionError if it fails, so a test can
    simply call it.
    """
    keywords = Keywords(geometry, solver)
    results: dict[str, tuple[str, str]] = {}
    keywords.read(parameters)  # a mistake in these is the caller's, and no fault of the plugin
    optional = {p.name: p.example for p in keywords.geometry.parameters if p.example is not None and not parameters}

    def attempt(name: str, check: Callable[[], float | None]) -> None:
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                error = check()
            results[name] = (
                "passed" if error is None or error <= TOLERANCE else "FAILED",
                "" if error is None else f"{error:.1e}",
            )
        except _NotApplicable as reason:
            results[name] = "skipped", str(reason)
        except Exception as fault:  # the plugin's own code may raise anything
            results[name] = "FAILED", f"{type(fault).__name__}: {fault}"

    subjects: list[_Subject] = []
    attempt(
        "example values",
        lambda: subjects.append(_Subject(keywords, keywords.read(parameters or optional, keywords.examples()))),
    )
    for subject in subjects:
        attempt("units", subject.units)
        attempt("Laplace's equation", subject.laplace)
        attempt("E = -grad(potential)", subject.field)
        attempt("boundary conditions", subject.boundary)
        attempt("flux balance", subject.flux)
        attempt("scaling", subject.scaling)
        attempt("symbolic against numeric", subject.symbolic)
        attempt("archive round trip", subject.archive)
    if not (checks := Checks(geometry, results)).passed:
        raise FailedChecks(checks)
    return checks


class _Subject:
    """Each check returns a relative error."""

    def __init__(self, keywords: Keywords, values: dict[str, Any]) -> None:
        self.keywords, self.values = keywords, values
        self.model = Model(keywords, values)
        self.points, room = interior(self.model)
        self.radii = 0.2 * room
        self.normals, self.weights = sphere(len(self.model.coordinates))
        self.potential, self.strength = (self._evaluate(name, self.points) for name in ("potential", "field"))
        self.volts = float(np.abs(self.potential).max())
        if not self.volts:
            raise ValueError("the potential is 0 everywhere, so nothing can be checked: give a voltage")

    def _evaluate(self, quantity: str, points: Any, model: Model | None = None) -> Any:
        return (model or self.model).evaluate(quantity, **at(self.model, points))

    def _around(self, quantity: str) -> Any:
        return self._evaluate(quantity, self.points[:, None] + self.radii[:, None, None] * self.normals)

    def units(self) -> None:
        for parameter in self.keywords.geometry.parameters:
            if parameter.name in ("solver", *self.model.coordinates) or not parameter.name.isidentifier():
                raise ValueError(f"{parameter.name!r} cannot name a parameter")
            if parameter.unit != units.ANY_UNIT:
                units.read_number(f"1 {parameter.unit.removeprefix('1')}", units.ANY_UNIT)
            if (
                isinstance(parameter, Size)
                and parameter.default is not REQUIRED
                and parameter.default not in (None, math.inf, "inf")
            ):
                raise ValueError(f"the size {parameter.name} has a default; give it an example instead")
            if not parameter.meaning:
                raise ValueError(f"{parameter.name} has no meaning")

    def laplace(self) -> float:
        """A harmonic function equals its mean over a sphere."""
        return difference(self._around("potential") @ self.weights, self.potential)

    def field(self) -> float:
        """And its gradient is its first moment there."""
        moment = len(self.model.coordinates) * self.weights[:, None] * self.normals
        error = difference(-self._around("potential") @ moment, self.strength * self.radii[:, None], 0.01 * self.volts)
        if "field_gradient" not in self.model.quantities:
            return error
        gradient = self._evaluate("field_gradient", self.points) * self.radii[:, None, None]
        return max(
            error,
            difference(np.einsum("pni,nj->pij", self._around("field"), moment), gradient, np.abs(self.strength).max()),
        )

    def boundary(self) -> float:
        problem = self.model.problem
        if isinstance(problem, PlanarProblem):
            return self._sides(problem)
        if isinstance(problem, SurfaceProblem):
            return self._plane(problem)
        if not isinstance(problem, PotentialProblem) or not problem.electrodes:
            raise _NotApplicable("no electrodes are declared")
        return max(
            difference(self._evaluate("potential", points), v, self.volts) for points, v in problem.electrodes.values()
        )

    def _sides(self, problem: PlanarProblem) -> float:
        starts, errors = finite_vertices(problem), [0.0]
        for side, (start, along) in enumerate(zip(starts, np.roll(starts, -1, axis=0) - starts, strict=True)):
            if problem.vertices[side][1] == problem.vertices[(side + 1) % len(starts)][1] == math.inf:
                continue
            points = start + np.outer([0.21, 0.53, 0.87], along)
            potential = self._evaluate("potential", points) / problem.voltage
            normal = self._evaluate("field", points) @ [along[1], -along[0]] / problem.voltage
            parts = (
                [(problem.sides, np.asarray)]
                if problem.quadrature is None
                else [(problem.sides, np.real), (problem.quadrature, np.imag)]
            )
            scale = max(abs(voltage) for voltage in problem.sides if voltage is not None)
            for sides, part in parts:
                errors.append(
                    difference(part(normal), 0, scale)
                    if sides[side] is None
                    else difference(part(potential), sides[side], scale)
                )
        return float(np.max(errors))

    def _plane(self, problem: SurfaceProblem) -> float:
        """Just above the plane the potential is the voltage underfoot, and on a cover it is 0."""

        x, y = self.points[:, :2].T
        patches = [(name, patch) for name, group in problem.patches.items() for patch in group]
        underfoot = self.model.evaluate("potential", x=x, y=y, z=0)
        if all(np.isscalar(patch.voltage) for _, patch in patches):
            covered = [shapely.contains_xy(shapely.Polygon(patch.outline()), x, y) for _, patch in patches]
            underfoot = sum(
                problem.voltage_of(name) * patch.voltage * mask
                for (name, patch), mask in zip(patches, covered, strict=True)
            )
        error = difference(
            self.model.evaluate("potential", x=x, y=y, z=1e-12 * self.points[:, 2]), underfoot, self.volts
        )
        if problem.cover_height < math.inf:
            error = max(
                error, difference(self.model.evaluate("potential", x=x, y=y, z=problem.cover_height), 0, self.volts)
            )
        return error

    def flux(self) -> float:
        """None is made inside any sphere, and what leaves some electrodes enters the others."""
        through = np.einsum("pni,ni,n->p", self._around("field"), self.normals, self.weights)
        error = difference(through, 0, np.abs(self.strength).max())
        if "flux" not in self.model.quantities or not np.isfinite(flux := self.model.evaluate("flux")).all():
            return error
        return max(error, difference(flux.sum(), 0, max(np.abs(flux).max(), 1e-6 * self.volts)))

    def scaling(self) -> float:
        """With every length and voltage scaled, the potential at the scaled point follows the voltage."""
        scaled, factors = dict(self.values), {"m": 2.75, "V": -1.5}
        for parameter in self.keywords.geometry.parameters:
            if (factor := factors.get(parameter.unit)) is not None:
                scaled[parameter.name] = _times(self.values[parameter.name], factor)
            if isinstance(self.values[parameter.name], str) and parameter.unit == "V":
                raise _NotApplicable("a formula for the voltage may hold lengths")
        driven = any(parameter.unit == "V" for parameter in self.keywords.geometry.parameters)
        if any(parameter.unit == "m" for parameter in self.keywords.geometry.parameters):
            got = self._evaluate("potential", factors["m"] * self.points, Model(self.keywords, scaled))
            return difference(got, self.potential * (factors["V"] if driven else 1))
        raise ValueError("no parameter is a length, so the geometry cannot scale")

    def symbolic(self) -> float:
        """The form in free symbols, at these values, against the numbers."""

        errors = []
        for name, numbers in (("potential", self.potential), ("field", self.strength)):
            try:
                expression = ClosedForms.like(self.model).expression(name)
            except UnsupportedError:
                raise _NotApplicable(f"{self.model.solver} has no closed form here") from None
            if expression.has(sympy.Integral, sympy.Sum):
                raise _NotApplicable("the form is an unevaluated integral or sum")
            values = {
                self.keywords.keyword(slot): v
                for slot, v in self.values.items()
                if isinstance(v, int | float | complex)
            }
            values = {key: v for key, v in values.items() if sympy.Symbol(key) in expression.free_symbols} | at(
                self.model, self.points[:4]
            )
            errors.append(
                difference(lambdify(list(values), expression)(*values.values()), numbers[:4], np.abs(numbers).max())
            )
        return float(np.max(errors))

    def archive(self) -> float:
        """Sweeping a length also tries whether a vectorised geometry really treats its rows one by one."""
        own = {parameter.name: self.values[parameter.name] for parameter in self.keywords.geometry.parameters}
        key = next(
            (p.name for p in self.keywords.geometry.parameters if p.unit == "m" and isinstance(own[p.name], float)),
            None,
        )
        over = {key: [own[key], 1.01 * own.pop(key)]} if key else {}
        study: dict[str, Any] = {
            "parameters": own,
            "over": over,
            "points": self.points,
            "solver": self.keywords.solver_name,
        }
        with (
            tempfile.TemporaryDirectory() as folder,
            warnings.catch_warnings(action="ignore"),
            sweep(
                self.model.geometry,
                **study,
                quantities=["potential", "field"],
                path=Path(folder, "check.nc"),
                progress=False,
            ) as dataset,
        ):
            there = dataset.isel(dict.fromkeys(over, 0))
            field = np.stack([there[f"field_{name}"] for name in self.model.coordinates], axis=-1)
            return float(np.max([difference(there["potential"], self.potential), difference(field, self.strength)]))


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, dict):
        return {key: _times(item, factor) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(_times(item, factor) for item in value)
    return None if value is None else f"{factor}*({value})" if isinstance(value, str) else factor * value
