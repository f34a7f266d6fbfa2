"""Reads the keywords of `Model.evaluate`: the coordinates, and arrays of values for some of the parameters."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.errors import ParameterError, unknown_name
from electrodekit.inputs.coordinates import CARTESIAN, SPHERICAL, aligned, read_spherical
from electrodekit.inputs.parameters import Number, Parameter
from electrodekit.inputs.units import read_array, split_unit
from electrodekit.models.keywords import Keywords
from electrodekit.models.solved_geometry import SolvedGeometry


class Arguments(NamedTuple):
    """Arrays in SI that broadcast together. The `point` is r, theta and phi if it is `spherical`."""

    point: list[FloatArray]
    spherical: bool
    parameters: dict[str, PhasorArray]


def read_arguments(model: SolvedGeometry, quantity: str, given: Mapping[str, object]) -> Arguments:
    """A parameter that is called r, theta or phi wins over the spherical coordinate."""
    coordinates, keys, spherical = model.coordinates, [], False
    if len(given) == len(coordinates) and model._find(quantity)[0].pointwise:
        values = map(given.get, coordinates)
        plain = [np.asarray(value) for value in values if type(value) in (float, np.float64, np.ndarray)]
        if len(plain) == len(given) and all(one.dtype == float and one.shape == plain[0].shape for one in plain):
            return Arguments(plain, False, {})  # the usual case, which needs no units and no alignment
    for name in given:
        if name in model.coordinates:
            continue
        if "." in name or name in model._keywords.names:
            keys.append(name)
        elif name in SPHERICAL and model.coordinates == CARTESIAN:
            coordinates, spherical = SPHERICAL, True
        else:
            raise unknown_name("coordinate or parameter", name, [*model.coordinates, *model.parameters])
    named = [name for name in given if name not in keys]
    if spherical and not set(named) <= set(SPHERICAL):
        raise ParameterError(f"{', '.join(named)} mix two systems. Give x, y and z, or else r, theta and phi.")
    if not model._find(quantity)[0].pointwise:
        if named:
            raise ParameterError(f"{quantity} does not depend on position: leave out {' and '.join(named)}.")
    elif missing := [name for name in coordinates if name not in named]:
        raise ParameterError(f"{quantity} depends on position: give {' and '.join(missing)}.")
    arrays: dict[str, Any] = {
        name: read_spherical(name, given[name]) if spherical else read_array(name, given[name], "m")
        for name in (coordinates if named else ())
    }
    arrays |= {key: _read_values(model._keywords.declaration(key), key, given[key]) for key in keys}
    shaped = aligned(arrays, given)
    return Arguments(shaped[: len(named)], spherical, dict(zip(keys, shaped[len(named) :], strict=True)))


def read_backend(keywords: Keywords, values: Mapping[str, object]) -> str:
    """The backend that a model was given."""
    value = values.get(keywords.backend_slot or "")
    return value if isinstance(value, str) else "auto"


def _read_values(parameter: Parameter, key: str, values: object) -> PhasorArray:
    """Many values of a parameter that is one number."""
    if type(parameter).convert is Number.convert or split_unit(values):
        array: PhasorArray = read_array(key, values, parameter.unit)
    else:  # a phasor, or a plugin's own kind of number
        items = np.array(values, object)
        read = [parameter.read(item, key) for item in items.flat]
        read = [one[0] if isinstance(one, tuple) and len(one) == 1 else one for one in read]
        if not all(isinstance(one, int | float | complex) for one in read):
            raise ParameterError(f"{key} is not one number, so evaluate cannot vary it. Use model.replace.")
        array = np.reshape(read, items.shape)
    if not array.size:
        raise ParameterError(f"There are no values of {key} to evaluate at.")
    return array
