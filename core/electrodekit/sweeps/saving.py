"""`ek.save_sweep`: a slice or a join of sweeps, written as an archive whose study is the one that gives its rows."""

import datetime
import json
import os
from collections.abc import Hashable, Mapping
from importlib import metadata
from pathlib import Path

import numpy as np
import xarray as xr

from electrodekit.arrays.blocks import slabs
from electrodekit.errors import ArchiveError, ParameterError, UsageError
from electrodekit.sweeps.archived_studies import study_of
from electrodekit.sweeps.destinations import companion, file_path, require_room, sole_writer
from electrodekit.sweeps.encoding import Encoding
from electrodekit.sweeps.execution import run_study
from electrodekit.sweeps.irregular_rows import as_grid_or_table
from electrodekit.sweeps.metadata import Contents, Variable, describe_contents
from electrodekit.sweeps.netcdf_files import netcdf_lock, open_netcdf
from electrodekit.sweeps.plans import make_plan
from electrodekit.sweeps.recorded_warnings import recorded_warnings
from electrodekit.sweeps.spot_checks import first_difference, spot_checks, spread_positions
from electrodekit.sweeps.studies import to_json, valid_text

_VALUES_AT_ONCE = 2**21  # so that a slice larger than the memory can be saved
_ROWS_CHECKED = 200  # about so many combinations of rows and points are computed again
# Attributes that a slice or a join can make untrue.
_OF_THE_STUDY = ("title", "geometry", "method", "study", "format_version")
_OF_A_RESULT = ("quantity", "formula", "closed_form")
_OF_AN_AXIS = ("axis", "standard_name", "positive")
_FAILURES = ("failure_text", "failure_index")


