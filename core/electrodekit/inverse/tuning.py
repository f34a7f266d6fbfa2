"""`ek.tune`: the parameters that meet requirements, and that give the greatest or least of a quantity.

The box of the bounds is first sampled, which finds its valid part and a start near each solution. SciPy's least squares
then meets the requirements. Its COBYQA, which needs no derivatives and steps round invalid points, finds an optimum.
"""

import itertools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize
from scipy.spatial import KDTree
from scipy.stats import qmc

from electrodekit.arrays.types import FloatArray
from electrodekit.errors import ElectrodekitWarning, NoResultError, ParameterError, UsageError, unknown_name
from electrodekit.inputs.coordinates import SPHERICAL
from electrodekit.inputs.units import read_array
from electrodekit.inverse.observables import Observable, read_observable, require_real
from electrodekit.inverse.trials import Trials
from electrodekit.inverse.variables import Bounds, read_range, read_variables, search_box, values_at
from electrodekit.models.interface import Model
from electrodekit.plotting.labels import with_unit

Objective = Callable[[FloatArray], float]

_MOST_VARIABLES = 8
_MOST_STARTS = 8
_MET = 1e-8  # of a target: the least accurate solvers are good to this
_DISTINCT = 1e-3  # in search coordinates


@dataclass(frozen=True)
class _Requirement:
    """An exact target has `low` equal to `high`."""

    observable: Observable
    low: float
    high: float

    def __str__(self) -> str:
        low, high = (with_unit(end, self.observable.unit) for end in (self.low, self.high))
        return f"{self.observable.name} " + (f"= {low}" if self.low == self.high else f"between {low} and {high}")


def tune(
    model: Model,
    /,
    vary: Mapping[str, Bounds],
    require: Mapping[str, object] | None = None,
    *,
    maximise: str | None = None,
    minimise: str | None = None,
    progress: bool = False,
    **where: object,
) -> Model:
    """Vary parameters within bounds to meet requirements, and to make a quantity as large or as small as it can be.

    Parameters
    ----------
    model : Model
        It gives the values of all the other parameters.
    vary : mapping
        Up to 8 parameters or dotted keys, each with its (low, high). Invalid combinations are passed over.
    require : mapping, optional
        For each quantity a value, or a range (low, high) in which None is no bound. A component is named as in
        "field_y" or "flux_generator", and a part of a complex value as in "impedance_modulus".
    maximise, minimise : str, optional
        One quantity, named in the same way, or one of the parameters that vary.
    progress : bool
        Whether to count the trials on standard error, once they have taken two seconds.
    **where
        One point, for the quantities that depend on position, and new values for any other parameters.

    Returns
    -------
    Model
        If several values meet the requirements, a warning says so, and this is the nearest to the model's own.

    Raises
    ------
    NoResultError
        If a target is out of reach. It gives the range that can be reached.

    Examples
    --------
    >>> array = ek.model("dep", width="20 um", gap="5 um", height="inf")
    >>> tuned = ek.tune(array, vary={"gap": ("1 um", "80 um")}, require={"conductance": 1})
    >>> print(f"{tuned.parameters['gap']:.6g}")
    2e-05
    """
    if not isinstance(model, Model) or not isinstance(vary, Mapping) or not isinstance(require or {}, Mapping):
        raise UsageError('Call ek.tune(model, vary={"gap": (low, high)}, require={"capacitance": value}).')
    fixed = {key: where.pop(key) for key in list(where) if "." in key or key in model._keywords.names}
    if unknown := where.keys() - {*model.coordinates, *SPHERICAL}:
        raise unknown_name("keyword", min(unknown), ["maximise", "minimise", "require", *model.coordinates])
    if twice := fixed.keys() & vary.keys():
        raise UsageError(f"{min(twice)} is both given and varied. Leave one out.")
    model = model.replace(**fixed) if fixed else model
    if maximise and minimise:
        raise UsageError("Give maximise or minimise, and not both.")
    goal = maximise or minimise
    if not (goal or require):
        raise UsageError("There is nothing to tune for. Give require, maximise or minimise.")
    requirements = [_read_requirement(model, name, target) for name, target in (require or {}).items()]
    with _Search(model, vary, requirements, goal, where, progress) as search:
        solutions = search.solutions()
        if not solutions:
            raise NoResultError(search.why_none())
        if goal:
            solutions = search.optima(solutions, search.goal_at, -1 if maximise else 1, constrained=True)
    if len(solutions) > 1 and (goal or all(one.low == one.high for one in requirements)):
        listed = "; ".join(map(search.describe, solutions[:4])) + "; and more" * (len(solutions) > 4)
        advice = "Narrow the bounds to choose another."
        if not goal and len(vary) > len(requirements):
            advice = "More parameters vary than there are requirements: fix one, or give maximise or minimise."
        message = f"There are several solutions: {listed}. The first is returned. {advice}"
        warnings.warn(message, ElectrodekitWarning, stacklevel=2)
    values = values_at(search.variables, solutions[0])
    for one in search.variables:
        if goal and one.logarithmic and values[one.key] < 1e-3 * one.size:
            message = f"{goal} goes on improving as {one.key} falls to 0. Give {one.key} a lower bound above 0."
            warnings.warn(message, ElectrodekitWarning, stacklevel=2)
    tuned = model.replace(**values)
    search.observe(tuned, search.observables + search.goals)  # for its warnings
    return tuned


