"""Checks of a geometry's declared units, by dimensional analysis.

Multiply every length by λ and every voltage by μ, and each parameter by what its dimension then asks. The potential at
λ times a point must be μ times what it was. Times are kept, and so are ε₀, Faraday's constant and kT/e, which a
geometry may hold without declaring them. That fixes how the other base units change.
"""

import functools
import math
from collections.abc import Collection, Mapping

import numpy as np

from electrodekit.authoring.formula_units import doubts_about_formulas
from electrodekit.authoring.probes import evaluate_at, relative_difference
from electrodekit.authoring.samples import TOLERANCE, Doubtful, NotApplicable, Sample
from electrodekit.errors import ElectrodekitError, ParameterError
from electrodekit.inputs.compound_parameters import Formula, Record
from electrodekit.inputs.parameters import REQUIRED, Parameter, Size
from electrodekit.inputs.unit_names import ANY_UNIT, si_unit
from electrodekit.models.interface import Model

_LENGTH_FACTOR, _VOLTAGE_FACTOR = 2.75, 1.5
# The powers of λ and μ in each base dimension.
_POWERS = {
    "[length]": (1, 0),
    "[current]": (1, 1),  # ε₀ is in A s / (V m)
    "[mass]": (-1, 2),  # a kg is a V A s³ / m²
    "[substance]": (1, 1),  # as charge
    "[temperature]": (0, 1),  # as voltage
}


def declared_units(sample: Sample) -> None:
    """Each parameter has a usable name, a meaning and a known unit, and each formula gives its declared unit."""
    for parameter in sample.model._keywords.geometry.parameters:
        if parameter.name in ("solver", *sample.model.coordinates) or not parameter.name.isidentifier():
            raise ValueError(f"{parameter.name!r} cannot name a parameter. Rename it.")
        _dimension(parameter.unit)
        if isinstance(parameter, Size) and parameter.default not in (REQUIRED, None, math.inf, "inf"):
            raise ValueError(f"The size {parameter.name} has a default. Give it an example instead.")
        if not parameter.meaning:
            raise ValueError(f"{parameter.name} has no meaning. Say what it is.")
    if doubts := doubts_about_formulas(sample.model):
        raise Doubtful(" ".join(doubts))


def scaling(sample: Sample) -> float:
    """The potential follows the voltages, and does not change with the size of the whole."""
    model = sample.model
    parts = [
        (parameter.name, unit, value)
        for parameter in model._keywords.geometry.parameters
        for unit, value in _parts(parameter, parameter.unit, model._values[parameter.name])
    ]
    if any(isinstance(value, str) and _is_drive(unit) for _, unit, value in parts):
        raise NotApplicable("a formula for the voltage may hold lengths")
    has_size = any(set(_dimension(unit)) == {"[length]"} for _, unit, value in parts if value not in (None, math.inf))

    error = 0.0
    if any(_is_drive(unit) for _, unit, _ in parts):
        error = _error(sample, voltage=-_VOLTAGE_FACTOR if _may_reverse(model) else _VOLTAGE_FACTOR)
        if not error <= TOLERANCE:
            raise ValueError(f"The potential is not proportional to the voltages: it is off by {error:.1e}.")
    if (resized := _resized_error(sample)) <= TOLERANCE:
        return max(error, resized)

    # Either a length has been declared as a pure number, or the geometry holds a length of its own. A pure number
    # that is far larger than the geometry is no length in metres, but a multiple of a fixed one.
    numbers = [(name, unit, abs(value)) for name, unit, value in parts if isinstance(value, float)]
    largest = 10 * np.abs(sample.points).max()
    pure = list(dict.fromkeys(name for name, unit, size in numbers if unit == "1" and size < largest))
    for names in [[name] for name in pure] + [pure] * (len(pure) > 1):
        if _resized_error(sample, names) <= TOLERANCE:
            raise ValueError(f'The geometry takes {" and ".join(names)} for a length. Declare the unit "m".')
    if not has_size:
        raise NotApplicable("no parameter is a size, so the geometry has a fixed one")
    if any(unit == ANY_UNIT for _, unit, _ in numbers):
        raise NotApplicable("a constant of any unit may be a length")
    raise ValueError(
        "The potential changes when the whole geometry is enlarged. Either a unit is wrong, or the geometry holds a "
        'fixed length. Make that a Number with the unit "m" and a default.'
    )


