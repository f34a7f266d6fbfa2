"""Computes blocks on Dask workers. They only compute: every block comes back to the one process that writes."""

import contextlib
import itertools
import logging
import threading
from collections.abc import Generator, Iterator, Sequence
from typing import Any

from electrodekit.blocks import Slab, limit_threads
from electrodekit.errors import ElectrodekitError
from electrodekit.extras import require
from electrodekit.registry import UNPACKAGED, installed, register
from electrodekit.sweeps.computing import Computer, Notes, Values
from electrodekit.sweeps.plans import Plan

_one_block_at_a_time = threading.Lock()  # catching a block's warnings is global to the process


@contextlib.contextmanager
def connect(scheduler: str | None, workers: int | None) -> Iterator[Any]:
    """A client of the scheduler at an address, or of a new local cluster with so many processes."""
    distributed = require("distributed", "dask", "A sweep on Dask")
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
    """The blocks, as they finish. Only a few are under way at once, so that results never pile up."""
    distributed = require("distributed", "dask", "A sweep on Dask")
    if not isinstance(client, distributed.Client):
        raise ElectrodekitError(f"client = {client!r:.60} will not do. It must be a dask.distributed.Client.")
    registry = installed()
    unpackaged = [
        registry.declared[kind][name] for (kind, name), origin in registry.origins.items() if origin == UNPACKAGED
    ]
    # A task, and not scattered data, so that Dask can make it again when a worker dies.
    shared = client.submit(tuple, [_Shared(Computer(plan), unpackaged, origins)], pure=False)
    waiting, numbers, running = iter(pending), {}, distributed.as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for number, slab in itertools.islice(waiting, count):
            future = client.submit(_compute, shared, [(cut.start, cut.stop) for cut in slab], pure=False)
            numbers[future] = number
            running.add(future)

    try:
        submit(2 * max(len(client.nthreads()), 1))
        for future in running:
            values, notes = future.result()
            yield numbers.pop(future), values, notes
            future.release()
            submit(max(2 * len(client.nthreads()) - len(numbers), not numbers))
    except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
        raise ElectrodekitError(f"The Dask cluster failed: {error}. Run the same sweep again to resume.") from error
    finally:
        for future in (shared, *numbers):
            future.release()


class _Shared:
    def __init__(self, computer: Computer, unpackaged: list[Any], origins: dict[Any, Any]) -> None:
        self.computer, self.unpackaged, self.origins = computer, unpackaged, origins


def _compute(shared: tuple[_Shared], cuts: list[tuple[int, int]]) -> tuple[Values, Notes]:
    import distributed

    with _one_block_at_a_time, limit_threads(distributed.get_worker().state.nthreads):
        register(*shared[0].unpackaged)
        for key, origin in shared[0].origins.items():
            if (found := installed().origins.get(key)) != origin:
                raise ElectrodekitError(
                    f"The {' '.join(key)} comes from {origin} here, but from {found} on a worker. Install the same."
                )
        return shared[0].computer.compute(tuple(itertools.starmap(slice, cuts)))
