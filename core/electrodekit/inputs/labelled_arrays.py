"""The arrays of xarray and pandas, known by their attributes, because both libraries are slow to import."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from electrodekit.errors import ParameterError
from electrodekit.inputs.units import WithUnit, split_unit

if TYPE_CHECKING:
    import pandas
    import xarray


def has_dimensions(values: object) -> TypeGuard["xarray.DataArray"]:
    """Whether `values` is a DataArray, or one of xarray's Variables."""
    return isinstance(getattr(values, "dims", None), tuple)


def is_data_frame(values: object) -> TypeGuard["pandas.DataFrame"]:
    """Whether `values` is a DataFrame of pandas."""
    return hasattr(values, "columns") and hasattr(values, "reset_index")


def items_of(values: object) -> list[object]:
    """The items of a list or an array, each with the array's unit if it has one. Raises ValueError with the cause."""
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable) or not np.iterable(values):
        raise ValueError("it is not a list, which is written [a, b, c]")
    if carried := split_unit(values):
        return [WithUnit(item, carried.unit) for item in items_of(carried.magnitude)]
    return list(values.values if has_dimensions(values) else values)


def by_label(values: object) -> object:
    """A dict, if `values` is a Series or a DataArray with text for its first labels. Otherwise `values` itself."""
    if has_dimensions(values):
        labels = getattr(values, "indexes", {}).get(values.dims[0]) if values.dims else None
    else:
        labels = getattr(values, "index", None) if getattr(values, "ndim", None) == 1 else None
    if labels is None or not all(isinstance(label, str) for label in labels):
        return values
    if len(set(labels)) < len(labels):
        raise ValueError("one of its labels appears twice")
    return dict(zip(map(str, labels), items_of(values), strict=True))


def common_dimensions(arrays: Mapping[str, "xarray.DataArray"]) -> list[Hashable]:
    """The names of all the dimensions. Arrays that share one must agree on its length and on its labels."""
    lengths: dict[Hashable, tuple[str, int]] = {}
    labels: dict[Hashable, tuple[str, pandas.Index]] = {}
    for name, values in arrays.items():
        for dimension, length in zip(values.dims, values.shape, strict=True):
            first, first_length = lengths.setdefault(dimension, (name, length))
            if length != first_length:
                raise ParameterError(
                    f"{first} and {name} do not broadcast: along {dimension!r} they have {first_length} and {length} "
                    "values. For a grid, give each a dimension of its own."
                )
            if (index := getattr(values, "indexes", {}).get(dimension)) is not None:
                first, first_index = labels.setdefault(dimension, (name, index))
                if not index.equals(first_index):
                    raise ParameterError(
                        f"{first} and {name} have different labels along {dimension!r}. Align them with xarray.align, "
                        "or pass their .values to pair them by position."
                    )
    return list(lengths)