def _resized_error(sample: Sample, as_lengths: Collection[str] = ()) -> float:
    """The geometry is enlarged, or else shrunk, since its own `check` may limit its size."""
    for factor in (_LENGTH_FACTOR, 1 / _LENGTH_FACTOR):
        try:
            return _error(sample, length=factor, as_lengths=as_lengths)
        except (ElectrodekitError, ArithmeticError, ValueError, RuntimeWarning):
            continue
    return math.inf


def _error(sample: Sample, length: float = 1, voltage: float = 1, as_lengths: Collection[str] = ()) -> float:
    model = sample.model
    scaled = Model(model._keywords, {**model._values, **_scaled_values(model, length, voltage, as_lengths)})
    return relative_difference(evaluate_at(scaled, "potential", length * sample.points), voltage * sample.potential)


def _may_reverse(model: Model) -> bool:
    """Whether the declarations allow voltages of the other sign, as that of an amplitude may not."""
    try:
        for name, value in _scaled_values(model, 1, -1).items():
            model._keywords.slots[name].read(value)
    except ParameterError:
        return False
    return True


def _scaled_values(model: Model, length: float, voltage: float, as_lengths: Collection[str] = ()) -> dict[str, object]:
    def scaled(parameter: Parameter, unit: str, value: object) -> object:
        if isinstance(value, dict):
            return {key: scaled(*_part(parameter, unit, key), item) for key, item in value.items()}
        if isinstance(value, tuple):
            return tuple(scaled(*_part(parameter, unit, str(index)), item) for index, item in enumerate(value))
        if (factor := _factor(unit, length, voltage)) == 1:
            return value
        if isinstance(value, str):
            return f"{factor}*({value})" if isinstance(parameter, Formula) else value
        return factor * value if isinstance(value, int | float | complex | np.ndarray) else value

    return {
        one.name: scaled(one, "m" if one.name in as_lengths else one.unit, model._values[one.name])
        for one in model._keywords.geometry.parameters
    }


def _parts(parameter: Parameter, unit: str, value: object) -> list[tuple[str, object]]:
    """Each number or text within a parameter's value, with its unit."""
    if not isinstance(value, dict | tuple):
        return [(unit, value)]
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return [part for key, item in items for part in _parts(*_part(parameter, unit, str(key)), item)]


def _part(parameter: Parameter, unit: str, key: str) -> tuple[Parameter, str]:
    """The declaration of an item and its unit. In a list or a table, an item with no unit has that of the whole."""
    try:
        part = parameter.part(key)
    except ParameterError:
        return parameter, unit
    return part, part.unit if part.unit != "1" or isinstance(parameter, Record) else unit


@functools.cache
def _dimension(unit: str) -> Mapping[str, float]:
    """The power of each base dimension in a unit."""
    import pint

    if unit == ANY_UNIT:
        return {}
    return {base: complex(power).real for base, power in pint.Unit(si_unit(unit)).dimensionality.items()}


@functools.cache
def _factor(unit: str, length: float, voltage: float) -> float:
    """What a value is multiplied by. A negative `voltage` reverses every charge."""
    dimension = _dimension(unit)
    of_length, of_voltage = (sum(dimension.get(base, 0) * pair[k] for base, pair in _POWERS.items()) for k in (0, 1))
    sign = -1 if voltage < 0 and dimension.get("[current]", 0) % 2 else 1
    return float(sign * length**of_length * abs(voltage) ** of_voltage)


def _is_drive(unit: str) -> bool:
    """Whether the potential is proportional to a value in this unit: a voltage, a field, a charge or a current."""
    return _factor(unit, 1, -2) == -2
