"""Collects the warnings of one sweep, while other threads run sweeps of their own.

`warnings.catch_warnings` swaps state that is global to the process. Two threads that use it at once get each other's
warnings, and can leave all later ones hidden. So it is entered once for all threads, and each warning goes to the
list of the context that raised it.
"""

import contextlib
import contextvars
import threading
import warnings
from collections.abc import Iterator
from typing import TextIO

from electrodekit.errors import ElectrodekitWarning

_messages: contextvars.ContextVar[list[str] | None] = contextvars.ContextVar("warnings", default=None)
_lock = threading.Lock()
_recordings = 0  # how many are under way, in all threads
_diversion = contextlib.ExitStack()


class _WhileRecording(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _messages.get() is not None and issubclass(category, ElectrodekitWarning)


class _Recorded(Warning, metaclass=_WhileRecording):
    """In a filter it matches our warnings where they are recorded, and leaves other threads to the user's filters."""


@contextlib.contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """A list that receives the text of each warning raised inside, which is then not shown."""
    global _recordings
    messages: list[str] = []
    with _lock:
        if not _recordings:
            _divert()
        _recordings += 1
    token = _messages.set(messages)
    try:
        yield messages
    finally:
        _messages.reset(token)
        with _lock:
            _recordings -= 1
            if not _recordings:
                _diversion.close()


def _divert() -> None:
    _diversion.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always", _Recorded)
    show = warnings.showwarning

    def record_or_show(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if (messages := _messages.get()) is None:
            show(message, category, filename, lineno, file, line)
        else:
            messages.append(str(message))

    warnings.showwarning = record_or_show
