"""Whether results may go where they are sent: the right to write a file, and room on its disk or in memory."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

import filelock
import psutil

from electrodekit.errors import ArchiveError


def file_path(path: object) -> Path:
    """A path that a user gave, made absolute."""
    if not isinstance(path, str | bytes | os.PathLike) or "\0" in os.fsdecode(path):
        raise ArchiveError(f"Invalid path {path!r:.80}. Give the name of a file, as text or as a Path.")
    return Path(os.path.realpath(os.path.expanduser(os.fsdecode(path))))


def companion(path: Path, suffix: str) -> Path:
    """The working file beside `path`, such as OUT.nc.partial."""
    return path.with_name(f"{path.name}.{suffix}")


@contextlib.contextmanager
def sole_writer(path: Path, overwrite: bool) -> Iterator[None]:
    """Hold the sole right to write `path`."""
    if os.path.isdir(path):
        raise ArchiveError(f"Cannot write {path}: it is a folder. Give the name of a file.")
    if not os.path.isdir(path.parent):
        raise ArchiveError(f"Cannot write {path}: its folder does not exist. Make the folder first.")
    lock = filelock.FileLock(companion(path, "lock"), blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise ArchiveError(f"Another run is already writing {path}. Wait for it, or choose another path.") from None
    except OSError as error:
        raise ArchiveError(f"Cannot write {path}: {error.strerror}.") from error
    try:
        refuse_existing(path, overwrite)
        yield
    finally:
        with contextlib.suppress(OSError):
            companion(path, "lock").unlink()
        lock.release()


def refuse_existing(path: Path, overwrite: bool) -> None:
    """A file is replaced only when the user asks."""
    if path.exists() and not overwrite:
        raise ArchiveError(f"{path} already exists. To replace it, use --force (overwrite=True in Python).")


def require_room(nbytes: int, path: Path | None) -> None:
    """Refuse results that do not fit the disk of `path`, or the memory if there is no path."""
    if path is None:
        require_memory(nbytes, "results", "Give a path, so that they stream to disk, or make the study smaller.")
    elif os.path.isdir(path.parent):  # sole_writer reports a folder that is missing
        free = shutil.disk_usage(path.parent).free
        with contextlib.suppress(OSError):  # an unfinished run holds some of the room already
            free += getattr(companion(path, "partial").stat(), "st_blocks", 0) * 512
        if nbytes > free:
            raise ArchiveError(
                f"{path} would take at least {gigabytes(nbytes)}, and its disk has {gigabytes(free)} free. "
                "Make the study smaller, or choose another disk."
            )


def require_memory(nbytes: int, what: str, advice: str) -> None:
    """Refuse what fits neither the free memory nor the process's own limit, such as a batch system sets."""
    free = psutil.virtual_memory().available
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            free = min(free, limit - process.memory_info().vms)
    if nbytes > free:
        raise ArchiveError(
            f"The {what} need at least {gigabytes(nbytes)} of memory, and {gigabytes(free)} is free. {advice}"
        )


def gigabytes(size: int) -> str:
    """A number of bytes, for a message."""
    return f"{size / 1e9:,.0f} GB" if 1e11 < size < 1e18 else f"{min(size, 1e300) / 1e9:.3g} GB"
