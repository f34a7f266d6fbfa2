"""Runs array code over many points in cache-sized blocks, on threads."""

import contextlib
import contextvars
import functools
import itertools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.errors import ParameterError

# A smaller block would fit a faster cache, but threads would then spend their time handing over the interpreter lock.
BLOCK = 65536
Slab = tuple[slice, ...]  # a box within an array
_Job = TypeVar("_Job")
_Array = TypeVar("_Array", bound=PhasorArray)
_thread_limit = contextvars.ContextVar("thread_limit", default=0)


@contextlib.contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Within `with ek.limit_threads(1):`, electrodekit uses at most so many threads.

    The limit holds for the calling thread alone. Outside any such block it is the environment variable
    ELECTRODEKIT_THREADS, or else the number of cores that the process may use.

    Parameters
    ----------
    count : int
        The most threads to use, at least 1.

    Examples
    --------
    >>> import electrodekit as ek
    >>> array = ek.model("dep", width="20 um", gap="20 um", height="inf")
    >>> with ek.limit_threads(1):
    ...     field = array.evaluate("field", x=[0, 1e-5], y=5e-6)
    >>> field.shape
    (2, 2)
    """
    if not isinstance(count, int | np.integer) or count < 1:
        raise ParameterError(f"Invalid number of threads {count!r}. Give limit_threads a whole number ≥ 1.")
    token = _thread_limit.set(int(count))
    try:
        yield
    finally:
        _thread_limit.reset(token)


@functools.cache
def _keep_freed_memory() -> None:
    """Make glibc reuse the memory of freed blocks, and not return it to the system after each one.

    Its threshold for returning memory rises to the size of the largest allocation yet freed, up to 32 MB.
    """
    np.empty(30 * 2**20, np.uint8)


def thread_count() -> int:
    """The limit in force, or else ELECTRODEKIT_THREADS, or else the cores that this process may use."""
    if _thread_limit.get():
        return _thread_limit.get()
    if setting := os.environ.get("ELECTRODEKIT_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise ParameterError(f"Invalid ELECTRODEKIT_THREADS {setting!r}. Set it to a whole number ≥ 1.")
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def slabs(shape: Sequence[int], limit: int) -> Iterator[Slab]:
    """Boxes of at most `limit` elements that tile an array, each contiguous in row-major order."""
    steps = []
    for length in reversed(shape):
        pieces = math.ceil(length / max(limit, 1))
        steps.append(math.ceil(length / pieces) if length else 1)
        limit //= max(length, 1)
    cuts = [
        [slice(start, min(start + step, length)) for start in range(0, length, step)]
        for length, step in zip(shape, reversed(steps), strict=True)
    ]
    return itertools.product(*cuts)


def part(array: _Array, slab: Slab) -> _Array:
    """A view of the slab. NumPy's own indexing would give a copy of an array with no axes."""
    return cast(_Array, array[slab]) if slab else array


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """The threads of the process with this id: a forked process inherits none. They start as they are needed."""
    return ThreadPoolExecutor(1024, "electrodekit")


def in_parallel(work: Callable[[_Job], None], jobs: Sequence[_Job]) -> None:
    """Do every job, on threads unless this already is one of them."""
    threads = 1 if len(jobs) < 2 else min(thread_count(), len(jobs))
    if threads == 1:
        for job in jobs:
            work(job)
        return
    pending = list(reversed(jobs))

    def drain() -> None:
        _thread_limit.set(1)
        try:
            while pending:
                try:
                    job = pending.pop()
                except IndexError:
                    return
                work(job)
        finally:
            pending.clear()  # after an error or Ctrl-C the other threads stop too

    helpers = [_pool(os.getpid()).submit(contextvars.copy_context().run, drain) for _ in range(threads - 1)]
    try:
        contextvars.copy_context().run(drain)
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()


def map_blocks(
    function: Callable[..., Sequence[ArrayLike]],
    arguments: Sequence[FloatArray],
    out: PhasorArray | None = None,
    block: int = BLOCK,
) -> PhasorArray:
    """Apply `function` to 1-D blocks of the broadcast arguments. Its components go on the result's last axis."""
    _keep_freed_memory()
    shape = np.broadcast(*arguments).shape if arguments else ()
    views = [argument if argument.shape == shape else np.broadcast_to(argument, shape) for argument in arguments]

    def compute(slab: Slab) -> Sequence[ArrayLike]:
        with np.errstate(all="ignore"):
            return function(*(view[slab].ravel() for view in views))

    def store(slab: Slab, components: Sequence[ArrayLike]) -> None:
        target = result[slab]
        if isinstance(components, np.ndarray) and components.shape[1:] == (math.prod(target.shape[:-1]),):
            np.copyto(target, components.T.reshape(*target.shape[:-1], len(components)))
            return
        for index, component in enumerate(components):
            shaped = np.reshape(component, target.shape[:-1]) if np.ndim(component) else component
            np.copyto(target[..., index], shaped)

    # With many points, one goes first: it tells the type of the result, and compiles what the threads will share.
    small = math.prod(shape) <= block
    components = compute(() if small else (slice(0, 1),) * len(shape))
    arrays = [components] if isinstance(components, np.ndarray) and components.dtype != object else components
    dtype = complex if any(map(np.iscomplexobj, arrays)) else float
    result = np.empty((*shape, len(components)), dtype) if out is None else out
    if small:
        store((), components)
    else:
        in_parallel(lambda slab: store(slab, compute(slab)), list(slabs(shape, block)))
    return result
