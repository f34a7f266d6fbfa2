"""`ek.open_sweep`: an archive as an xarray dataset, read lazily. Nothing in an archive is ever run."""

import os
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends import BackendArray, CachingFileManager, NetCDF4DataStore
from xarray.core import indexing

from electrodekit.errors import ArchiveError, unknown_name

NEWEST_FORMAT = 1


def open_sweep(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open an archive. Values are read when they are used; complex variables are joined, and labels restored."""
    path = Path(path).expanduser()
    if not path.is_file():
        unfinished = path.with_name(path.name + ".partial").exists()
        raise ArchiveError(
            f"The sweep that writes {path} is unfinished. If it has stopped, run it again to resume."
            if unfinished
            else f"There is no archive at {path}."
        )
    try:
        store = NetCDF4DataStore(CachingFileManager(_Opener(), str(path.resolve())))  # type: ignore[no-untyped-call]
        stored = xr.open_dataset(store, decode_times=False, decode_timedelta=False, cache=False)
    except (OSError, ValueError) as error:
        raise ArchiveError(f"{path} is not a readable NetCDF file: {error}") from error
    try:
        _check(path, stored.attrs)
        dataset = with_reasons(_decoded(stored))
    except BaseException:
        stored.close()
        raise
    dataset.set_close(stored.close)
    return dataset


class _Opener:
    """xarray opens a closed file again when values are read. By then another archive may have taken its place."""

    def __init__(self) -> None:
        self._identity: list[str] = []

    def __call__(self, path: str) -> Any:
        file = netCDF4.Dataset(path)
        identity = [str(getattr(file, name, "")) for name in ("fingerprint", "history")]
        self._identity = self._identity or identity
        if identity != self._identity:
            file.close()
            raise ArchiveError(f"{path} has been replaced since this dataset was opened. Open it again.")
        return file


def _check(path: Path, attributes: dict[Any, Any]) -> None:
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
    def original(name: Any) -> str:
        return str(stored.variables[name].attrs.get("original_name", name))

    imaginary = {
        original(name): one for name, one in stored.variables.items() if one.attrs.get("complex_part") == "imaginary"
    }
    coordinates: dict[str, xr.Variable] = {}
    results: dict[str, xr.Variable] = {}
    dimensions = {}
    for name, variable in stored.variables.items():
        if (part := variable.attrs.get("complex_part")) == "imaginary":
            continue
        variable = variable.copy(deep=False)
        variable.attrs = {key: value for key, value in variable.attrs.items() if key not in _ENCODING_ATTRIBUTES}
        variable.encoding = {}
        if part:
            attributes = variable.attrs | {"long_name": variable.attrs.get("long_name", "").removesuffix(", real part")}
            variable = _lazily(join_parts, complex, [variable, imaginary[original(name)]], attributes)
        (coordinates if name in stored.coords else results)[original(name)] = variable
        if stored.variables[name].attrs.get("labels_dimension") or name in stored.dims:
            dimensions[variable.dims[0]] = original(name)
    for variable in (*coordinates.values(), *results.values()):
        if not isinstance(variable, xr.IndexVariable):
            variable.dims = tuple(dimensions.get(name, name) for name in variable.dims)
    for name in dimensions.values():
        coordinates[name] = xr.Variable(name, coordinates[name].values, coordinates[name].attrs)
    return xr.Dataset(results, coordinates, stored.attrs)


_ENCODING_ATTRIBUTES = ("original_name", "complex_part", "labels_dimension")


def with_reasons(dataset: xr.Dataset) -> xr.Dataset:
    """A dataset with its table of failures turned into one `failure_reason` for each row."""
    if "failure_index" not in dataset:
        return dataset
    texts = dataset["failure_text"].values.astype(object)
    attributes = {"long_name": "why a row's values are NaN"}
    reasons = _lazily(texts.__getitem__, object, [dataset["failure_index"].variable], attributes)
    return dataset.drop_vars(["failure_index", "failure_text"]).assign(failure_reason=reasons)


def join_parts(real: Any, imaginary: Any) -> Any:
    """A complex array. A sum would let one part's NaN or inf spoil the other."""
    joined = np.array(real, complex)
    joined.imag = imaginary
    return joined


def _lazily(function: Any, dtype: type, sources: list[xr.Variable], attributes: dict[Any, Any]) -> xr.Variable:
    return xr.Variable(sources[0].dims, indexing.LazilyIndexedArray(_Derived(function, dtype, sources)), attributes)


class _Derived(BackendArray):
    """An elementwise function of variables that stay on disk until it is indexed."""

    def __init__(self, function: Any, dtype: type, sources: list[xr.Variable]) -> None:
        self._function, self._sources = function, sources
        self.shape, self.dtype = sources[0].shape, np.dtype(dtype)

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        return np.asarray(self._function(*(source[key].values for source in self._sources)), self.dtype)


def variables_of(dataset: xr.Dataset, quantity: str) -> list[str]:
    """The variables that hold a quantity's components, or the one variable of that name."""
    whole = [str(name) for name, variable in dataset.items() if variable.attrs.get("quantity") == quantity]
    if not whole and quantity not in dataset.data_vars:
        quantities = [variable.attrs["quantity"] for variable in dataset.values() if "quantity" in variable.attrs]
        raise unknown_name("quantity", quantity, [*quantities, *map(str, dataset.data_vars)])
    return whole or [quantity]