def _read_requirement(model: Model, name: str, target: object) -> _Requirement:
    observable = read_observable(model, name)
    if isinstance(target, list | tuple):
        return _Requirement(observable, *read_range(name, target, observable.unit))
    value = read_array(name, target, observable.unit)
    if value.ndim or not math.isfinite(value):
        raise ParameterError(f"Invalid target {target!r:.60} for {name}. Give one finite value, or (low, high).")
    return _Requirement(observable, float(value), float(value))


class _Search(Trials):
    """A `point` here is a set of search coordinates, one for each parameter that varies.

    A trial gives the value of each requirement. The goal may cost more, and is asked for only where it is needed.
    """

    def __init__(
        self,
        model: Model,
        vary: Mapping[str, Bounds],
        requirements: Sequence[_Requirement],
        goal: str | None,
        where: Mapping[str, object],
        progress: bool,
    ) -> None:
        variables = read_variables(model, vary, whole_range=True)
        if len(variables) > _MOST_VARIABLES:
            raise UsageError(f"tune varies at most {_MOST_VARIABLES} parameters, and not {len(variables)}.")
        self.requirements, self.where = requirements, where
        self.observables = [one.observable for one in requirements]
        self.varied_goal = goal if goal in vary and goal not in model.quantities else None
        self.goals = [read_observable(model, goal)] if goal and not self.varied_goal else []
        self._observe_goal = partial(self.observe, observables=self.goals)
        if where and not any(one.pointwise for one in self.observables + self.goals):
            raise UsageError(f"None of these quantities depends on position. Leave out {', '.join(where)}.")
        observe = partial(self.observe, observables=self.observables)
        super().__init__(model, variables, observe, len(requirements), progress)
        self.box = search_box(variables)
        self.targets = np.array([[one.low, one.high] for one in requirements]).reshape(-1, 2).T

    def goal_at(self, point: FloatArray) -> float:
        """The quantity that is maximised or minimised."""
        if self.varied_goal:
            return values_at(self.variables, point)[self.varied_goal]
        return float(self.look(point, self._observe_goal, 1)[0])

    def observe(self, model: Model, observables: Sequence[Observable]) -> FloatArray:
        """One real number for each observable."""
        found = [one.evaluate(model, self.where if one.pointwise else {}) for one in observables]
        if any(value.ndim for value in found):
            raise UsageError("tune takes one point. Give one number for each coordinate.")
        return np.array([require_real(one, value) for one, value in zip(observables, found, strict=True)])

    def describe(self, point: FloatArray) -> str:
        """The parameters at a point of the search, in words."""
        values = values_at(self.variables, point)
        return ", ".join(f"{one.key} = {with_unit(values[one.key], one.unit, 6)}" for one in self.variables)

    def solutions(self) -> list[FloatArray]:
        """Distinct points that meet the requirements, the nearest to the model's own first."""
        self._sample()
        if not self.requirements:
            return list(self.samples)
        misses = np.array([np.linalg.norm(self._misses(point)) for point in self.samples])
        starts = [np.ones(len(self.variables)), *self._local_minima(self.samples, misses), *self._sign_changes()]
        found = [self._meet(start) for start in starts if np.isfinite(self(start)).all()]
        return _distinct([point for point in found if self._is_met(point)])

    def optima(self, points: Sequence[FloatArray], value: Objective, sign: int, constrained: bool) -> list[FloatArray]:
        """The distinct places where `sign` × `value` is least, from the best of these points."""
        values = np.array([value(point) for point in points])
        if np.isnan(values).all():
            raise NoResultError(f"No values within these bounds give a result. {self.last_fault}")
        size = np.nanmax(np.abs(values)) or 1.0

        def cost(point: FloatArray) -> float:
            return float(sign * value(point) / size)

        constraints = []
        if constrained and self.requirements:
            ends = [self._compressed(end) for end in self.targets]
            constraints = [optimize.NonlinearConstraint(lambda point: self._compressed(self(point)), *ends)]
        starts = self._local_minima(np.array(points)[np.isfinite(values)], sign * values[np.isfinite(values)])
        options = {"initial_tr_radius": np.ptp(self.box, axis=0).min() / 16, "final_tr_radius": 1e-7, "maxfev": 1000}
        found = starts[:1]
        for start in starts[:3]:
            end = optimize.minimize(
                cost, start, method="COBYQA", bounds=self.box.T, constraints=constraints, options=options
            ).x
            end = self._meet(end) if constraints and np.isfinite(self(end)).all() else end
            if math.isfinite(cost(end)) and (not constraints or self._is_met(end)):
                found.append(end)
        found.sort(key=cost)
        return _distinct([point for point in found if cost(point) <= cost(found[0]) + _MET * abs(cost(found[0]))])

    def why_none(self) -> str:
        """Which requirement is out of reach, and what can be reached."""
        reaches = []
        for column, one in enumerate(self.requirements):
            value_at = partial(self._value_at, column=column)
            ends = [self.optima(list(self.samples), value_at, sign, constrained=False)[0] for sign in (1, -1)]
            least, most = map(value_at, ends)
            low, high = (
                f"{with_unit(value, one.observable.unit, 6)} (at {self.describe(end)})"
                for value, end in zip((least, most), ends, strict=True)
            )
            reaches.append(f"{one.observable.name} runs from {low} to {high}")
            if one.high < least or one.low > most:
                return f"{one} is out of reach. Within these bounds {reaches[-1]}."
        together = " together" * (len(reaches) > 1)
        wanted = " and ".join(map(str, self.requirements))
        return f"No values were found that give {wanted}{together}. Within these bounds {', and '.join(reaches)}."

    def _value_at(self, point: FloatArray, column: int) -> float:
        return float(self(point)[column])

    def _sample(self) -> None:
        """Try the model's own values, the box's corners and a Sobol sequence, and keep those that are valid."""
        count = len(self.variables)
        inside = qmc.Sobol(count, scramble=False).random_base2(min(max(4 + count, 6), 9))
        shares = np.vstack([inside, list(itertools.product((0, 1), repeat=count))[1:]])
        points = np.unique(np.vstack([np.ones(count), self.box[0] + shares * np.ptp(self.box, axis=0)]), axis=0)
        values = np.array([self(point) for point in points]).reshape(len(points), len(self.requirements))
        if not (valid := np.isfinite(values).all(axis=1)).any():
            raise NoResultError(f"No values within these bounds give a result. {self.last_fault}")
        self.samples = points[valid]
        # A target of zero is met against the quantity's usual size, and any other against its own.
        ends = np.nan_to_num(np.abs(self.targets), posinf=0).max(axis=0)
        usual = np.median(np.abs(values[valid]), axis=0)
        self.scales = np.where(ends > 0, ends, np.where(usual > 0, usual, 1))

    def _compressed(self, values: FloatArray) -> FloatArray:
        """arsinh(value / scale) for each requirement, which is linear near zero and logarithmic for large values."""
        return np.asarray(np.arcsinh(values / self.scales))

    def _misses(self, point: FloatArray) -> FloatArray:
        values = self._compressed(self(point))
        return np.asarray(values - np.clip(values, *map(self._compressed, self.targets)))

    def _is_met(self, point: FloatArray) -> bool:
        return bool(np.abs(self._misses(point)).max() <= _MET)

    def _meet(self, start: FloatArray) -> FloatArray:
        if not self._misses(start).any():
            return start
        return self.least_squares(self._misses, start, tolerance=1e-12, most_steps=40)

    def _local_minima(self, points: FloatArray, costs: FloatArray) -> list[FloatArray]:
        """The points that cost no more than their neighbours, cheapest first."""
        count = min(2 * len(self.variables) + 1, len(costs))
        neighbours = KDTree(shares := points / np.ptp(self.box, axis=0)).query(shares, range(1, count + 1))[1]
        minima = np.flatnonzero(costs <= costs[neighbours].min(axis=1))
        return list(points[minima[np.argsort(costs[minima], kind="stable")][:_MOST_STARTS]])

    def _sign_changes(self) -> list[FloatArray]:
        """With one parameter, a point between each two samples that lie either side of the first target."""
        if len(self.variables) > 1:
            return []
        signs = np.sign([self._misses(point)[0] for point in self.samples])
        return [self.samples[k : k + 2].mean(axis=0) for k in np.flatnonzero(signs[:-1] * signs[1:] < 0)]


def _distinct(points: Sequence[FloatArray]) -> list[FloatArray]:
    """One of each cluster of points, the nearest to the model's own first."""
    kept: list[FloatArray] = []
    for point in points:
        if all(np.abs(point - other).max() > _DISTINCT for other in kept):
            kept.append(point)
    return sorted(kept, key=lambda point: float(np.linalg.norm(point - 1)))
