"""Where blocks go: into memory, or into an archive that survives any crash.

OUT.nc is touched only by the final rename. Until then the results go to OUT.nc.partial, and OUT.nc.journal lists the
blocks that are safely on disk. A block is listed only after its data has been synced.
"""

import contextlib
import dataclasses
import json
import os
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import netCDF4
import numpy as np
import psutil

from electrodekit.errors import ArchiveError
from electrodekit.sweeps.computing import Computer, Notes, Values
from electrodekit.sweeps.encoding import Encoding
from electrodekit.sweeps.metadata import Contents
from electrodekit.sweeps.plans import Plan

_SECONDS_BETWEEN_SYNCS = 0.5


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.3g} GB" if size < 1e12 else f"{size / 1e9:,.0f} GB"


class MemorySink:
    """Collects results in the contents' own arrays."""

    def __init__(self, contents: Contents, nbytes: int) -> None:
        if nbytes > (available := psutil.virtual_memory().available):
            raise ArchiveError(
                f"The results need {_gigabytes(nbytes)} of memory, and {_gigabytes(available)} is free. "
                "Give a path, so that they stream to disk, or make the study smaller."
            )
        self.done: set[int] = set()
        self.notes = Notes()
        self.results = {
            name: np.empty([contents.sizes[dimension] for dimension in variable.dimensions], variable.dtype)
            for name, variable in contents.variables.items()
            if variable.values is None
        }

    def write(self, number: int, values: Values, notes: Notes) -> None:
        for name, (where, block) in values.items():
            self.results[name][where] = block
        self.notes.add(notes)


