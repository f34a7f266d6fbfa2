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

import netCDF4
import numpy as np

from electrodekit.arrays.types import PhasorArray
from electrodekit.errors import ArchiveError
from electrodekit.sweeps.computing import BlockValues, Computer, Notes
from electrodekit.sweeps.destinations import companion, gigabytes, refuse_existing
from electrodekit.sweeps.encoding import Encoding
from electrodekit.sweeps.metadata import Contents
from electrodekit.sweeps.netcdf_files import netcdf_lock, open_netcdf
from electrodekit.sweeps.plans import Plan

_SECONDS_BETWEEN_SYNCS = 0.5  # the most work that a kill can lose
# A finished block is kept if it agrees with a fresh one to this fraction of its largest value. Another processor
# rounds differently, and a component that should vanish is nothing but rounding.
_AGREEMENT = 1e-9


class MemorySink:
    """Collects the results in arrays."""

    def __init__(self, contents: Contents) -> None:
        self.done: set[int] = set()
        self.notes = Notes()
        self.results = {
            name: np.empty([contents.sizes[dimension] for dimension in variable.dimensions], variable.dtype)
            for name, variable in contents.variables.items()
            if variable.values is None
        }

    def write(self, number: int, values: BlockValues, notes: Notes) -> None:
        """Take the block with this number."""
        for name, (where, block) in values.items():
            self.results[name][where] = block
        self.notes.add(notes)


class _Journal:
    """A study's fingerprint, and then a line of JSON for each finished block, with its notes."""

    def __init__(self, path: Path, fingerprint: str) -> None:
        self.path, self._fingerprint = path, fingerprint

    def start(self) -> None:
        self.path.write_bytes(self._fingerprint.encode() + b"\n")

    def append(self, blocks: dict[int, Notes]) -> None:
        with self.path.open("ab") as file:
            for number, notes in blocks.items():
                file.write(json.dumps({"block": number} | dataclasses.asdict(notes)).encode() + b"\n")

    def resume(self) -> dict[int, Notes]:
        """The finished blocks. Raises ValueError with the cause if they cannot be used."""
        whole_lines = self.path.read_bytes().rpartition(b"\n")[0]  # the rest was cut short by a crash
        header, *lines = whole_lines.split(b"\n")
        if header != self._fingerprint.encode():
            raise ValueError("they belong to another study or version")
        blocks = {}
        try:
            for entry in map(json.loads, lines):
                failures = {int(row): reason for row, reason in entry["failures"].items()}
                blocks[entry["block"]] = Notes(failures, entry["warnings"], entry["solvers"])
        except (KeyError, TypeError, ValueError):
            raise ValueError("their journal is damaged") from None
        os.truncate(self.path, len(whole_lines) + 1)
        return blocks


