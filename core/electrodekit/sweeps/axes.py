"""The values along one axis of a study, read from a list, an array or a range such as {start, stop, count}."""

import contextlib
import math
from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass

import numpy as np

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.errors import ParameterError, UsageError, unknown_name
from electrodekit.inputs.compound_parameters import ListOf
from electrodekit.inputs.parameters import Number, Parameter, Size, Voltage
from electrodekit.inputs.units import base_unit_of, read_array
from electrodekit.sweeps.designs import packed
from electrodekit.sweeps.studies import Values

_RANGE_KEYS = ("start", "stop", "count", "spacing")
_LONGEST_RANGE = 10**8
_LONGEST_ROUNDED = 100_000  # rounding goes through text, at about a microsecond a value
_SURE_DIGITS = 15  # a decimal with so many digits survives being held as a double


def is_range(values: object) -> bool:
    """Whether `values` is a table such as {start, stop, count}."""
    return isinstance(values, Mapping) and (not values or any(str(key).casefold() in _RANGE_KEYS for key in values))


@dataclass(frozen=True)
class Range:
    """Evenly spaced values, in SI. They are built only once the study is known to fit."""

    start: float
    stop: float
    count: int
    logarithmic: bool = False

    @classmethod
    def read(cls, key: str, table: Mapping[str, object], unit: str) -> "Range":
        """The range that a user gave for `key`."""
        for name in table:
            if name not in _RANGE_KEYS:
                raise unknown_name(f"key in the range of {key}:", name, _RANGE_KEYS)
        if missing := [name for name in _RANGE_KEYS[:3] if name not in table]:
            raise UsageError(f"The range of {key} needs {' and '.join(missing)}.")
        start, stop = (Number(f"{key}.{name}", "", unit=unit).read(table[name]) for name in ("start", "stop"))
        count = Number(f"{key}.count", "", integer=True, minimum=1, maximum=_LONGEST_RANGE).read(table["count"])
        spacing = str(table.get("spacing", "linear")).strip().casefold()
        if spacing not in ("linear", "log"):
            raise unknown_name(f"spacing of {key}:", table["spacing"], ("linear", "log"))
        if count == 1 and start != stop:
            raise ParameterError(f"The range of {key} has two ends but count = 1. Raise it, or give one value.")
        if math.isinf(stop - start):
            raise ParameterError(f"The range of {key} is too wide for floating-point numbers. Bring its ends closer.")
        if spacing == "log" and not (min(start, stop) > 0 or max(start, stop) < 0):
            raise ParameterError(f"The log range of {key} must not touch zero: it runs from {start} to {stop}.")
        return cls(start, stop, 1 if start == stop else count, spacing == "log")

    def __len__(self) -> int:
        return self.count

    def values(self) -> FloatArray:
        """The values without their rounding errors, so that `.sel(x=5e-6)` finds the one that a person expects.

        A linear range errs by the last digit of its larger end, so that is where every value is rounded.
        """
        values: FloatArray = (np.geomspace if self.logarithmic else np.linspace)(self.start, self.stop, self.count)
        largest = max(abs(self.start), abs(self.stop))
        if self.count <= _LONGEST_ROUNDED and abs(self.stop - self.start) > 1e-6 * largest:
            values[1:-1] = [self._rounded(value, largest) for value in values[1:-1].tolist()]
        return values

    def _rounded(self, value: float, largest: float) -> float:
        # Near zero a linear range's error is many of the value's own digits: 0.1 comes out as 0.0999999999999943.
        if not self.logarithmic:
            short = round(value, _SURE_DIGITS - 4 - math.floor(math.log10(largest)))
            if abs(short - value) <= 4 * math.ulp(largest):
                return short + 0.0  # never -0.0
        return float(f"{value:.{_SURE_DIGITS}g}")


def read_range(key: str, given: object, unit: str) -> Range | None:
    """A table such as {start, stop, count}, or a long Python range. None for anything else."""
    if isinstance(given, range) and given[_LONGEST_ROUNDED:]:
        given = {"start": given[0], "stop": given[-1], "count": (given[-1] - given[0]) // given.step + 1}
    return Range.read(key, given, unit) if isinstance(given, Mapping) else None


def read_axis(parameter: Parameter, key: str, given: object) -> Values | Range:
    """A parameter's distinct values, with real numbers in rising order. A Range is left for `build_axis`."""
    if unbuilt := read_range(key, given, parameter.unit):
        return unbuilt
    if isinstance(given, str) or not (isinstance(given, Iterable) and np.iterable(given)):
        given = [given]
    listed = given if hasattr(given, "shape") and isinstance(given, Sized) else list(given)
    if not len(listed):
        raise ParameterError(f"There are no values of {key} to sweep over. Give at least one.")
    return _distinct(_read_values(parameter, key, listed))


def build_axis(parameter: Parameter, key: str, axis: Values | Range) -> Values:
    """The values of what `read_axis` returned."""
    if not isinstance(axis, Range):
        return axis
    values = axis.values()
    if isinstance(parameter, Number) and parameter.integer and np.allclose(values, np.rint(values), 1e-12, 0):
        values = np.rint(values)
    return _distinct(_read_values(parameter, key, values))


def _read_values(parameter: Parameter, key: str, given: Iterable[object]) -> Values:
    if isinstance(parameter, Number) and type(parameter) in (Number, Size) and not parameter.integer:
        array = read_array(key, given, parameter.unit)
        if array.ndim == 1:
            for extreme in _extremes(array):
                parameter.read(extreme, key)
            return array
    values = [parameter.read(value, key) for value in given]
    if isinstance(parameter, ListOf) and parameter.lone and all(value and len(value) == 1 for value in values):
        values = [value[0] for value in values]
    return packed(values)


def _extremes(values: PhasorArray) -> list[complex]:
    """The built-in kinds of number allow an interval, so checking these checks all. A plugin's kind may not."""
    largest_finite = values.max(initial=values.min(), where=np.isfinite(values))
    return [extreme.item() for extreme in (values.min(), values.max(), largest_finite)]


def allows_all(parameter: Parameter, values: PhasorArray) -> bool:
    """Whether the values are surely valid, without reading each."""
    may_be_fractions = isinstance(parameter, Number) and parameter.integer and values.dtype.kind != "i"
    if type(parameter) not in (Number, Size, Voltage) or may_be_fractions:
        return False
    try:
        for extreme in _extremes(values):
            parameter.read(extreme)
    except ParameterError:
        return False
    return not np.iscomplexobj(values) or bool(np.isfinite(values).all())


def _distinct(values: Values) -> Values:
    if isinstance(values, list):
        return list({repr(value): value for value in values}.values())
    return np.array(list(dict.fromkeys(values.tolist()))) if np.iscomplexobj(values) else np.unique(values)


def typed_unit(key: str, given: object) -> str | None:
    """The SI unit in which values were typed, for a parameter that takes any unit. None if they are bare numbers."""
    if isinstance(given, Mapping):
        given = [given["start"], given["stop"]]
    units = set()
    for value in given if isinstance(given, list | tuple) else [given, *_text_in(given)]:
        with contextlib.suppress(ValueError):  # it is not a number
            units.add(base_unit_of(value))
    found = sorted(unit for unit in units if unit)
    if len(found) > 1:
        raise ParameterError(f"The values of {key} are in {' and in '.join(found)}. Give them all one dimension.")
    return found[0] if found else None


def _text_in(array: object) -> list[object]:
    """The items of an array of text, each of which has its own unit."""
    return np.ravel(np.asarray(array)).tolist() if getattr(getattr(array, "dtype", None), "kind", "f") in "OU" else []
