"""The model behind one row of a sweep, so that its map can show the electrodes.

A joined dataset keeps the study of its first part alone. So the row's own coordinates come first, and the study
supplies only the rest. What is not a number, such as an outline, is no coordinate and may differ unseen. The model is
therefore accepted only if it gives the row's values again.
"""

import contextlib
import json
import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

from electrodekit.errors import ElectrodekitError, ParameterError
from electrodekit.models.interface import Model, model
from electrodekit.models.keywords import Keywords
from electrodekit.plotting.model_views import evaluate_components

_SAMPLES = 7  # along each side of the map
_AGREEMENT = 1e-5  # leaves room for data that were saved in single precision
_ROUNDING = 1e-9  # of the largest value


class UnknownModel(Exception):
    """The message says why, as the end of a sentence."""


def model_of_row(row: xr.Dataset, variable: str, plane: Sequence[str]) -> Model:
    """`row` is a slice of a sweep in which `variable` depends on the two coordinates of `plane` alone."""
    try:
        study = json.loads(row.attrs["study"])
        geometry, solver, stated = study["geometry"], study.get("solver"), dict(study["parameters"])
    except (KeyError, TypeError, ValueError):
        raise UnknownModel("the dataset has lost its study. Keep its attributes when you change it.") from None
    labels = study.get("labels") or ()
    own = {str(key): _parameter(one.item()) for key, one in row.coords.items() if not one.ndim and key not in labels}
    try:
        keywords = Keywords(geometry, solver)
        parameters = {key: value for key, value in (stated | own).items() if _is_parameter(keywords, key, value)}
        with warnings.catch_warnings(action="ignore"):  # the sweep has given these already
            candidate = model(geometry, solver, **parameters)
            if set(plane) <= set(candidate.coordinates) and _reproduces_row(candidate, row, variable, plane):
                return candidate
    except ElectrodekitError as error:
        raise UnknownModel(f"the model of this row cannot be made. {error}") from None
    raise UnknownModel(
        "the parameters that the dataset states do not give this row's values. If it joins sweeps, plot the one that "
        "the row came from."
    )


def _parameter(stored: object) -> object:
    """A list or a table is stored as JSON."""
    if isinstance(stored, str) and (stored[:1] in "[{" or stored == "null"):
        with contextlib.suppress(ValueError):
            return json.loads(stored)
    return stored


def _is_parameter(keywords: Keywords, key: str, value: object) -> bool:
    """A user's own coordinate may have the name of some physics' parameter, as length = "short" has."""
    if keywords.spelt(key) != key:
        return False
    try:
        if keywords.owner(keywords.resolve(key)[0][0]):
            keywords.declaration(key).read(value)
    except ParameterError:
        return False
    return True


def _reproduces_row(candidate: Model, row: xr.Dataset, variable: str, plane: Sequence[str]) -> bool:
    """Compares magnitudes, up to a common factor, since a user may have normalised the values."""
    if not all(name in row.coords for name in candidate.coordinates):
        return False
    row = row.isel({name: np.linspace(0, row.sizes[name] - 1, _SAMPLES).round().astype(int) for name in plane})
    grids = xr.broadcast(*(row[name] for name in plane))
    point = {name: row[name].values for name in candidate.coordinates}
    point |= {name: grid.transpose(*plane).values for name, grid in zip(plane, grids, strict=True)}
    # A variable of the user's own cannot be computed again, but another of the same row may be.
    mapped = {str(name): one for name, one in row.items() if set(one.dims) == set(plane)}
    quantities = [str(mapped[name].attrs.get("quantity")) for name in (variable, *mapped)]
    for quantity in dict.fromkeys(name for name in quantities if name in candidate.quantities):
        components = evaluate_components(candidate, quantity, point)
        if not (names := [name for name in components if name in mapped]):
            continue
        stored = np.abs([mapped[name].transpose(*plane).values for name in names])
        again = np.abs([components[name] for name in names])
        # On a plane of symmetry the values may be nothing but rounding, so their scale is sought beside it too.
        step = 0.1 * float(np.ptp(point[plane[0]]))
        beside = {name: values + step * (name not in plane) for name, values in point.items()}
        around = np.abs([*components.values(), *evaluate_components(candidate, quantity, beside).values()])
        rounding = _ROUNDING * around[np.isfinite(around)].max(initial=0)
        compared = np.isfinite(stored) & ~np.isinf(again)
        clear = compared & (again > rounding)
        factor = np.median(stored[clear] / again[clear]) if clear.any() else 1
        return np.allclose(stored[compared], factor * again[compared], rtol=_AGREEMENT, atol=factor * rounding)
    return True
