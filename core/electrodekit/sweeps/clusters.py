"""Computes blocks on Dask workers. They only compute: every block comes back to the one process that writes."""

import contextlib
import functools
import itertools
import logging
import pickle
import queue
import sys
import threading
from collections.abc import Generator, Iterator, Sequence
from typing import Any

from electrodekit.arrays.blocks import Slab, limit_threads
from electrodekit.errors import ElectrodekitError
from electrodekit.hooks.imports import require_extra
from electrodekit.hooks.registry import UNPACKAGED, installed, register
from electrodekit.sweeps.computing import Computer, Notes, Values
from electrodekit.sweeps.plans import Plan

_SECONDS_OF_PATIENCE = 10.0
_one_block_at_a_time = threading.Lock()  # catching a block's warnings is global to the process


@contextlib.contextmanager
def connect(scheduler: str | None, workers: int | None) -> Iterator[Any]:
    """A client of the scheduler at an address, or of a new local cluster with so many processes."""
    distributed = require_extra("distributed", "dask", "A sweep on Dask")
    with contextlib.ExitStack() as stack:
        address: Any = scheduler
        if workers:
            options: dict[str, Any] = {
                "host": "127.0.0.1",
                "dashboard_address": None,
                "worker_dashboard_address": None,
                "silence_logs": logging.CRITICAL,
            }
            # The scheduler serves health checks even with no dashboard, so that port is kept on loopback too.
            options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
            address = stack.enter_context(
                distributed.LocalCluster(n_workers=workers, threads_per_worker=1, processes=True, **options)
            )
        try:
            client = stack.enter_context(distributed.Client(address, timeout=10, set_as_default=False))
        except (OSError, ValueError) as error:
            raise ElectrodekitError(f"Cannot reach the Dask scheduler at {scheduler}: {error}") from error
        yield client


def compute_on(
    client: Any, plan: Plan, pending: Sequence[tuple[int, Slab]], origins: dict[Any, Any]
) -> Generator[tuple[int, Values, Notes], None, None]:
    """The blocks, as they finish. Only a few are under way at once, so that results never pile up.

    Dask retries for ever what a worker cannot unpickle. So only bytes travel, and the task opens them itself: a fault
    there is the task's error, and comes back.
    """
    distributed = require_extra("distributed", "dask", "A sweep on Dask")
    if not isinstance(client, distributed.Client):
        raise ElectrodekitError(f"client = {client!r:.60} will not do. It must be a dask.distributed.Client.")

    def compute_block(sealed: bytes, cuts: list[tuple[int, int]]) -> Any:  # local, so that it travels by value
        from electrodekit.sweeps.clusters import _compute

        return _compute(sealed, cuts)

    # A task, and not scattered data, so that Dask can make it again when a worker dies.
    shared = client.submit(bytes, _seal(plan, origins), pure=False)
    waiting = iter(pending)
    numbers: dict[Any, int] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def submit() -> None:
        for number, slab in itertools.islice(waiting, max(2 * len(client.nthreads()) - len(numbers), not numbers)):
            future = client.submit(compute_block, shared, [(cut.start, cut.stop) for cut in slab], pure=False)
            numbers[future] = number
            future.add_done_callback(finished.put)

    try:
        submit()
        while numbers:
            future = _next_finished(finished, client)
            values, notes = future.result()
            yield numbers.pop(future), values, notes
            future.release()
            submit()
    except ImportError as error:
        raise ElectrodekitError(f"A Dask worker lacks a module: {error}. Install the same as here.") from error
    except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
        raise ElectrodekitError(f"The Dask cluster failed: {error}. Run the same sweep again to resume.") from error
    finally:
        for future in (shared, *numbers):
            future.release()


def _next_finished(finished: queue.SimpleQueue[Any], client: Any) -> Any:
    """A cluster that scales on demand may have no worker for a long time, so that is told, and is no error."""
    told = False
    while True:
        try:
            return finished.get(timeout=_SECONDS_OF_PATIENCE)
        except queue.Empty:
            if not told and not client.nthreads():
                print("Waiting: the Dask cluster has no workers. Ctrl-C stops the sweep.", file=sys.stderr)
                told = True


def _seal(plan: Plan, origins: dict[Any, Any]) -> bytes:
    import cloudpickle

    registry = installed()
    unpackaged = [
        registry.declared[kind][name] for (kind, name), origin in registry.origins.items() if origin == UNPACKAGED
    ]
    try:
        return bytes(cloudpickle.dumps((unpackaged, origins, cloudpickle.dumps(plan))))
    except (pickle.PicklingError, TypeError) as error:
        raise ElectrodekitError(f"The study cannot be sent to Dask workers: {error}.") from error


@functools.lru_cache(maxsize=1)
def _open(sealed: bytes) -> Computer:
    """The plan comes last, since it needs the plugins."""
    unpackaged, origins, plan = pickle.loads(sealed)
    register(*unpackaged)
    for key, origin in origins.items():
        if (found := installed().origins.get(key)) != origin:
            raise ElectrodekitError(
                f"The {' '.join(key)} comes from {origin} here, but from {found} on a worker. Install the same."
            )
    return Computer(pickle.loads(plan))


def _compute(sealed: bytes, cuts: list[tuple[int, int]]) -> tuple[Values, Notes]:
    import distributed

    with _one_block_at_a_time, limit_threads(distributed.get_worker().state.nthreads):
        return _open(sealed).compute(tuple(itertools.starmap(slice, cuts)))
