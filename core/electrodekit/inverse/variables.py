"""The parameters that a search varies, and the coordinates in which an optimiser sees them.

Parameters differ by many powers of ten, so a positive one is searched by its logarithm, and any other in units of its
own size.
"""

import contextlib
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from electrodekit.arrays.types import FloatArray
from electrodekit.errors import ElectrodekitWarning, ParameterError, UsageError
from electrodekit.inputs.parameters import Number, Parameter, Voltage
from electrodekit.inputs.units import read_array
from electrodekit.models.interface import Model

Bounds = Sequence[object]  # the least and the greatest value, with or without units; None is no bound


_DEPTH = 1e-6  # of the start: how near a search comes to a bound of zero before its steps stop shrinking


@dataclass(frozen=True)
class Variable:
    """A parameter or dotted key that runs from `low` to `high`. Its search coordinate is 1 at `start`.

    If it is `logarithmic`, one unit of the coordinate multiplies the value plus `size` by e. Otherwise it adds `size`.
    """

    key: str
    unit: str
    start: float
    low: float
    high: float
    logarithmic: bool
    size: float

    def value(self, coordinate: float) -> float:
        """The parameter's value, which rounding never takes past a bound."""
        if self.logarithmic:
            value = self.start * (growth := math.exp(min(coordinate - 1, 200))) + self.size * (growth - 1)
        else:
            value = self.start + self.size * (coordinate - 1)
        return float(min(max(value, self.low), self.high))

    def coordinate(self, value: float) -> float:
        """The inverse of `value`."""
        if not self.logarithmic:
            return 1 + (value - self.start) / self.size
        return 1 + math.log((value + self.size) / (self.start + self.size)) if value + self.size > 0 else -math.inf

    def slope(self, coordinate: float) -> float:
        """The derivative of `value`."""
        return self.value(coordinate) + self.size if self.logarithmic else self.size


def number_declared(model: Model, key: str) -> Parameter:
    """The declaration of the one continuous number that a key reaches."""
    if not isinstance(key, str):
        raise UsageError(f"Invalid parameter {key!r}. Give its name, as text.")
    parameter = model._keywords.declaration(key)
    with contextlib.suppress(ParameterError):  # a list that may be given as one number
        parameter = parameter.part("0")
    if getattr(parameter, "integer", False) or getattr(parameter, "structural", False):
        raise UsageError(f"{key} is a count, and cannot change by a little. Use ek.sweep to try its values.")
    return parameter


def current_value(model: Model, key: str) -> float | complex | None:
    """The model's value of a parameter or dotted key, or None if it has none."""
    keywords = model._keywords
    slots, path = keywords.resolve(key)
    held = (model._values.get(keywords.source(model._values, slot)) for slot in slots)
    value = next((one for one in held if one is not None and not isinstance(one, ParameterError)), None)
    for step in path:
        if isinstance(value, tuple) and not (step.isdecimal() and int(step) < len(value)):
            raise UsageError(f"{key} reaches nothing: the list has {len(value)} items, numbered from 0.")
        value = value[int(step)] if isinstance(value, tuple) else value.get(step) if isinstance(value, dict) else None
    if value is None and path and isinstance(keywords.declaration(key), Voltage):
        return 0.0  # an electrode that is given no voltage is grounded
    if isinstance(value, tuple) and len(value) == 1:
        (value,) = value
    if value is None or isinstance(value, int | float | complex):
        return value
    example = f", such as {key}.{next(iter(value), 0) if isinstance(value, dict) else 0}"
    raise UsageError(f"{key} is not one number. Name one{example if isinstance(value, dict | tuple) else ''}.")


def typical_size(model: Model, key: str) -> float:
    """A size for a parameter whose own value, such as zero, does not suggest one."""
    parameter = number_declared(model, key)
    if parameter.unit == "m":
        return float(model.problem.smallest_feature())
    with contextlib.suppress(ParameterError, TypeError):
        if 0 < (size := abs(parameter.read(parameter.example))) < math.inf:
            return float(size)
    return 1.0


