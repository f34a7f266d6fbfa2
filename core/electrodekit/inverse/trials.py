"""The models that a search tries, and least squares among them. An invalid model gives NaN, and the search goes on."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
from scipy import optimize
from tqdm import tqdm

from electrodekit.arrays.types import FloatArray
from electrodekit.errors import ElectrodekitError, UsageError
from electrodekit.inverse.variables import Variable, search_box, trial_models, values_at
from electrodekit.models.interface import Model

Residuals = Callable[[FloatArray], FloatArray]


class Trials(contextlib.ExitStack):
    """Gives the `count` numbers that `observe` finds in the model at a point of the search. Use it in a `with`."""

    def __init__(
        self,
        model: Model,
        variables: Sequence[Variable],
        observe: Callable[[Model], FloatArray],
        count: int,
        progress: bool,
    ) -> None:
        super().__init__()
        self.model, self.variables, self.last_fault = model, variables, ""
        self._observe, self._count, self._progress = observe, count, progress
        self._known: dict[tuple[object, ...], FloatArray] = {}
        self._latest: tuple[dict[str, float], Model] = {}, model

    def __enter__(self) -> Self:
        self.enter_context(trial_models())
        self._bar = self.enter_context(tqdm(desc="Models tried", unit="", delay=2, disable=not self._progress))
        return self

    def __call__(self, point: FloatArray) -> FloatArray:
        return self.look(point, self._observe, self._count)

    def look(self, point: FloatArray, observe: Callable[[Model], FloatArray], count: int) -> FloatArray:
        """The same for another `observe`, such as one that costs too much to ask for at every point."""
        values = values_at(self.variables, point)
        if (key := (observe, *values.values())) not in self._known:
            try:
                if values != self._latest[0]:
                    self._latest = values, self.model.replace(**values)
                found = observe(self._latest[1])
            except UsageError:
                raise
            except ElectrodekitError as fault:
                found, self.last_fault = np.full(count, np.nan), str(fault)
            if len(self._known) * self._count > 1e6:
                self._known.clear()
            self._known[key] = np.where(np.isfinite(found), found, np.nan)
            self._bar.update()
        return self._known[key]

    def least_squares(
        self, residuals: Residuals, start: FloatArray, tolerance: float, most_steps: int, held: int | None = None
    ) -> FloatArray:
        """The nearest minimum of the sum of squares, with one coordinate perhaps `held` at its start.

        The trust region shrinks whenever a step leads to NaN.
        """
        box = search_box(self.variables)
        start = np.clip(start, *box)
        if held is not None:
            box[:, held] = start[held] + np.array([-1e-9, 1e-9])
        result = optimize.least_squares(
            residuals,
            start,
            lambda point: self.jacobian(residuals, point, step=1e-6, central=False),
            bounds=box,
            ftol=tolerance,
            xtol=tolerance,
            gtol=None,
            max_nfev=most_steps,
        )
        return np.asarray(result.x)

    def jacobian(self, function: Residuals, point: FloatArray, step: float, central: bool) -> FloatArray:
        """By differences. SciPy's own would step into invalid models, so this takes the side that is valid."""
        here, (low, high), columns = function(point), search_box(self.variables), []
        for direction in np.eye(len(point)):
            slopes = []
            for change in (step, -step):
                moved = point + change * direction
                if np.all((low <= moved) & (moved <= high)) and np.isfinite(there := function(moved)).all():
                    slopes.append((there - here) / change)
                    if not central:
                        break
            columns.append(np.mean(slopes, axis=0) if slopes else np.zeros_like(here))
        return np.column_stack(columns)
