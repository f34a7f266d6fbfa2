"""The weighted misfit between a model and measurements: its minimum, and how well that is determined."""

import math
from collections.abc import Sequence

import numpy as np

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.errors import NoResultError, ParameterError
from electrodekit.inverse.fit_statistics import StandardErrors, is_poor, linear_errors
from electrodekit.inverse.measurements import Measurements
from electrodekit.inverse.observables import Observable, require_real
from electrodekit.inverse.trials import Trials
from electrodekit.inverse.variables import Variable, search_box
from electrodekit.models.interface import Model

_MOST_STEPS = 100
_LOOSE = 0.05  # in search coordinates: a larger error may reach past where the model is linear
_FAR = 5  # standard errors


class WeightedMisfit(Trials):
    """A trial gives the model's values over their uncertainties, as real numbers. `target` is the data in that form."""

    def __init__(
        self,
        model: Model,
        variables: Sequence[Variable],
        observable: Observable,
        measured: Measurements,
        scale: bool,
        progress: bool,
    ) -> None:
        self.observable, self.measured, self.has_scale = observable, measured, scale
        values, self.is_complex = measured.values, np.iscomplexobj(measured.values)
        is_spectrum = self.is_complex or bool({"frequency", "time"} & set(measured.conditions))
        keeps_sign = bool(np.all(values != 0) and (self.is_complex or np.ptp(np.sign(values.real)) == 0))
        if measured.uncertainties is not None:
            self.sizes, self.weighting = measured.uncertainties, "the uncertainties were given"
            if not np.all(np.isfinite(self.sizes) & (self.sizes > 0)):
                raise ParameterError("Every uncertainty must be a positive number.")
        elif is_spectrum and keeps_sign and observable.part != "phase":
            self.sizes, self.weighting = np.abs(values), "each value was weighted by its size"
        else:
            self.sizes, self.weighting = np.full(len(values), np.abs(values).max() or 1.0), "the weights were equal"
        self.target = self._weighted(values)
        if len(self.target) < (unknowns := len(variables) + scale):
            raise ParameterError(f"{len(self.target)} measured numbers cannot determine {unknowns} parameters.")
        self.freedom, self.knows_uncertainties = len(self.target) - unknowns, measured.uncertainties is not None
        order = np.lexsort([*measured.conditions.values(), np.zeros(len(values))])
        self.neighbours = np.concatenate([order, order + len(order)]) if self.is_complex else order
        # A column that holds one value is given once, so that rows can share a solution.
        self.conditions = {key: one[0] if np.all(one == one[0]) else one for key, one in measured.conditions.items()}
        super().__init__(model, variables, self.weighted_prediction, len(self.target), progress)

    def predict(self, model: Model) -> PhasorArray:
        """The model's value for each row."""
        found = np.broadcast_to(self.observable.evaluate(model, self.conditions), self.measured.values.shape)
        return found if self.is_complex else require_real(self.observable, found)

    def weighted_prediction(self, model: Model) -> FloatArray:
        """The result of a trial."""
        return self._weighted(self.predict(model))

    def factor(self, predicted: FloatArray) -> float:
        """The least-squares scale factor of a prediction. It enters linearly, so it needs no search."""
        return float(predicted @ self.target / (predicted @ predicted)) if self.has_scale else 1.0

    def residuals(self, point: FloatArray) -> FloatArray:
        """What is minimised."""
        return self.factor(self(point)) * self(point) - self.target

    def best_point(self) -> FloatArray:
        """The minimum nearest the start. If that is poor, the best from starts three times larger and smaller too."""
        start = np.ones(len(self.variables))
        if (invalid := np.isnan(self.residuals(start))).any():
            row = np.flatnonzero(invalid)[0] % len(self.measured.values)
            where = ", ".join(f"{key} = {one[row]:g}" for key, one in self.measured.conditions.items())
            cause = self.last_fault or f"It has no finite value in the row with {where}."
            raise NoResultError(f"The starting model does not give {self.observable.name}. {cause}")
        best = self.least_squares(self.residuals, start, tolerance=1e-10, most_steps=_MOST_STEPS)
        moves = math.log(3) * np.vstack([np.eye(len(start)), -np.eye(len(start))])
        for other in np.clip(start + moves, *search_box(self.variables)):
            if not self.is_poor(best):
                break
            if np.isfinite(self.residuals(other)).all():
                found = self.least_squares(self.residuals, other, tolerance=1e-10, most_steps=_MOST_STEPS)
                best = found if self._chi_squared(found) < 0.999 * self._chi_squared(best) else best
        return best

    def is_poor(self, point: FloatArray) -> bool:
        """Whether the residuals are more than noise."""
        return is_poor(self.residuals(point), self.target, self.neighbours, self.freedom, self.knows_uncertainties)

    def standard_errors(self, best: FloatArray) -> StandardErrors:
        """Of the search coordinates, and of the logarithm of the scale.

        Errors from the Jacobian hold only if χ² is quadratic. So χ² is also profiled: each poorly determined parameter
        is held five standard errors away while the others are fitted again. Its error grows if χ² rises far too little.
        """
        predicted, jacobian = self(best), self.jacobian(self, best, step=3e-4, central=True)
        factor, least = self.factor(predicted), self._chi_squared(best)
        jacobian = factor * (np.column_stack([jacobian, predicted]) if self.has_scale else jacobian)
        estimated = least / self.freedom if self.freedom else math.inf
        variance = 1.0 if self.knows_uncertainties and not self.is_poor(best) else estimated
        found = linear_errors(jacobian, float(np.linalg.norm(factor * predicted)), variance)
        for index, error in enumerate(found.errors[: len(best)].copy()):
            for move in (-_FAR * error, _FAR * error) if _LOOSE < error < 1 else ():
                start = best + move * np.eye(len(best))[index]
                if np.all(np.clip(start, *search_box(self.variables)) == start) and np.isfinite(self(start)).all():
                    end = self.least_squares(self.residuals, start, tolerance=1e-4, most_steps=20, held=index)
                    wider = abs(move) / math.sqrt(max((self._chi_squared(end) - least) / variance, 1e-2))
                    found.errors[index] = max(found.errors[index], wider if wider > 2 * error else 0)
        return found

    def _chi_squared(self, point: FloatArray) -> float:
        return float(np.sum(self.residuals(point) ** 2))

    def _weighted(self, values: PhasorArray) -> FloatArray:
        shares = values / self.sizes
        return np.concatenate([shares.real, shares.imag]) if self.is_complex else np.real(shares)
