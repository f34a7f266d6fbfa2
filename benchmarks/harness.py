"""Times our code beside a peer's in one run, after checking that they give the same answer."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from electrodekit.arrays.blocks import thread_count


@dataclass(frozen=True)
class Row:
    """One line of the report."""

    work: str
    beside: str
    result: str
    target: str = ""
    met: bool = True


def best_time(work: Callable[[], Any], seconds: float = 1.5, runs: int = 3) -> tuple[float, Any]:
    """The shortest of as many runs as fit in `seconds`, at least `runs`, and the result."""
    times: list[float] = []
    while len(times) < runs or sum(times) < seconds:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def agree(ours: Any, theirs: Any, tolerance: float) -> float:
    """The largest difference as a fraction of the largest value. Stops the run if that is over the tolerance."""
    difference = float(np.abs(np.asarray(ours) - theirs).max() / np.abs(theirs).max())
    if not difference <= tolerance:
        raise SystemExit(f"The two sides differ by {difference:.1e}, more than {tolerance:.0e}.")
    return difference


def duration(seconds: float) -> str:
    return (
        f"{seconds * 1e6:.3g} µs"
        if seconds < 1e-3
        else f"{seconds * 1e3:.3g} ms"
        if seconds < 1
        else f"{seconds:.3g} s"
    )


def faster(
    work: str, beside: str, ours: float, theirs: float, difference: float, target: float, threads: int = 1
) -> Row:
    """`threads` are the peer's."""
    detail = (
        f"{duration(ours)} on {thread_count()} threads, {duration(theirs)} on {threads}; differ by {difference:.0e}"
    )
    ratio = float(f"{theirs / ours:.2g}")  # it moves with the machine's load, so more digits would mean nothing
    return Row(work, beside, f"{ratio:,g}× ({detail})", f"{target:,}×", theirs / ours >= target)