def save_sweep(dataset: xr.Dataset, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write any slice or join of sweeps as an archive, whose study gives exactly its rows.

    Rows that form no grid, as when `gap` changes along `width`, are saved as a table along `design`. A few rows are
    computed again first, to see that one study does give the values.

    Parameters
    ----------
    dataset : xarray.Dataset
        What `ek.sweep` or `ek.open_sweep` returned, or a slice, concatenation or merger of such datasets, with its
        attributes. Variables of your own are saved too, but a repeat does not make them.
    path : str or path-like
        The NetCDF archive to write.
    overwrite : bool
        Whether to replace an archive that exists.

    Raises
    ------
    ArchiveError
        If no one study gives the values: they were edited or averaged, or the parts differ in an outline or a formula.

    Examples
    --------
    >>> import tempfile
    >>> import electrodekit as ek
    >>> study = {"parameters": {"gap": "20 um", "height": "inf"}, "over": {"width": ["10 um", "20 um", "30 um"]}}
    >>> swept = ek.sweep("dep", **study, quantities="conductance")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ek.save_sweep(swept.isel(width=[0, 2]), f"{folder}/ends.nc")
    ...     with ek.open_sweep(f"{folder}/ends.nc") as archive:
    ...         print('"over": {"width": [1e-05, 3e-05]}' in archive.attrs["study"])
    True
    """
    if not isinstance(dataset, xr.Dataset):
        raise ParameterError(f'save_sweep takes a dataset, not a {type(dataset).__name__}. Select with ds[["name"]].')
    if "study" not in dataset.attrs:
        raise ArchiveError('This dataset has lost its study. Keep its attributes, as with combine_attrs="override".')
    if empty := [name for name, size in dataset.sizes.items() if not size]:
        raise ArchiveError(f"This dataset has no values along {empty[0]}, so there is nothing to save.")
    target = file_path(path)
    with sole_writer(target, overwrite):
        require_room(dataset.nbytes, target)
        with recorded_warnings():  # the sweeps have given these already
            given, dataset = dataset, as_grid_or_table(dataset)
            try:
                plan, sample = make_plan(study_of(dataset, target, only_held=True))
            except UsageError as fault:
                raise ArchiveError(
                    f"No one study gives this dataset, which may be averaged or edited: {fault}"
                ) from None
            true_contents = describe_contents(plan, sample)
            if dataset.sizes != given.sizes:  # a new table takes its usual place among the dimensions
                own_axes = [name for name in true_contents.sizes if name not in plan.sizes]
                dataset = dataset.transpose(*own_axes, *plan.sizes, ..., missing_dims="ignore")
            _refuse_unless_reproduced(dataset)
        _write(dataset, _contents(dataset, true_contents), target)


def _refuse_unless_reproduced(dataset: xr.Dataset) -> None:
    """The parts of a join may differ in what no coordinate shows."""
    few = dataset.isel(spread_positions(dataset.sizes, _ROWS_CHECKED))
    repeat = run_study(study_of(few, only_held=True), None, overwrite=False, progress=False)
    if name := first_difference(spot_checks(few), repeat):
        raise ArchiveError(
            f"No one study gives this dataset: computed again, its {name} is not the same. It may be edited, or joined "
            "from studies that differ in an outline, a formula or the solver. Save each part by itself, and give "
            "values of your own a new name."
        )


def _contents(dataset: xr.Dataset, true: Contents) -> Contents:
    """The dataset's variables, described as a fresh run of its study would describe them."""
    now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    saved = f"{now} saved by electrodekit {metadata.version('electrodekit')}"
    attributes = true.attributes | _storable(dataset.attrs) | {name: true.attributes[name] for name in _OF_THE_STUDY}
    attributes |= {"history": f"{dataset.attrs.get('history', '')}\n{saved}".strip(), "sweep_status": "complete"}
    attributes["plugins"] = to_json(
        json.loads(str(true.attributes["plugins"])) | json.loads(str(attributes["plugins"]))
    )
    attributes.pop("fingerprint", None)
    contents = Contents({str(name): size for name, size in dataset.sizes.items()}, attributes)
    for key, variable in dataset.variables.items():
        name, dimensions = str(key), tuple(map(str, variable.dims))
        if name == "failure_reason":
            _add_failures(contents, variable)
            continue
        own = {key: value for key, value in _storable(variable.attrs).items() if not key.startswith(_OF_A_RESULT)}
        described = {"long_name": name} | own
        if name in true.variables:
            described |= {key: one for key, one in true.variables[name].attributes.items() if key not in _OF_AN_AXIS}
            described |= true.variables[name].attributes if dimensions == (name,) else {}
        if dimensions != (name,):
            described = {key: value for key, value in described.items() if key not in _OF_AN_AXIS}
        if variable.dtype.kind not in "biufc":
            texts = np.array([valid_text(str(one)) for one in variable.values.flat], object).reshape(variable.shape)
            contents.declare(name, Variable(dimensions, described, texts.dtype, texts))
        elif key in dataset.coords:
            numbers = variable.values.astype(int) if variable.dtype.kind == "b" else variable.values
            contents.declare(name, Variable(dimensions, described, numbers.dtype, numbers))
        else:
            contents.declare(name, Variable(dimensions, described, np.result_type(variable.dtype, float)))
    return contents


def _storable(attributes: Mapping[Hashable, object]) -> dict[str, object]:
    """NetCDF holds text and numbers. A name that starts with an underscore is its own."""
    return {
        str(name): value if np.asarray(value, object).ndim <= 1 and _is_numeric(value) else valid_text(str(value))
        for name, value in attributes.items()
        if not str(name).startswith("_")
    }


def _is_numeric(value: object) -> bool:
    return isinstance(value, int | float | np.number | np.ndarray) and np.asarray(value).dtype.kind in "iuf"


def _add_failures(contents: Contents, reasons: xr.Variable) -> None:
    """A join leaves NaN for the rows of a part that had no failures."""
    texts = [one if isinstance(one, str) else "" for one in reasons.values.flat]
    if any(texts):
        numbers = {text: number for number, text in enumerate(dict.fromkeys(["", *texts]))}
        index = np.array([numbers[text] for text in texts], np.int32).reshape(reasons.shape)
        contents.add_failures(list(numbers), tuple(map(str, reasons.dims)), index)


def _write(dataset: xr.Dataset, contents: Contents, path: Path) -> None:
    """The values may still be in the file that is being replaced, so they go to a draft."""
    draft = companion(path, "saving")
    failures = Contents({}, {}, {n: contents.variables.pop(n) for n in _FAILURES if n in contents.variables})
    failures.sizes = {"failure": contents.sizes.pop("failure")} if failures.variables else {}
    encoding = Encoding(contents)
    try:
        with netcdf_lock():
            file = open_netcdf(draft, "w")
        try:
            with netcdf_lock():
                encoding.add(file, contents)
                encoding.add(file, failures)
            for name in (name for name, variable in contents.variables.items() if variable.values is None):
                for slab in slabs(dataset[name].shape, _VALUES_AT_ONCE):
                    values = dataset.variables[name][slab].values  # reading takes the lock too
                    with netcdf_lock():
                        encoding.write(file, name, slab, values)
        finally:
            with netcdf_lock():
                file.close()
        os.replace(draft, path)
    except (OSError, RuntimeError) as error:
        raise ArchiveError(f"Cannot write {path}: {error}.") from error
    finally:
        draft.unlink(missing_ok=True)
