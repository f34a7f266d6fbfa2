"""Runs the generated kernel over points and edges, in NumPy or compiled by numba.

Both do the same operations in the same order, so a result does not depend on which of them ran.
"""

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
import threading
import types
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import sympy

from electrodekit.symbolic import Program
from electrodekit_plugins.array_types import FloatArray
from electrodekit_plugins.solvers.biot_savart.codegen import double_double
from electrodekit_plugins.solvers.biot_savart.codegen.kernel_codegen import kernel_source

# NumPy gets through this many pairs of point and edge in about the time that numba takes to load.
_PAIRS_WORTH_COMPILING = 10**7
_EXTENDED_COST = 10  # of a pair in double-double, against one in doubles
_PAIRS_AT_ONCE = 8192  # in NumPy, so that its arrays stay in the cache
_compiling = threading.Lock()

_SCALAR_WHERE = """

@inline
def where(condition, first, second):
    return first if condition else second
"""


class EdgeLoop:
    """Sums a program's outputs over edges: in doubles, or in double-double if `extended`."""

    def __init__(
        self, program: Program, outputs: Sequence[sympy.Expr], *, extended: bool, worth_compiling: bool
    ) -> None:
        self._source, self._rows = kernel_source(program, outputs, extended), len(outputs) + (not extended)
        self._extended, self._worth_compiling, self._pairs_so_far = extended, worth_compiling, 0

    def __call__(self, backend: str, x: FloatArray, y: FloatArray, z: FloatArray, edges: FloatArray) -> FloatArray:
        """A row for each output and, in doubles, one for the size of the terms. `edges` has a column for each edge."""
        self._pairs_so_far += x.size * edges.shape[1] * (_EXTENDED_COST if self._extended else 1)
        repaid = backend == "auto" and self._pairs_so_far > _PAIRS_WORTH_COMPILING
        if not (self._worth_compiling and (backend == "numba" or repaid)):
            return self._in_numpy(x, y, z, edges)
        with _compiling:
            loop = _compiled(self._source + _SCALAR_WHERE)
        out = np.empty((self._rows, x.size))
        loop(x, y, z, edges, out)
        return out

    def _in_numpy(self, x: FloatArray, y: FloatArray, z: FloatArray, edges: FloatArray) -> FloatArray:
        term, step = _interpreted(self._source), max(_PAIRS_AT_ONCE // max(x.size, 1), 1)
        out, low = np.zeros((self._rows, x.size)), np.zeros((self._rows, x.size))
        for start in range(0, edges.shape[1], step):
            for row, values in enumerate(term(x, y, z, *edges[:, start : start + step, None])):
                if self._extended:
                    out[row], low[row] = double_double.add((out[row], low[row]), _pairwise_sum(*values))
                elif step < 8:  # the same order as below, and faster for a few long rows
                    out[row] = functools.reduce(np.add, values, out[row])
                else:  # one after another, as the compiled loop adds them
                    out[row] = np.add.accumulate(np.concatenate([out[row, None], values]))[-1]
        return out


def _pairwise_sum(high: FloatArray, low: FloatArray) -> double_double.Pair:
    while len(high) > 1:
        if len(high) % 2:
            high, low = (np.concatenate([part, np.zeros_like(part[:1])]) for part in (high, low))
        high, low = double_double.add((high[::2], low[::2]), (high[1::2], low[1::2]))
    return high[0], low[0]


@functools.cache
def _interpreted(source: str) -> Callable[..., Sequence[FloatArray]]:
    module = types.ModuleType("edge_kernel")
    vars(module).update(
        sqrt=np.sqrt, where=np.where, inline=lambda function: function, kernel=lambda function: function
    )
    exec(source, vars(module))
    term: Callable[..., Sequence[FloatArray]] = module.term
    return term


@functools.cache
def _compiled(source: str) -> Callable[..., None]:
    name = f"electrodekit_edges_{hashlib.sha256(source.encode()).hexdigest()[:20]}"
    # A cache that is read-only, another user's or damaged costs time, and nothing else.
    with contextlib.suppress(Exception):
        return _load(name, source, _cached_file(name, source))
    return _load(name, source, None)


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


def _load(name: str, source: str, path: Path | None) -> Callable[..., None]:
    import numba

    module = sys.modules[name] = types.ModuleType(name)
    vars(module).update(
        np=np,
        sqrt=np.sqrt,
        inline=numba.njit(error_model="numpy", forceinline=True),
        kernel=numba.njit(error_model="numpy", nogil=True, cache=path is not None),
    )
    exec(compile(source, str(path or name), "exec"), vars(module))
    loop: Callable[..., None] = module.loop
    loop(*np.ones((3, 1)), np.ones((5, 1)), np.empty((1, 1)))  # compiles now, while a bad cache can still be caught
    return loop