@contextlib.contextmanager
def claimed(path: Path, overwrite: bool) -> Iterator[None]:
    """Hold the sole right to write `path`, and turn the system's errors into ours."""
    if path.is_dir() or not path.parent.is_dir():
        raise ArchiveError(
            f"Cannot write {path}: " + ("it is a folder." if path.is_dir() else "its folder does not exist.")
        )
    lock = filelock.FileLock(_beside(path, "lock"), blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise ArchiveError(f"Another run is already writing {path}. Wait for it, or choose another path.") from None
    except OSError as error:
        raise ArchiveError(f"Cannot write {path}: {error.strerror}.") from error
    try:
        _refuse_existing(path, overwrite)
        yield
    finally:
        with contextlib.suppress(OSError):
            _beside(path, "lock").unlink()
        lock.release()


def _refuse_existing(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise ArchiveError(f"{path} already exists. To replace it, use --force (overwrite=True in Python).")


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f"{path.name}.{suffix}")


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class FileSink:
    """Streams results to a partial archive. `fingerprint` tells this study's blocks from any other's."""

    def __init__(self, path: Path, contents: Contents, plan: Plan, fingerprint: str) -> None:
        self._path, self._partial, self._journal = path, _beside(path, "partial"), _beside(path, "journal")
        self._contents, self._plan, self._fingerprint = contents, plan, fingerprint
        self._encoding = Encoding(contents)
        self._file: Any = None
        self.done: set[int] = set()
        self.notes = Notes()
        self._unsynced: list[tuple[int, Notes]] = []
        self._synced_at = time.monotonic()

    def open(self) -> None:
        """Resume from the blocks on disk, or else start afresh."""
        fixed = sum(one.values.nbytes for one in self._contents.variables.values() if one.values is not None)
        with self._guarded():
            self._check_space(self._plan.nbytes + fixed)
            resumed = self._resume()
        if resumed and self._still_holds():
            total = len(self._plan.blocks())
            print(f"Resuming {self._path}: {len(self.done)} of {total} blocks are done.", file=sys.stderr)
            return
        with self._guarded():
            if resumed:
                self._say_afresh("the same study now gives other values")
                self._file.close()
                self.done, self.notes = set(), Notes()
            self._start()

    def _say_afresh(self, cause: object) -> None:
        print(f"Starting {self._path} afresh, without the unfinished blocks found there: {cause}.", file=sys.stderr)

    def _still_holds(self) -> bool:
        """A plugin's code can be edited and keep its version. So the last finished block is computed again."""
        if not self.done:
            return True
        values, _ = Computer(self._plan).compute(self._plan.blocks()[max(self.done)])
        with self._guarded():
            pairs = {name: (self._encoding.read(self._file, name, where), new) for name, (where, new) in values.items()}
        # Another processor rounds differently, and a component that should vanish is nothing but rounding.
        for output in self._plan.outputs:
            components = [pairs[name] for name, _, _ in output.variables() if name in pairs]
            size = max((np.abs(new[np.isfinite(new)]).max(initial=0) for _, new in components), default=0)
            if output.name != "error_estimate" and not all(
                np.allclose(old, new, rtol=0, atol=1e-9 * size, equal_nan=True) for old, new in components
            ):
                return False
        return True

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            free = _gigabytes(shutil.disk_usage(self._path.parent).free)
            raise ArchiveError(
                f"Writing {self._path} failed ({error}); the disk may be full ({free} free). "
                "Finished blocks are kept: run the same sweep again to resume."
            ) from error

    def _check_space(self, nbytes: int) -> None:
        held = getattr(self._partial.stat(), "st_blocks", 0) * 512 if self._partial.exists() else 0
        if nbytes > (free := shutil.disk_usage(self._path.parent).free + held):
            raise ArchiveError(
                f"{self._path} would take {_gigabytes(nbytes)}, and its disk has {_gigabytes(free)} free. "
                "Make the study smaller, or choose another disk."
            )

    def _resume(self) -> bool:
        if not (self._journal.exists() and self._partial.exists()):
            return False
        # What follows the last line break was cut short by a crash.
        header, *lines = self._journal.read_bytes().rpartition(b"\n")[0].split(b"\n")
        try:
            if header.decode() != self._fingerprint:
                raise ValueError("they belong to another study or version")
            entries = [json.loads(line) for line in lines]
            self._file = netCDF4.Dataset(self._partial, "r+")
            if getattr(self._file, "fingerprint", None) != self._fingerprint:
                self._file.close()
                raise ValueError("they belong to another study or version")
        except (OSError, ValueError) as cause:
            self._say_afresh(cause)
            return False
        os.truncate(self._journal, sum(len(line) + 1 for line in (header, *lines)))
        for entry in entries:
            self.done.add(entry.pop("block"))
            self.notes.add(Notes(**entry | {"failures": {int(row): why for row, why in entry["failures"].items()}}))
        return True

    def _start(self) -> None:
        self._file = None
        self._journal.unlink(missing_ok=True)
        self._partial.unlink(missing_ok=True)
        with netCDF4.Dataset(self._partial, "w", format="NETCDF4") as file:
            file.setncatts({"sweep_status": "unfinished", "fingerprint": self._fingerprint})
            self._encoding.add(file, self._contents)
        self._journal.write_bytes(self._fingerprint.encode() + b"\n")
        self._file = netCDF4.Dataset(self._partial, "r+")

    def write(self, number: int, values: Values, notes: Notes) -> None:
        with self._guarded():
            for name, (where, block) in values.items():
                self._encoding.write(self._file, name, where, block)
            self._unsynced.append((number, notes))
            self.notes.add(notes)
            if not self.done or time.monotonic() - self._synced_at > _SECONDS_BETWEEN_SYNCS:
                self._checkpoint()

    def _checkpoint(self) -> None:
        if self._file is None or not self._unsynced:
            return
        blocks, self._unsynced = self._unsynced, []
        self._file.sync()
        _sync(self._partial)
        with self._journal.open("ab") as journal:
            journal.writelines(
                json.dumps({"block": n} | dataclasses.asdict(notes)).encode() + b"\n" for n, notes in blocks
            )
        self.done.update(number for number, _ in blocks)
        self._synced_at = time.monotonic()

    def finish(self, conclusion: Contents, overwrite: bool) -> None:
        """Complete the archive, and put it in place."""
        with self._guarded():
            file: Any = self._file
            if conclusion.variables:  # this takes room, so the blocks must be safe first
                self._checkpoint()
            self._encoding.add(file, conclusion)
            self._file = None
            file.close()
            _sync(self._partial)
            _refuse_existing(self._path, overwrite)
            os.replace(self._partial, self._path)
            self._journal.unlink()
            with contextlib.suppress(OSError):  # not every system can sync a folder
                _sync(self._path.parent)

    def close(self) -> None:
        """After an interruption, save what can be saved."""
        if self._file is not None:
            with contextlib.suppress(OSError, RuntimeError):
                self._checkpoint()
            with contextlib.suppress(OSError, RuntimeError):
                self._file.close()