class FileSink:
    """Streams results to a partial archive. `fingerprint` tells this study's blocks from any other's."""

    def __init__(self, path: Path, contents: Contents, plan: Plan, fingerprint: str) -> None:
        self._path, self._partial = path, companion(path, "partial")
        self._journal = _Journal(companion(path, "journal"), fingerprint)
        self._contents, self._plan, self._fingerprint = contents, plan, fingerprint
        self._encoding = Encoding(contents)
        self._file: netCDF4.Dataset
        self._is_open = False
        self.done: set[int] = set()
        self.notes = Notes()
        self._unsynced: dict[int, Notes] = {}
        self._synced_at = time.monotonic()

    def open(self) -> None:
        """Resume from the blocks on disk, or else start afresh. Call `close` afterwards, whatever happens."""
        if self._journal.path.exists() and self._partial.exists():
            if (obstacle := self._resume()) is None:
                total = len(self._plan.blocks())
                print(f"Resuming {self._path}: {len(self.done)} of {total} blocks are done.", file=sys.stderr)
                return
            self.close()
            message = f"Starting {self._path} afresh, without the unfinished blocks found there: {obstacle}."
            print(message, file=sys.stderr)
        with self._writing():
            self._journal.path.unlink(missing_ok=True)
            self._partial.unlink(missing_ok=True)
            with netcdf_lock(), open_netcdf(self._partial, "w") as file:
                file.setncatts({"sweep_status": "unfinished", "fingerprint": self._fingerprint})
                self._encoding.add(file, self._contents)
            self._journal.start()
            self._open_file()

    def _open_file(self) -> None:
        with netcdf_lock():
            self._file, self._is_open = open_netcdf(self._partial, "r+"), True

    def _close_file(self) -> None:
        with netcdf_lock():
            self._is_open = False
            self._file.close()

    def _resume(self) -> str | None:
        """Take up the finished blocks, or else say why not."""
        try:
            blocks = self._journal.resume()
            self._open_file()
            with netcdf_lock():
                if getattr(self._file, "fingerprint", None) != self._fingerprint:
                    return "they belong to another study or version"
        except (OSError, ValueError) as cause:
            return str(cause)
        if blocks and not self._is_reproduced(max(blocks)):
            return "the same study now gives other values"
        self.done.update(blocks)
        for notes in blocks.values():
            self.notes.add(notes)
        return None

    def _is_reproduced(self, number: int) -> bool:
        """A plugin's code can be edited and keep its version. So one finished block is computed again."""
        values, _ = Computer(self._plan).compute(self._plan.blocks()[number])
        with self._writing(), netcdf_lock():
            stored = {name: self._encoding.read(self._file, name, where) for name, (where, _) in values.items()}
        for output in self._plan.results:
            names = [name for name, _, _ in output.variables() if name in values and output.name != "error_estimate"]
            tolerance = _AGREEMENT * max((_largest(values[name][1]) for name in names), default=0)
            if not all(np.allclose(stored[name], values[name][1], 0, tolerance, equal_nan=True) for name in names):
                return False
        return True

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        """Turns the system's errors into ours."""
        try:
            yield
        except (OSError, RuntimeError) as error:
            free = gigabytes(shutil.disk_usage(self._path.parent).free if self._path.parent.exists() else 0)
            raise ArchiveError(
                f"Writing {self._path} failed ({error}); the disk may be full ({free} free). "
                "Finished blocks are kept: run the same sweep again to resume."
            ) from error

    def write(self, number: int, values: BlockValues, notes: Notes) -> None:
        """Take the block with this number."""
        with self._writing():
            with netcdf_lock():
                for name, (where, block) in values.items():
                    self._encoding.write(self._file, name, where, block)
            self._unsynced[number] = notes
            self.notes.add(notes)
            if not self.done or time.monotonic() - self._synced_at > _SECONDS_BETWEEN_SYNCS:
                self._checkpoint()

    def _checkpoint(self) -> None:
        if not self._unsynced:
            return
        blocks, self._unsynced = self._unsynced, {}
        with netcdf_lock():
            self._file.sync()
        _sync(self._partial)
        self._journal.append(blocks)
        self.done.update(blocks)
        self._synced_at = time.monotonic()

    def finish(self, outcome: Contents, overwrite: bool) -> None:
        """Complete the archive, and put it in place."""
        with self._writing():
            if outcome.variables:  # these take room, so the blocks must be safe first
                self._checkpoint()
            with netcdf_lock():
                self._encoding.add(self._file, outcome)
            self._close_file()
            _sync(self._partial)
            refuse_existing(self._path, overwrite)
            os.replace(self._partial, self._path)
            self._journal.path.unlink()
            with contextlib.suppress(OSError):  # not every system can sync a folder
                _sync(self._path.parent)

    def close(self) -> None:
        """After an interruption, save what can be saved."""
        if self._is_open:
            with contextlib.suppress(OSError, RuntimeError):
                self._checkpoint()
            with contextlib.suppress(OSError, RuntimeError):
                self._close_file()


def _largest(values: PhasorArray) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
