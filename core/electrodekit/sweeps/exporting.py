"""`ek.export_table`: a sweep as CSV, one row a combination of its dimensions."""

import contextlib
import csv
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from electrodekit.arrays.blocks import slabs
from electrodekit.errors import ArchiveError
from electrodekit.sweeps.reading import open_sweep, variables_of
from electrodekit.sweeps.sinks import claimed


def export_table(
    source: xr.Dataset | str | os.PathLike[str],
    path: str | os.PathLike[str],
    quantities: str | Sequence[str] = (),
    *,
    overwrite: bool = False,
) -> None:
    """Write a sweep, or some of its quantities, as CSV in UTF-8, with SI units in the header.

    Text that a spreadsheet would take for a formula gets a leading apostrophe.
    """
    if not isinstance(source, xr.Dataset):
        with open_sweep(source) as dataset:
            export_table(dataset, path, quantities, overwrite=overwrite)
        return
    if quantities:
        names = [
            name
            for one in ([quantities] if isinstance(quantities, str) else quantities)
            for name in variables_of(source, one)
        ]
        source = source[names + ["failure_reason"] * ("failure_reason" in source)]
    path, order = Path(path).expanduser(), [*source.coords, *source.data_vars]
    if path.suffix.lower() == ".nc" or _is_netcdf(path):
        raise ArchiveError(f"A table is CSV, and {path} is an archive or is named like one. Choose a name in .csv.")
    draft = path.with_name(path.name + ".partial")
    with claimed(path, overwrite):
        try:
            with draft.open("w", newline="", encoding="utf-8-sig") as file:
                writer = csv.writer(file)
                for number, slab in enumerate(slabs(list(source.sizes.values()), 20_000)):
                    part: Any = source.isel(dict(zip(source.sizes, slab, strict=True)))
                    sizes = {name: part.sizes[name] for name in source.sizes}
                    columns = [
                        column for name in order for column in _columns(str(name), part.variables[name].set_dims(sizes))
                    ]
                    if number == 0:
                        writer.writerow(_as_text(title) for title, _ in columns)
                    writer.writerows(zip(*(cells for _, cells in columns), strict=True))
            os.replace(draft, path)
        except OSError as error:
            raise ArchiveError(f"Cannot write {path}: {error.strerror}.") from error
        finally:
            draft.unlink(missing_ok=True)


def _is_netcdf(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(4) == b"\x89HDF"
    return False


def _columns(name: str, variable: xr.Variable) -> list[tuple[str, list[Any]]]:
    values, unit = variable.values.ravel(), variable.attrs.get("units", "1")
    if values.dtype.kind in "OU":
        return [(name, [_as_text(str(value)) for value in values])]
    parts = {f"{name}_real": values.real, f"{name}_imag": values.imag} if np.iscomplexobj(values) else {name: values}
    return [(title if unit == "1" else f"{title} [{unit}]", part.tolist()) for title, part in parts.items()]


def _as_text(text: str) -> str:
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text
