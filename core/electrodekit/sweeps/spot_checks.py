"""Compares a few of a dataset's values with those that its study gives again."""

import warnings
from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from electrodekit.arrays.types import IntArray
from electrodekit.errors import ElectrodekitWarning
from electrodekit.sweeps.archived_studies import packages_of, results_of
from electrodekit.sweeps.reading import variables_of

_TABLES = ("design", "point")
_SPOT_CHECKS = 1000  # about so many values of each variable are compared with their repeat
_AGREEMENT = 1e-4  # of a quantity's largest value: what a numerical solver may differ by between versions


def spread_positions(sizes: Mapping[Hashable, int], total: int) -> dict[Hashable, IntArray]:
    """Evenly spaced positions along each dimension, with both its ends, that make about `total` combinations."""
    count = max(round(total ** (1 / max(len(sizes), 1))), 2)
    return {name: np.unique(np.linspace(0, size - 1, count).round()).astype(int) for name, size in sizes.items()}


def spot_checks(dataset: xr.Dataset) -> xr.Dataset:
    """A few of a dataset's results, spread over every dimension, for `warn_unless_reproduced`."""
    positions = spread_positions(dataset.sizes, _SPOT_CHECKS)
    spots = dataset[list(results_of(dataset))]
    spots = spots.isel({name: positions[name] for name in spots.dims})
    # A table's rows are matched by their position, since its labels need not be distinct.
    return spots.assign_coords({name: positions[name] for name in _TABLES if name in spots.dims}).load()


def warn_unless_reproduced(spots: xr.Dataset, repeat: xr.Dataset) -> None:
    """Say so if the repeat of an archive used other plugins, or did not give its values."""
    before, now = packages_of(spots), packages_of(repeat)
    causes = [
        f"it uses the {plugin} from {package}, which the archive did not"
        for plugin, package in now.items()
        if before and before.get(plugin) != package
    ]
    causes += [f"it has no dimension {name}" for name in spots.dims if name not in repeat.dims]
    if not causes and (different := first_difference(spots, repeat)):
        causes.append(f"its {different} is not the same. The archive may be edited, or joined from unlike studies")
    for cause in causes:
        warnings.warn(f"This is no exact repeat of the archive: {cause}.", ElectrodekitWarning, stacklevel=2)


def first_difference(spots: xr.Dataset, repeat: xr.Dataset) -> Hashable | None:
    """The name of a result or of a tied coordinate that the repeat does not give again."""
    tied = [name for name, one in spots.coords.items() if "tied_to" in one.attrs]
    return next((name for name in (*tied, *spots) if name in repeat and _differs(name, spots, repeat)), None)


def _differs(variable: Hashable, spots: xr.Dataset, repeat: xr.Dataset) -> bool:
    """Where the old values are NaN, as an outer join leaves them, any new value is accepted."""
    old, new = spots[variable], repeat[variable]
    for name in new.dims:
        if name in _TABLES:
            new = new.isel({name: old[name].values.astype(int) if name in old.dims else 0})
        elif name in old.coords:
            labels = new.indexes[name].get_indexer(old[name].values.ravel())  # -1 for one that is missing
            new = new.isel({name: labels if name in old.dims else labels[0]})
    # A component that should vanish is nothing but rounding, so the scale is that of the whole quantity.
    names = variables_of(spots, old.attrs["quantity"]) if "quantity" in old.attrs else [variable]
    components = [spots[name].values for name in names]
    scale = max(np.abs(values[np.isfinite(values)]).max(initial=0) for values in components)
    with np.errstate(invalid="ignore"):
        agrees = abs(new.variable - old.variable) <= _AGREEMENT * scale
    return not bool((agrees | ~(abs(old.variable) < np.inf)).all())