def read_variables(
    model: Model, vary: str | Sequence[str] | Mapping[str, Bounds | None], whole_range: bool
) -> list[Variable]:
    """From names, or from names with their bounds. Each starts at the model's value, or as near as its bounds allow.

    A search of the `whole_range` needs finite coordinates for its bounds. A local one takes steps that suit the start.
    """
    if not isinstance(vary, str | Sequence | Mapping):
        raise UsageError(f"Invalid vary {vary!r:.60}. Give a list of parameters' names, or names with their bounds.")
    keys = [vary] if isinstance(vary, str) else list(vary)
    if not keys:
        raise UsageError("vary is empty. Name at least one parameter.")
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise UsageError(f"vary names {repeated[0]} twice.")
    return [_variable(model, key, vary[key] if isinstance(vary, Mapping) else None, whole_range) for key in keys]


def read_range(name: str, bounds: object, unit: str) -> tuple[float, float]:
    """A pair (low, high) in SI, where None is no bound."""
    if not isinstance(bounds, list | tuple | np.ndarray) or len(bounds) != 2:
        raise ParameterError(f"Invalid range {bounds!r:.60} for {name}. Give (low, high).")
    low, high = (
        sign * math.inf if end is None else float(read_array(name, end, unit))
        for sign, end in zip((-1, 1), bounds, strict=True)
    )
    if not low < high:
        raise ParameterError(f"Invalid range {bounds!r:.60} for {name}: the first end must be less than the second.")
    return low, high


def _variable(model: Model, key: str, bounds: Bounds | None, whole_range: bool) -> Variable:
    parameter, start = number_declared(model, key), current_value(model, key)
    low, high = read_range(key, (None, None) if bounds is None else bounds, parameter.unit)
    if isinstance(parameter, Number):
        low = max(end for end in (low, parameter.minimum, parameter.above) if end is not None)
        high = min(end for end in (high, parameter.maximum, parameter.below) if end is not None)
        if not low < high:
            raise ParameterError(f"No {key} within {bounds!r:.60} is valid. It must be {parameter.allowed}.")
    if whole_range and not math.isfinite(high - low):
        raise UsageError(f"Give {key} two finite bounds, as (low, high).")
    if isinstance(start, complex):
        raise UsageError(f"{key} is complex, and only a real parameter can be varied.")
    if start is None or not math.isfinite(start):
        if not math.isfinite(high - low):
            raise UsageError(f"The model has no finite {key} to start from. Give it one, or give both its bounds.")
        start = math.sqrt(low * high) if low > 0 else (low + high) / 2
    start = min(max(float(start), low), high)
    if low >= 0 and (start > 0 or whole_range):
        size = _DEPTH * (start or _DEPTH * high) if whole_range and low == 0 else 0
        return Variable(key, parameter.unit, start, low, high, True, size)
    size = (high - low) / 4 if whole_range else min(abs(start) or typical_size(model, key), (high - low) / 4)
    return Variable(key, parameter.unit, start, low, high, False, size)


def values_at(variables: Sequence[Variable], point: FloatArray) -> dict[str, float]:
    """The parameters' values at a point of the search."""
    return {one.key: one.value(coordinate) for one, coordinate in zip(variables, point, strict=True)}


def search_box(variables: Sequence[Variable]) -> FloatArray:
    """Two rows: the least and the greatest of each search coordinate."""
    return np.array([[one.coordinate(one.low), one.coordinate(one.high)] for one in variables]).T


@contextlib.contextmanager
def trial_models() -> Iterator[None]:
    """Silence the warnings of the models that a search only tries. The one that it ends on is evaluated again."""
    with warnings.catch_warnings(action="ignore", category=ElectrodekitWarning), np.errstate(all="ignore"):
        yield
