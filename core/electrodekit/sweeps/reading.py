"""`ek.open_sweep`: an archive as an xarray dataset, read lazily. Nothing in an archive is ever run."""

import functools
import os
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path

import numpy as np
import xarray as xr
from xarray.backends import BackendEntrypoint
from xarray.core import indexing

from electrodekit.errors import ArchiveError, unknown_name
from electrodekit.sweeps.destinations import companion, file_path
from electrodekit.sweeps.netcdf_files import Index, LazyArray, LazyFile, join_parts

NEWEST_FORMAT = 1
_ENCODING_ATTRIBUTES = ("original_name", "complex_part", "labels_dimension")  # see encoding.py


def open_sweep(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open an archive that `ek.sweep` wrote, as an xarray dataset.

    Values are read when they are used, so an archive may be larger than the memory. Complex variables are joined from
    their parts, and names and labels are restored. Use the dataset in a `with` block, or call its `close`.

    Parameters
    ----------
    path : str or path-like
        An archive, or a slice or join of sweeps that was saved with `to_netcdf`.

    Returns
    -------
    xarray.Dataset
        As `ek.sweep` returns it: in SI, with one variable for each component of each quantity, and one dimension for
        each swept parameter and each axis of points.

    Raises
    ------
    ArchiveError
        If the file is missing, is no archive, is unfinished, or has a newer format.

    Examples
    --------
    >>> import tempfile
    >>> import electrodekit as ek
    >>> study = {"parameters": {"gap": "20 um", "height": "inf"}, "over": {"width": ["10 um", "20 um"]}}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ek.sweep("dep", **study, quantities="conductance", path=f"{folder}/dep.nc").close()
    ...     with ek.open_sweep(f"{folder}/dep.nc") as archive:
    ...         print(archive.conductance.sel(width=20e-6).values.round(9))
    1.0
    """
    archive = file_path(path)
    if os.path.isfile(archive):
        # Through open_dataset, values stay in memory once they are read whole, and so can be edited.
        return xr.open_dataset(archive, engine=_ArchiveBackend)
    if archive.name and os.path.exists(companion(archive, "partial")):
        raise ArchiveError(f"The sweep that writes {path} is unfinished. If it has stopped, run it again to resume.")
    raise ArchiveError(f"There is no archive at {path}.")


class _ArchiveBackend(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: object, *, drop_variables: object = None) -> xr.Dataset:
        path = file_path(filename_or_obj)
        file = LazyFile(path)
        try:
            try:
                stored = file.dataset()
            except (OSError, RuntimeError, ValueError) as error:
                raise ArchiveError(f"{path} is not a readable NetCDF file: {error}") from error
            _check_format(path, stored.attrs)
            dataset = with_reasons(_decoded(stored))
        except BaseException:
            file.close()
            raise
        dataset.set_close(file.close)
        return dataset


def _check_format(path: Path, attributes: Mapping[Hashable, object]) -> None:
    version = attributes.get("format_version")
    if not isinstance(version, int | np.integer) or "study" not in attributes:
        raise ArchiveError(
            f"{path} is a NetCDF file, but not an electrodekit archive: it has no format version or study."
        )
    if version > NEWEST_FORMAT:
        raise ArchiveError(
            f"{path} has format version {version}, which is newer than this electrodekit reads ({NEWEST_FORMAT}). "
            "Upgrade electrodekit."
        )
    if attributes.get("sweep_status") != "complete":
        raise ArchiveError(f"{path} is an unfinished sweep. Run the same sweep again to resume it.")


def _decoded(stored: xr.Dataset) -> xr.Dataset:
    """Undoes encoding.py. A slice that was saved from plain xarray may hold only some of what that wrote."""
    original = {name: one.attrs.get("original_name", name) for name, one in stored.variables.items()}
    parts = {(original[name], one.attrs.get("complex_part")): one for name, one in stored.variables.items()}
    dimensions = {  # from a dimension's name in the file to the user's
        one.dims[0]: original[name]
        for name, one in stored.variables.items()
        if one.ndim == 1 and ("labels_dimension" in one.attrs or name in stored.dims)
    }
    coordinates: dict[Hashable, xr.Variable] = {}
    results: dict[Hashable, xr.Variable] = {}
    for stored_name, one in stored.variables.items():
        name, part = original[stored_name], one.attrs.get("complex_part")
        real, imaginary = parts.get((name, "real")), parts.get((name, "imaginary"))
        attributes = {key: value for key, value in one.attrs.items() if key not in _ENCODING_ATTRIBUTES}
        if real is None or imaginary is None:
            variable = one.to_base_variable()
            name = stored_name if part else name  # a part alone must not pass for the whole
        elif part == "real":
            variable = _elementwise(join_parts, complex, real, imaginary)
            attributes["long_name"] = attributes.get("long_name", "").removesuffix(", real part")
        else:
            continue
        variable.dims = tuple(dimensions.get(dimension, dimension) for dimension in variable.dims)
        variable.attrs, variable.encoding = attributes, {}
        if variable.dims == (name,):
            coordinates[name] = variable.load()
        else:
            (coordinates if stored_name in stored.coords else results)[name] = variable
    return xr.Dataset(results, coordinates, stored.attrs)


def with_reasons(dataset: xr.Dataset) -> xr.Dataset:
    """A dataset with its table of failures turned into one `failure_reason` for each row."""
    if "failure_index" not in dataset or "failure_text" not in dataset:
        return dataset
    look_up = functools.partial(np.take, dataset["failure_text"].values.astype(object))
    reasons = _elementwise(look_up, object, dataset["failure_index"].variable)
    reasons.attrs = {"long_name": "why a row's values are NaN"}
    return dataset.drop_vars(["failure_index", "failure_text"]).assign(failure_reason=reasons)


def _elementwise(function: Callable[..., object], dtype: type, *sources: xr.Variable) -> xr.Variable:
    """A function of variables, which stay on disk until it is used."""
    return xr.Variable(sources[0].dims, indexing.LazilyIndexedArray(_Elementwise(function, dtype, sources)))


class _Elementwise(LazyArray):
    def __init__(self, function: Callable[..., object], dtype: type, sources: tuple[xr.Variable, ...]) -> None:
        self._function, self._sources = function, sources
        self.shape, self.dtype = sources[0].shape, np.dtype(dtype)

    def read(self, index: Index) -> object:
        return self._function(*(source[index].values for source in self._sources))


def variables_of(dataset: xr.Dataset, quantity: str) -> list[str]:
    """The variables that hold a quantity's components, or the one variable of that name."""
    whole = [str(name) for name, variable in dataset.items() if variable.attrs.get("quantity") == quantity]
    if not whole and quantity not in dataset.data_vars:
        quantities = [variable.attrs["quantity"] for variable in dataset.values() if "quantity" in variable.attrs]
        raise unknown_name("quantity", quantity, [*quantities, *map(str, dataset.data_vars)])
    return whole or [quantity]
