"""`ek.sweep`: runs a study, block by block."""

import contextlib
import hashlib
import os
import sys
import warnings
from collections.abc import Generator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from tqdm import tqdm

from electrodekit.arrays.blocks import Slab
from electrodekit.errors import ElectrodekitWarning
from electrodekit.hooks.registry import installed
from electrodekit.models.interface import Model
from electrodekit.sweeps.clusters import compute_on
from electrodekit.sweeps.computing import BlockValues, Computer, Notes
from electrodekit.sweeps.destinations import file_path, require_room, sole_writer
from electrodekit.sweeps.metadata import Contents, describe_contents, describe_outcome, origins_used
from electrodekit.sweeps.plans import Plan, make_plan
from electrodekit.sweeps.reading import open_sweep, with_reasons
from electrodekit.sweeps.sinks import FileSink, MemorySink
from electrodekit.sweeps.studies import Study
from electrodekit.sweeps.study_arguments import make_study

if TYPE_CHECKING:
    from distributed import Client


def sweep(
    geometry: str,
    *,
    parameters: Mapping[str, object] | None = None,
    over: Mapping[str, object] | None = None,
    quantities: str | Sequence[str] = (),
    points: object = None,
    designs: object = None,
    formulas: Mapping[str, object] | None = None,
    solver: str | None = None,
    path: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
    client: "Client | None" = None,
) -> xr.Dataset:
    """Evaluate quantities for every combination of some parameters' values, in memory or into an archive.

    Bare numbers are SI, and text may carry a unit, as in `ek.model`. A combination that is invalid gives NaN, a
    `failure_reason` and one warning.

    Parameters
    ----------
    geometry : str
        The geometry's name, such as "dep".
    parameters : dict, optional
        The fixed values, by name. One may be tied to others by a formula, as text or SymPy: {"gap": "pitch - width"}.
        A name that is no parameter, here or in `over` or `designs`, is a free variable if some formula uses it.
    over : dict, optional
        The values to sweep, by name. Each is a list, an array, or a range such as
        {"start": "1 um", "stop": "1 mm", "count": 31, "spacing": "log"}, and becomes a dimension, in rising order.
        A dotted key such as "shells.0.thickness" reaches inside a parameter.
    quantities : str or list of str
        What to evaluate, such as ["conductance", "field"].
    points : dict, array of shape (n, 2) or (n, 3), path or DataFrame, optional
        Where to evaluate what depends on position, in m. A dict such as {"x": ..., "y": ...} gives a grid, with each
        axis as in `over`, one number, or a formula. The others give scattered points, along the dimension `point`,
        as do DataArrays that share a dimension. A 3D problem also takes r, theta and phi, in m and rad.
    designs : path, DataFrame or dict of columns, optional
        A table with one device a row, along the dimension `design`. Columns that are not parameters become labels.
    formulas : dict, optional
        Results of your own, by name, from quantities, their components, parameters and coordinates. Each is text such
        as "conductance / pitch", or SymPy, or {"formula": ..., "unit": "1/m"} to state its SI unit unchecked.
    solver : str, optional
        The solver's name. By default it is chosen as for a model.
    path : str or path-like, optional
        The NetCDF archive to write. Results then stream to disk, and an interrupted run resumes.
    overwrite : bool
        Whether to replace an archive that exists.
    progress : bool
        Whether a run of over a second shows its progress.
    client : dask.distributed.Client, optional
        The cluster to compute on.

    Returns
    -------
    xarray.Dataset
        One variable for each component, such as `field_x`, with its SI unit in the attribute `units`. Its dimensions
        are the quantity's own, such as `electrode`, then the swept parameters, then the points. With a `path` it is
        the archive, as `ek.open_sweep` opens it.

    Examples
    --------
    >>> import electrodekit as ek
    >>> swept = ek.sweep(
    ...     "dep",
    ...     parameters={"gap": "20 um", "height": "inf"},
    ...     over={"width": ["10 um", "20 um", "30 um"]},
    ...     quantities=["conductance", "field"],
    ...     points={"x": {"start": 0, "stop": "40 um", "count": 5}, "y": "5 um"},
    ... )
    >>> dict(swept.field_x.sizes)
    {'width': 3, 'x': 5}
    >>> print(swept.conductance.sel(width=20e-6).values.round(9))
    1.0
    >>> tied = ek.sweep(
    ...     "dep",
    ...     parameters={"pitch": "40 um", "gap": "pitch - width", "height": "inf"},
    ...     over={"width": ["10 um", "20 um"]},
    ...     formulas={"per_length": "conductance / pitch"},
    ... )
    >>> print(tied.gap.values.round(12), tied.per_length.values.round(), tied.per_length.units)
    [3.e-05 2.e-05] [17016. 25000.] 1/m
    """
    target = None if path is None else file_path(path)
    study = make_study(
        geometry,
        parameters=parameters,
        over=over,
        quantities=quantities,
        points=points,
        designs=designs,
        formulas=formulas,
        solver=solver,
        path=target,
    )
    return run_study(study, target, overwrite=overwrite, progress=progress, client=client)


