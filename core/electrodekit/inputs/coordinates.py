"""The coordinates of the points at which a quantity is evaluated, Cartesian or spherical."""

import math
from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from electrodekit.arrays.types import FloatArray
from electrodekit.errors import ParameterError
from electrodekit.inputs.labelled_arrays import common_dimensions, has_dimensions
from electrodekit.inputs.units import read_array

CARTESIAN = ("x", "y", "z")
SPHERICAL = ("r", "theta", "phi")  # theta is measured from the z axis, and phi from the x axis
COORDINATE_UNITS = dict.fromkeys((*CARTESIAN, "r"), "m") | {"theta": "rad", "phi": "rad"}
_ROUNDING = 4e-16  # of an angle: one this near to a multiple of 90° is taken as exactly that
_Scalar = TypeVar("_Scalar", bound=np.generic)


def read_spherical(name: str, values: object) -> FloatArray:
    """One spherical coordinate, in metres or radians. An angle too large to be in radians is refused."""
    array = read_array(name, values, COORDINATE_UNITS[name])
    if name == "r" and (array < 0).any():
        raise ParameterError(f"Invalid r {np.nanmin(array):g} m: a distance from the origin is not negative.")
    most = {"theta": math.pi, "phi": 4 * math.pi}.get(name, math.inf)
    if (large := array[np.abs(array) > most * (1 + 1e-12)]).size:
        raise ParameterError(
            f'Invalid {name} {large[0]:g}: it is over {most / math.pi:g}π rad. For degrees, write "{large[0]:g} deg".'
        )
    return array


def from_spherical(r: FloatArray, theta: FloatArray, phi: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """x, y and z. A point at theta = π/2 lies exactly in the plane z = 0."""
    (up, out), (cosine, sine) = _cosine_and_sine(theta), _cosine_and_sine(phi)
    return r * out * cosine, r * out * sine, r * up


def _cosine_and_sine(angle: FloatArray) -> list[FloatArray]:
    return [np.where(np.abs(part) < _ROUNDING * np.abs(angle), 0.0, part) for part in (np.cos(angle), np.sin(angle))]


def aligned(arrays: Mapping[str, NDArray[_Scalar]], given: Mapping[str, object]) -> list[NDArray[_Scalar]]:
    """The `arrays` that were read from the values `given`, shaped so that they broadcast together.

    DataArrays broadcast by the names of their dimensions, in the order in which the names first appear. Plain
    arrays broadcast against the last of those dimensions, as they do in xarray.
    """
    arrays = dict(arrays)
    if named := {name: values for name in arrays if has_dimensions(values := given[name])}:
        dimensions = common_dimensions(named)
        for name, values in named.items():
            order = [values.dims.index(one) for one in dimensions if one in values.dims]
            shape = [values.sizes.get(one, 1) for one in dimensions]
            arrays[name] = arrays[name].transpose(order).reshape(shape)
    if len(shapes := {array.shape for array in arrays.values()}) > 1:
        try:
            np.broadcast_shapes(*shapes)
        except ValueError:
            listed = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
            raise ParameterError(f"The coordinates do not broadcast: {listed}. For a grid, use x[:, None].") from None
    return list(arrays.values())
