"""`ek.sweep`: runs a study, block by block."""

import contextlib
import hashlib
import os
import sys
import warnings
from collections.abc import Generator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from electrodekit.arrays.blocks import Slab
from electrodekit.errors import ElectrodekitWarning
from electrodekit.models.interface import Model
from electrodekit.sweeps.clusters import compute_on
from electrodekit.sweeps.computing import Computer, Notes, Values
from electrodekit.sweeps.metadata import Contents, conclusion, describe_contents, origins_used
from electrodekit.sweeps.plans import Plan, make_plan
from electrodekit.sweeps.reading import open_sweep, with_reasons
from electrodekit.sweeps.sinks import FileSink, MemorySink, claimed
from electrodekit.sweeps.studies import Study, make_study


def sweep(
    geometry: str,
    *,
    parameters: Mapping[str, Any] | None = None,
    over: Mapping[str, Any] | None = None,
    quantities: str | Sequence[str] = (),
    points: Any = None,
    designs: Any = None,
    solver: str | None = None,
    path: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
    client: Any = None,
) -> xr.Dataset:
    """Evaluate `quantities` at `points` for every combination of the values in `over`, with `parameters` fixed.

    An axis is a list or a range such as {"start": "1 um", "stop": "1 mm", "count": 31, "spacing": "log"}. `points`
    is a table of axes, for a grid, or a list or CSV file of scattered points. `designs` is a CSV file or DataFrame
    with one device a row. With a `path` the results stream to a NetCDF archive, and an interrupted run resumes. A
    combination that is invalid gives NaN and a `failure_reason`. `client` is a Dask client to compute on.
    """
    study = make_study(
        geometry, parameters=parameters, over=over, quantities=quantities, points=points, designs=designs, solver=solver
    )
    return run_study(study, path, overwrite=overwrite, progress=progress, client=client)


def run_study(
    study: Study, path: str | os.PathLike[str] | None, *, overwrite: bool, progress: bool, client: Any = None
) -> xr.Dataset:
    """Run a study that has been checked."""
    target = None if path is None else Path(path).expanduser().resolve()
    with claimed(target, overwrite) if target else contextlib.nullcontext():
        plan, model = make_plan(study)
        contents = describe_contents(plan, model)
        if target is None:
            memory = MemorySink(contents, plan.nbytes)
            _fill(memory, plan, model, progress, client)
            _report(plan, memory.notes)
            return _dataset(contents, conclusion(plan, model, memory.notes), memory.results)
        with contextlib.closing(FileSink(target, contents, plan, _fingerprint(plan, contents))) as archive:
            archive.open()
            _fill(archive, plan, model, progress, client)
            archive.finish(conclusion(plan, model, archive.notes), overwrite)
    _report(plan, archive.notes)
    return open_sweep(target)


def _fill(sink: MemorySink | FileSink, plan: Plan, model: Model, progress: bool, client: Any) -> None:
    blocks = plan.blocks()
    pending = [(number, slab) for number, slab in enumerate(blocks) if number not in sink.done]
    results = (
        _compute_here(plan, pending) if client is None else compute_on(client, plan, pending, origins_used(plan, model))
    )
    with (
        contextlib.closing(results),
        tqdm(
            total=len(blocks),
            initial=len(blocks) - len(pending),
            desc=plan.study.geometry,
            bar_format="{l_bar}{bar}| {n_fmt}/{total_fmt} blocks, {elapsed} gone, {remaining} left",
            delay=1,
            mininterval=0.2 if sys.stderr.isatty() else 2,
            disable=not progress,
        ) as bar,
    ):
        for result in results:
            sink.write(*result)
            bar.update()


def _compute_here(plan: Plan, pending: Sequence[tuple[int, Slab]]) -> Generator[tuple[int, Values, Notes], None, None]:
    computer = Computer(plan)
    for number, slab in pending:
        yield number, *computer.compute(slab)


def _fingerprint(plan: Plan, contents: Contents) -> str:
    """Differs whenever the values, or their division into blocks, could."""
    digest = hashlib.sha256(repr([contents.attributes[key] for key in ("study", "plugins", "source")]).encode())
    digest.update(repr((plan.sizes, plan.outputs, plan.block_size)).encode())
    for variable in contents.variables.values():
        if variable.values is not None and variable.dtype != object:
            digest.update(np.ascontiguousarray(variable.values).data)
    return digest.hexdigest()


def _report(plan: Plan, notes: Notes) -> None:
    if notes.failures:
        warnings.warn(
            f"{len(notes.failures)} of {plan.rows} combinations have no result, and are NaN. The variable "
            f"failure_reason has each cause. The first: {notes.failures[min(notes.failures)]}",
            ElectrodekitWarning,
            stacklevel=4,
        )
    if notes.warnings:
        more = " There are others, in the attribute `warnings`." if len(notes.warnings) > 1 else ""
        warnings.warn(notes.warnings[0] + more, ElectrodekitWarning, stacklevel=4)


def _dataset(contents: Contents, last: Contents, results: dict[str, Any]) -> xr.Dataset:
    variables = {
        name: (variable.dimensions, results.get(name, variable.values), variable.attributes)
        for name, variable in (contents.variables | last.variables).items()
    }
    coordinates = {name: variables.pop(name) for name in contents.variables if name not in results}
    return with_reasons(xr.Dataset(variables, coordinates, contents.attributes | last.attributes))