def run_study(
    study: Study, path: Path | None, *, overwrite: bool, progress: bool, client: "Client | None" = None
) -> xr.Dataset:
    """Run a study that has been checked. `path` is absolute."""
    with sole_writer(path, overwrite) if path else contextlib.nullcontext():
        plan, sample = make_plan(study)
        contents = describe_contents(plan, sample)
        coordinates = sum(one.values.nbytes for one in contents.variables.values() if one.values is not None)
        require_room(plan.nbytes + coordinates, path)
        if path is None:
            memory = MemorySink(contents)
            _fill(memory, plan, sample, progress, client)
            _report(plan, memory.notes)
            return _dataset(contents, describe_outcome(plan, sample, memory.notes), memory)
        with contextlib.closing(FileSink(path, contents, plan, _fingerprint(plan, contents))) as archive:
            archive.open()
            _fill(archive, plan, sample, progress, client)
            archive.finish(describe_outcome(plan, sample, archive.notes), overwrite)
        _report(plan, archive.notes)
        return open_sweep(path)


def _fill(sink: MemorySink | FileSink, plan: Plan, sample: Model, progress: bool, client: "Client | None") -> None:
    """Compute the blocks that the sink lacks."""
    blocks = plan.blocks()
    pending = [(number, slab) for number, slab in enumerate(blocks) if number not in sink.done]
    if client is None:
        results = _compute_here(plan, pending)
    else:
        results = compute_on(client, plan, pending, origins_used(plan.study, sample))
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


def _compute_here(
    plan: Plan, pending: Sequence[tuple[int, Slab]]
) -> Generator[tuple[int, BlockValues, Notes], None, None]:
    computer = Computer(plan)
    for number, slab in pending:
        yield number, *computer.compute(slab)


def _fingerprint(plan: Plan, contents: Contents) -> str:
    """Differs whenever the values, or their division into blocks, could."""
    digest = hashlib.sha256(repr([contents.attributes[key] for key in ("study", "plugins", "source")]).encode())
    solvers = [installed().origins["solver", solver.name] for solver in plan.study.keywords.solvers]
    digest.update(repr((solvers, plan.sizes, tuple(plan.results), plan.block_size, plan.elementwise)).encode())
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


def _dataset(contents: Contents, outcome: Contents, memory: MemorySink) -> xr.Dataset:
    variables = {
        name: (variable.dimensions, memory.results.get(name, variable.values), variable.attributes)
        for name, variable in (contents.variables | outcome.variables).items()
    }
    coordinates = {name: variables.pop(name) for name in contents.variables if name not in memory.results}
    return with_reasons(xr.Dataset(variables, coordinates, contents.attributes | outcome.attributes)).load()
