"""The coordinates of the points at which a quantity is evaluated."""

from collections.abc import Hashable, Mapping
from typing import Protocol, TypeGuard

import numpy as np

from electrodekit.arrays.types import FloatArray
from electrodekit.errors import ParameterError
from electrodekit.inputs.units import read_array


class _HasDimensions(Protocol):
    """An xarray DataArray or Variable, known without importing xarray."""

    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]


def read_coordinates(point: Mapping[str, object]) -> list[FloatArray]:
    """Each coordinate in metres, shaped so that they broadcast together.

    DataArrays broadcast by the names of their dimensions, in the order in which the names first appear. Plain
    arrays broadcast against the last of those dimensions, as they do in xarray.
    """
    arrays = {name: read_array(name, values, "m") for name, values in point.items()}
    if named := {name: values for name, values in point.items() if _has_dimensions(values)}:
        dimensions = _common_dimensions(named)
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


def _has_dimensions(values: object) -> TypeGuard[_HasDimensions]:
    return isinstance(getattr(values, "dims", None), tuple)


def _common_dimensions(named: Mapping[str, _HasDimensions]) -> list[Hashable]:
    """The names of all the dimensions. Arrays that share one must agree on its length and on its labels."""
    lengths: dict[Hashable, tuple[str, int]] = {}
    labels: dict[Hashable, tuple[str, object]] = {}
    for name, values in named.items():
        for dimension, length in zip(values.dims, values.shape, strict=True):
            first, first_length = lengths.setdefault(dimension, (name, length))
            if length != first_length:
                raise ParameterError(
                    f"The coordinates do not broadcast: along {dimension!r}, {first} has {first_length} values and "
                    f"{name} has {length}. For a grid, give each a dimension of its own."
                )
            if (index := getattr(values, "indexes", {}).get(dimension)) is not None:
                first, first_index = labels.setdefault(dimension, (name, index))
                if not index.equals(first_index):
                    raise ParameterError(
                        f"{first} and {name} have different labels along {dimension!r}. Align them with xarray.align, "
                        "or pass their .values to pair them by position."
                    )
    return list(lengths)
