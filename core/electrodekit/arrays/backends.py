"""Which code runs a compiled program: NumPy, or the fused loop that numba builds.

The two agree to rounding, but not always to the last bit. So that the same call always gives the same bits, "auto"
chooses from the size of the job alone. In a sweep it does not choose at all, as the size there is an accident of
blocks and batches. A program whose two paths do give the same bits may change paths at any time.
"""

import contextlib
import contextvars
from typing import NamedTuple

BACKENDS = ("auto", "numpy", "numba")
LARGE_JOB = 2**16  # points: a job of no more than these never waits for a loop that may change its bits


class Choice(NamedTuple):
    """What is known of the job in hand."""

    backend: str = "auto"
    points: int | None = None  # of the whole job, if each call has only a block of it
    size_may_choose: bool = True

    def fuses(self, points: int) -> bool:
        """Whether so many points of a whole quantity go to its loop. In a sweep only single programs are fused."""
        return self.size_may_choose and (self.backend == "numba" or (self.backend == "auto" and points > LARGE_JOB))


_choice = contextvars.ContextVar("choice", default=Choice())  # noqa: B039 (a tuple cannot change)
current_choice = _choice.get


class _Choosing(contextlib.AbstractContextManager[None]):
    def __init__(self, choice: Choice) -> None:
        self._choice = choice

    def __enter__(self) -> None:
        self._token = _choice.set(self._choice)

    def __exit__(self, *error: object) -> None:
        _choice.reset(self._token)


def using_backend(backend: str = "auto", points: int | None = None) -> contextlib.AbstractContextManager[None]:
    """Within this block programs run on `backend`, as parts of a job of so many `points`.

    "auto" and None leave what an outer block has set. The threads of `in_parallel` inherit the choice.
    """
    outer = _choice.get()
    backend = outer.backend if backend == "auto" else backend
    return _Choosing(Choice(backend, outer.points if points is None else points, outer.size_may_choose))


def same_bits_at_any_size() -> contextlib.AbstractContextManager[None]:
    """Within this block the value at a point does not depend on how many others are computed with it."""
    return _Choosing(_choice.get()._replace(size_may_choose=False))
