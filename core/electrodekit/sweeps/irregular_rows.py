"""Rearranges a slice or a join whose rows or points are no grid, so that they are a table."""

import contextlib
from collections.abc import Collection, Hashable

import numpy as np
import pandas
import xarray as xr

from electrodekit.errors import ArchiveError, ParameterError
from electrodekit.sweeps.archived_studies import StoredStudy, study_of, without_ties
from electrodekit.sweeps.metadata import label_of

_ROUNDING = 1e-12


def as_grid_or_table(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with each parameter along its own dimension or `design`, and each coordinate its own or `point`."""
    stacked = [name for name in dataset.dims if name in dataset.xindexes and dataset.xindexes.is_multi(name)]
    dataset = dataset.reset_index(stacked)
    if StoredStudy.read(dataset).tied:
        with contextlib.suppress(ArchiveError, ParameterError):
            if _ties_hold(regular := _rearranged(dataset)):
                return regular
        dataset = without_ties(dataset)  # the parts were tied in different ways, but their values are known
    return _rearranged(dataset)


@np.errstate(invalid="ignore")
def _ties_hold(dataset: xr.Dataset) -> bool:
    """Whether the study's formulas give the values of its tied parameters, in every row."""
    study = study_of(dataset, only_held=True)
    for key, (values, along) in study.tied.items():
        again = xr.Variable(along, values)
        for name in along:
            if name != "design":
                labels = [label_of(one, study.declaration(name).unit) for one in study.over[name]]
                held = dataset[name].values.ravel()
                axis = np.array(labels) if held.dtype.kind in "OUT" else np.asarray(study.over[name])
                again = again.isel({name: pandas.Index(axis).get_indexer(pandas.Index(held))})
        if key in dataset.coords:
            held_values = dataset.variables[key]
            if (
                (abs(again - held_values) > _ROUNDING * abs(held_values)) | (np.isinf(again) != np.isinf(held_values))
            ).any():
                return False
    return True


def _rearranged(dataset: xr.Dataset) -> xr.Dataset:
    stored = StoredStudy.read(dataset)
    keys = stored.keys_in(dataset)
    points = [name for name in stored.points if name in dataset.variables and name not in stored.tied]
    of_rows, of_points = _irregular(dataset, keys, "design"), _irregular(dataset, points, "point")
    if of_points:  # a list of points has no grid beside it
        of_points |= {dimension for name in points for dimension in dataset[name].dims}
    if shared := of_rows & {dimension for name in points for dimension in dataset[name].dims}:
        raise ArchiveError(
            f"No one study gives this dataset: both its parameters and its points change along {shared.pop()}. Save "
            "each part by itself, or tie the points to the parameters."
        )
    return _stacked(_stacked(dataset, of_rows, "design"), of_points, "point")


def _irregular(dataset: xr.Dataset, names: Collection[str], table: str) -> set[Hashable]:
    """The dimensions along which these coordinates change, other than their own and the table's."""
    strays = [dataset[name].dims for name in names if dataset[name].dims not in ((), (name,), (table,))]
    dimensions = {dimension for along in strays for dimension in along}
    return dimensions | {table} & set(dataset.dims) if dimensions else set()


def _stacked(dataset: xr.Dataset, dimensions: Collection[Hashable], table: str) -> xr.Dataset:
    if not dimensions:
        return dataset
    order = [name for name in dataset.dims if name in dimensions]
    places = np.indices([dataset.sizes[name] for name in order]).reshape(len(order), -1)
    dataset = dataset.drop_indexes([name for name in order if name in dataset.xindexes])
    if table in dataset.variables and not dataset[table].ndim:  # the name of the one row that a slice kept
        dataset = dataset.rename_vars({table: f"{table}_name"})
    return dataset.isel({name: xr.Variable(table, place) for name, place in zip(order, places, strict=True)})
