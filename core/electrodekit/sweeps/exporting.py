"""`ek.export_table`: a sweep as CSV, one row a combination of its dimensions."""

import contextlib
import csv
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from electrodekit.arrays.blocks import slabs
from electrodekit.errors import ArchiveError
from electrodekit.sweeps.destinations import companion, file_path, sole_writer
from electrodekit.sweeps.reading import open_sweep, variables_of

_ROWS_AT_ONCE = 20_000  # so that an archive larger than the memory can be exported


def export_table(
    source: xr.Dataset | str | os.PathLike[str],
    path: str | os.PathLike[str],
    quantities: str | Sequence[str] = (),
    *,
    overwrite: bool = False,
) -> None:
    """Write a sweep as a CSV table, with one row for each combination of its dimensions.

    The file is UTF-8, with SI units in the header. A complex variable gets two columns. Text that a spreadsheet would
    take for a formula gets a leading apostrophe.

    Parameters
    ----------
    source : xarray.Dataset, str or path-like
        What `ek.sweep` returned, a slice of that, or the path of an archive.
    path : str or path-like
        The table to write.
    quantities : str or list of str, optional
        Quantities such as "field", or components such as "field_x". By default all are written.
    overwrite : bool
        Whether to replace a table that exists.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import electrodekit as ek
    >>> study = {"parameters": {"gap": "20 um", "height": "inf"}, "over": {"width": ["10 um", "20 um"]}}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table = pathlib.Path(folder, "dep.csv")
    ...     ek.export_table(ek.sweep("dep", **study, quantities="conductance"), table)
    ...     print(table.read_text(encoding="utf-8-sig").splitlines()[0])
    width [m],gap [m],height [m],voltage [V],conductance
    """
    if not isinstance(source, xr.Dataset):
        with open_sweep(source) as dataset:
            export_table(dataset, path, quantities, overwrite=overwrite)
        return
    if quantities:
        asked = [quantities] if isinstance(quantities, str) else quantities
        names = [name for quantity in asked for name in variables_of(source, quantity)]
        source = source[[*names, "failure_reason"] if "failure_reason" in source else names]
    table = file_path(path)
    if table.suffix.lower() == ".nc" or _is_netcdf(table):
        raise ArchiveError(f"A table is CSV, and {path} is an archive or is named like one. Choose a name in .csv.")
    with sole_writer(table, overwrite):
        draft = companion(table, "partial")
        try:
            with draft.open("w", newline="", encoding="utf-8-sig", errors="backslashreplace") as file:
                csv.writer(file).writerows(_rows(source))
            os.replace(draft, table)
        except OSError as error:
            raise ArchiveError(f"Cannot write {path}: {error.strerror}.") from error
        finally:
            draft.unlink(missing_ok=True)


def _rows(dataset: xr.Dataset) -> Iterator[Sequence[object]]:
    """The header, and then the rows."""
    names = [*dataset.coords, *dataset.data_vars]
    yield [_as_text(title) for name in names for title in _titles(str(name), dataset.variables[name])]
    for slab in slabs(list(dataset.sizes.values()), _ROWS_AT_ONCE):
        part = dataset.isel(dict(zip(dataset.sizes, slab, strict=True)))
        sizes = {dimension: part.sizes[dimension] for dimension in dataset.sizes}
        variables = [part.variables[name].set_dims(sizes) for name in names]  # type: ignore[no-untyped-call]
        columns = [column for variable in variables for column in _columns(variable)]
        yield from zip(*columns, strict=True)


def _is_netcdf(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(4) == b"\x89HDF"
    return False


def _titles(name: str, variable: xr.Variable) -> list[str]:
    titles = [f"{name}_real", f"{name}_imag"] if variable.dtype.kind == "c" else [name]
    unit = variable.attrs.get("units", "1")
    return [title if unit == "1" else f"{title} [{unit}]" for title in titles]


def _columns(variable: xr.Variable) -> list[Sequence[object]]:
    values = variable.values.ravel()
    if values.dtype.kind in "OUT":
        return [[_as_text(str(value)) for value in values]]
    return [values.real.tolist(), values.imag.tolist()] if np.iscomplexobj(values) else [values.tolist()]


def _as_text(text: str) -> str:
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text
