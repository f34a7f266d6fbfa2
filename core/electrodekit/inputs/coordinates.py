"""The coordinates of the points at which a quantity is evaluated."""

from collections.abc import Mapping

import numpy as np

from electrodekit.arrays.types import FloatArray
from electrodekit.errors import ParameterError
from electrodekit.inputs.labelled_arrays import common_dimensions, has_dimensions
from electrodekit.inputs.units import read_array


def read_coordinates(point: Mapping[str, object]) -> list[FloatArray]:
    """Each coordinate in metres, shaped so that they broadcast together.

    DataArrays broadcast by the names of their dimensions, in the order in which the names first appear. Plain
    arrays broadcast against the last of those dimensions, as they do in xarray.
    """
    arrays = {name: read_array(name, values, "m") for name, values in point.items()}
    if named := {name: values for name, values in point.items() if has_dimensions(values)}:
        dimensions = common_dimensions(named)
        for name, values in named.items():
            order = [values.dims.index(one) for one in dimensions if one in values.dims]
            absent = tuple(axis for axis, one in enumerate(dimensions) if one not in values.dims)
            arrays[name] = np.expand_dims(arrays[name].transpose(order), absent)
    if len(shapes := {array.shape for array in arrays.values()}) > 1:
        try:
            np.broadcast_shapes(*shapes)
        except ValueError:
            listed = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
            raise ParameterError(f"The coordinates do not broadcast: {listed}. For a grid, use x[:, None].") from None
    return list(arrays.values())
