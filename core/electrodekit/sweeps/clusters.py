"""Computes blocks on Dask workers. They only compute: every block comes back to the one process that writes."""

import contextlib
import functools
import itertools
import logging
import pickle
import queue
import sys
import threading
from collections.abc import Generator, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from electrodekit.arrays.blocks import Slab, limit_threads
from electrodekit.errors import ElectrodekitError
from electrodekit.hooks.imports import require_extra
from electrodekit.hooks.registry import UNPACKAGED, Origin, installed, register
from electrodekit.sweeps.computing import BlockValues, Computer, Notes
from electrodekit.sweeps.plans import Plan

if TYPE_CHECKING:
    from distributed import Client, Future

_Block = tuple[BlockValues, Notes]
_SECONDS_OF_PATIENCE = 10.0  # before the user is told that a cluster has no workers
_BLOCKS_PER_WORKER = 2  # one to compute, and one waiting
_one_block_at_a_time = threading.Lock()  # a block uses all of its worker's threads


@contextlib.contextmanager
def connect(scheduler: str | None, workers: int | None) -> Iterator["Client"]:
    """A client of the scheduler at an address, or of a new local cluster with so many processes."""
    distributed = require_extra("distributed", "dask", "A sweep on Dask")
    with contextlib.ExitStack() as stack:
        address = scheduler
        if workers:
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=True,
                host="127.0.0.1",
                dashboard_address=None,
                worker_dashboard_address=None,
                silence_logs=logging.CRITICAL,
                # The scheduler serves health checks even with no dashboard, so that port is kept on loopback too.
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            )
            address = stack.enter_context(cluster)
        try:
            client = stack.enter_context(distributed.Client(address, timeout=10, set_as_default=False))
        except (OSError, ValueError) as error:
            raise ElectrodekitError(f"Cannot reach the Dask scheduler at {scheduler}: {error}") from error
        yield client


def compute_on(
    client: "Client", plan: Plan, pending: Sequence[tuple[int, Slab]], origins: Mapping[tuple[str, str], Origin]
) -> Generator[tuple[int, BlockValues, Notes], None, None]:
    """The blocks, as they finish. Only a few are under way at once, so that results never pile up.

    Dask retries for ever what a worker cannot unpickle. So only bytes travel, and the task opens them itself: a fault
    there is the task's error, and comes back.
    """
    distributed = require_extra("distributed", "dask", "A sweep on Dask")
    if not isinstance(client, distributed.Client):
        raise ElectrodekitError(f"Invalid client {client!r:.60}. Give a dask.distributed.Client, or None.")

    def compute_block(pickled: bytes, cuts: list[tuple[int, int]]) -> "_Block":
        """A local function travels by value, so a worker that lacks electrodekit gives an ImportError."""
        from electrodekit.sweeps.clusters import _compute

        return _compute(pickled, cuts)

    # A task, and not scattered data, so that Dask can make it again when a worker dies.
    shared = client.submit(bytes, _pickle_plan(plan, origins), pure=False)
    waiting = iter(pending)
    numbers: dict[Future[_Block], int] = {}
    finished: queue.SimpleQueue[Future[_Block]] = queue.SimpleQueue()

    def submit() -> None:
        wanted = max(_BLOCKS_PER_WORKER * len(client.nthreads()), 1)
        for number, slab in itertools.islice(waiting, max(wanted - len(numbers), 0)):
            future = client.submit(compute_block, shared, [(cut.start, cut.stop) for cut in slab], pure=False)
            numbers[future] = number
            future.add_done_callback(finished.put)

    try:
        submit()
        while numbers:
            future = _next_finished(finished, client)
            values, notes = future.result()
            yield numbers.pop(future), values, notes
            future.release()  # type: ignore[no-untyped-call]
            submit()
    except ImportError as error:
        raise ElectrodekitError(f"A Dask worker lacks a module: {error}. Install the same as here.") from error
    except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
        raise ElectrodekitError(f"The Dask cluster failed: {error}. Run the same sweep again to resume.") from error
    finally:
        for future in (shared, *numbers):
            future.release()


def _next_finished(finished: "queue.SimpleQueue[Future[_Block]]", client: "Client") -> "Future[_Block]":
    """A cluster that scales on demand may have no worker for a long time, so that is told, and is no error."""
    told = False
    while True:
        try:
            return finished.get(timeout=_SECONDS_OF_PATIENCE)
        except queue.Empty:
            if not told and not client.nthreads():  # type: ignore[no-untyped-call]
                print("Waiting: the Dask cluster has no workers. Ctrl-C stops the sweep.", file=sys.stderr)
                told = True


def _pickle_plan(plan: Plan, origins: Mapping[tuple[str, str], Origin]) -> bytes:
    """The plan, with the plugins that came from `ek.register`, and where the others must come from."""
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
def _unpickle_plan(pickled: bytes) -> Computer:
    """A computer for what `_pickle_plan` gave. The plan is opened last, since it needs the plugins."""
    unpackaged, origins, plan = pickle.loads(pickled)
    register(*unpackaged)
    for key, origin in origins.items():
        if (found := installed().origins.get(key)) != origin:
            raise ElectrodekitError(
                f"The {' '.join(key)} comes from {origin} here, but from {found} on a worker. Install the same."
            )
    return Computer(pickle.loads(plan))


def _compute(pickled: bytes, cuts: list[tuple[int, int]]) -> tuple[BlockValues, Notes]:
    import distributed

    with _one_block_at_a_time, limit_threads(distributed.get_worker().state.nthreads):
        return _unpickle_plan(pickled).compute(tuple(itertools.starmap(slice, cuts)))
