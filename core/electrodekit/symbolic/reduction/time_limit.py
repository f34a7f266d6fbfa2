"""A limit on the processor time of one reduction. The slow steps check it, and a form is right without them."""

import contextlib
import contextvars
import math
import time
from collections.abc import Iterator

_DEADLINE = contextvars.ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """A reduction has taken longer than a user should wait."""


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Leave the block at the first `check_time` after so many seconds. An outer limit that is sooner still holds."""
    token = _DEADLINE.set(min(_DEADLINE.get(), time.thread_time() + seconds))
    try:
        with contextlib.suppress(OutOfTime):
            yield
    finally:
        _DEADLINE.reset(token)


def check_time() -> None:
    if time.thread_time() > _DEADLINE.get():
        raise OutOfTime
