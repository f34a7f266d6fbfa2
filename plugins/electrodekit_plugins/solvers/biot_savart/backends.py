"""Runs the generated source over points and edges, in NumPy or compiled by numba."""

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
import threading
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from electrodekit_plugins.solvers.biot_savart import double_double
from electrodekit_plugins.solvers.biot_savart.sources import kernel_source

# NumPy gets through this many pairs of point and edge in about the time that numba takes to load.
_PAIRS_WORTH_COMPILING = 10**7
_pairs_so_far: dict[tuple[int, bool], int] = {}
_compiling = threading.Lock()


def sum_over_edges(order: int, extended: bool, backend: str, x: Any, y: Any, z: Any, edges: Any) -> Any:
    """One row for each output of the kernel. `edges` has the rows ax, ay, bx, by and weight."""
    key = order, extended
    _pairs_so_far[key] = _pairs_so_far.get(key, 0) + x.size * edges.shape[1] * (10 if extended else 1)
    out = np.empty((3**order + (not extended), x.size))
    # Beyond the field's gradient the kernels take far longer to compile than they ever run.
    if order <= 2 and (backend == "numba" or (backend == "auto" and _pairs_so_far[key] > _PAIRS_WORTH_COMPILING)):
        with _compiling:
            loop = _compiled(order, extended)
        loop(x, y, z, edges, out)
        return out
    term, step = _interpreted(order, extended), max(8192 // max(x.size, 1), 1)
    out[:] = 0
    low = np.zeros_like(out)
    for start in range(0, edges.shape[1], step):
        for row, values in enumerate(term(x, y, z, *edges[:, start : start + step, None])):
            if extended:
                out[row], low[row] = double_double.add((out[row], low[row]), _pairwise(*values))
            elif step < 8:
                out[row] = functools.reduce(np.add, values, out[row])
            else:  # one after another, as the compiled loop adds them
                out[row] = np.add.accumulate(np.concatenate([out[row, None], values]))[-1]
    return out


def _pairwise(high: Any, low: Any) -> tuple[Any, Any]:
    while len(high) > 1:
        if len(high) % 2:
            high, low = (np.concatenate([part, np.zeros_like(part[:1])]) for part in (high, low))
        high, low = double_double.add((high[::2], low[::2]), (high[1::2], low[1::2]))
    return high[0], low[0]


@functools.cache
def _interpreted(order: int, extended: bool) -> Callable[..., Any]:
    namespace: dict[str, Any] = {"sqrt": np.sqrt, "where": np.where} | dict.fromkeys(("inline", "kernel"), lambda f: f)
    exec(kernel_source(order, extended), namespace)
    term: Callable[..., Any] = namespace["term"]
    return term


@functools.cache
def _compiled(order: int, extended: bool) -> Callable[..., Any]:
    source = _WHERE.format(kernel_source(order, extended))
    name = f"electrodekit_edges_{hashlib.sha256(source.encode()).hexdigest()[:20]}"
    # A cache that is read-only, another user's or damaged costs time, and nothing else.
    with contextlib.suppress(Exception):
        return _load(name, source, _cached_file(name, source))
    return _load(name, source, None)


_WHERE = """{}

@inline
def where(condition, first, second):
    return first if condition else second
"""


def _cached_file(name: str, source: str) -> Path:
    """numba caches only what comes from a file. The file is written, and never run: the source in memory is."""
    import platformdirs

    folder = Path(os.environ.get("ELECTRODEKIT_CACHE") or platformdirs.user_cache_dir("electrodekit")) / "kernels"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if hasattr(os, "getuid") and (folder.stat().st_uid != os.getuid() or folder.stat().st_mode & 0o022):
        raise PermissionError(f"others can write to {folder}")
    path = folder / f"{name}.py"
    if not path.exists() or path.read_bytes() != source.encode():
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
            file.write(source.encode())
        os.replace(file.name, path)
    return path


def _load(name: str, source: str, path: Path | None) -> Callable[..., Any]:
    import numba

    module = sys.modules[name] = types.ModuleType(name)
    vars(module).update(
        np=np,
        sqrt=np.sqrt,
        inline=numba.njit(error_model="numpy", forceinline=True),
        kernel=numba.njit(error_model="numpy", nogil=True, cache=path is not None),
    )
    exec(compile(source, str(path or name), "exec"), vars(module))
    loop: Callable[..., Any] = module.loop
    loop(*np.ones((3, 1)), np.ones((5, 1)), np.empty((1, 1)))  # compiles now, while a bad cache can still be caught
    return loop
