"""NetCDF files that threads can share, and whose values are read only when they are used.

The NetCDF library crashes if two threads call it at once, even on different files. So every call, here and in
sinks.py, is made under the lock that xarray uses for its own. xarray's reader is not used, since it opens, lists and
closes a file partly outside that lock, and opens a closed one again without asking whether it has changed.
"""

import codecs
import contextlib
import os
import uuid
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from xarray.backends import BackendArray
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK
from xarray.core import indexing

from electrodekit.arrays.types import ComplexArray
from electrodekit.errors import ArchiveError

_MOST_OPEN_FILES = 128  # as in xarray, and well below the usual limit of a process
_BYTES_OF_COPIES = 2**26  # for all of them together; see LazyFile.close

# netCDF4 takes an encoding for a file's name but no error handler, so the system's own pair gets a name.
_FILE_NAMES = codecs.CodecInfo(
    lambda text, errors="": (os.fsencode(text), len(text)),
    lambda data, errors="": (os.fsdecode(bytes(data)), len(bytes(data))),
    name="electrodekit_file_names",
)
codecs.register({_FILE_NAMES.name: _FILE_NAMES}.get)

Index = tuple[int | slice | NDArray[np.intp], ...]


class _Version(NamedTuple):
    """What changes when a file is written to or replaced."""

    path: Path
    inode: int
    size: int
    modified: int

    @classmethod
    def of(cls, path: Path) -> "_Version":
        status = path.stat()
        return cls(path, status.st_ino, status.st_size, status.st_mtime_ns)


# Each open file and its readers, oldest first. They share it: the library can crash on a file that is open twice.
_open_files: dict[_Version, tuple[netCDF4.Dataset, set[uuid.UUID]]] = {}
_finished_readers: list[tuple[_Version, uuid.UUID]] = []
_copies: dict[_Version, bytes] = {}  # of the files that were closed last, oldest first


@contextlib.contextmanager
def netcdf_lock() -> Iterator[None]:
    """The sole right to call the NetCDF library. It is not reentrant."""
    with NETCDF4_PYTHON_LOCK:
        while _finished_readers:
            version, reader = _finished_readers.pop()
            if version in _open_files:
                file, readers = _open_files[version]
                readers.discard(reader)
                if not readers:
                    del _open_files[version]
                    file.close()
        yield


def open_netcdf(path: Path, mode: Literal["r", "r+", "w"]) -> netCDF4.Dataset:
    """Open a file, under the lock. Its name need not be UTF-8."""
    return netCDF4.Dataset(path, mode, encoding=_FILE_NAMES.name)


def _collected(version: _Version, reader: uuid.UUID) -> None:
    """Garbage can be collected while this very thread holds the lock. The lock's next holder then closes the file."""
    _finished_readers.append((version, reader))
    if not NETCDF4_PYTHON_LOCK.locked():  # type: ignore[attr-defined]
        with netcdf_lock():
            pass


class LazyFile:
    """A file for reading, as it was when this was made. It can be pickled, and opens again if it has been closed."""

    def __init__(self, path: Path) -> None:
        self._version = _Version.of(path)
        self._register()

    def _register(self) -> None:
        self._reader = uuid.uuid4()
        weakref.finalize(self, _collected, self._version, self._reader)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._register()

    def __deepcopy__(self, memo: object) -> "LazyFile":
        return self

    def dataset(self) -> xr.Dataset:
        """The file's variables, decoded as xarray does it."""
        with self._opened() as file:
            attributes = vars(file)
            variables = {}
            for name, stored in file.variables.items():
                is_text = stored.dtype is str
                dtype = np.dtype(object if is_text else complex if _is_complex(stored.dtype) else stored.dtype)
                array = _StoredArray(self, name, stored.shape, dtype)
                encoding = {"dtype": str} if is_text else {}
                variables[name] = stored.dimensions, indexing.LazilyIndexedArray(array), vars(stored), encoding
        return xr.decode_cf(xr.Dataset(variables, attrs=attributes), decode_times=False, decode_timedelta=False)

    def read(self, name: str, index: Index) -> object:
        """Part of a variable."""
        try:
            with self._opened() as file:
                values = np.asarray(file.variables[name][index or ...])
        except (OSError, RuntimeError) as error:
            raise ArchiveError(f"Cannot read {name} from {self._version.path}: {error}.") from error
        return join_parts(values["r"], values["i"]) if _is_complex(values.dtype) else values

    def close(self) -> None:
        """Let go of the file, and keep a copy of it in memory if it is small.

        An open file cannot be saved over. A closed one can, and `to_netcdf` empties it before it reads the values
        that it is to write there. Without the copy they would be lost.
        """
        _finished_readers.append((self._version, self._reader))
        with netcdf_lock(), contextlib.suppress(OSError):
            if self._version.size <= _BYTES_OF_COPIES and self._is_unchanged():
                _copies[self._version] = _copies.pop(self._version, b"") or self._version.path.read_bytes()
                while sum(map(len, _copies.values())) > _BYTES_OF_COPIES:
                    del _copies[next(iter(_copies))]

    def _is_unchanged(self) -> bool:
        return self._version.path.exists() and _Version.of(self._version.path) == self._version

    @contextlib.contextmanager
    def _opened(self) -> Iterator[netCDF4.Dataset]:
        with netcdf_lock():
            file, readers = _open_files.get(self._version, (None, set()))
            if self._reader in readers or self._is_unchanged():
                if file is None:
                    if len(_open_files) >= _MOST_OPEN_FILES:
                        _open_files.pop(next(iter(_open_files)))[0].close()
                    file = _undecoded(open_netcdf(self._version.path, "r"))
                _open_files[self._version] = file, readers | {self._reader}
                yield file
            else:
                with netCDF4.Dataset("copy", memory=self._copy()) as copy:
                    yield _undecoded(copy)

    def _copy(self) -> bytes:
        """If another sweep has taken the file's place, the user is told, and not given the old values."""
        path = self._version.path
        if self._version not in _copies or (path.exists() and path.stat().st_ino != self._version.inode):
            raise ArchiveError(f"{path} has been replaced or removed since this dataset was opened. Open it again.")
        return _copies[self._version]


def _is_complex(dtype: np.dtype[np.generic]) -> bool:
    """Whether a type is the pair that `to_netcdf(auto_complex=True)` writes.

    netCDF4's own `auto_complex` is not used for reading: it takes a last dimension "r" of length 2 for the two parts.
    """
    return np.dtype(dtype).names == ("r", "i")


def join_parts(real: ArrayLike, imaginary: ArrayLike) -> ComplexArray:
    """A complex array. A sum would let one part's NaN or inf spoil the other."""
    joined = np.array(real, complex)
    joined.imag = imaginary
    return joined


def _undecoded(file: netCDF4.Dataset) -> netCDF4.Dataset:
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    return file


class LazyArray(BackendArray, ABC):
    """An array whose parts come from `read`, when they are used."""

    shape: tuple[int, ...]
    dtype: np.dtype[np.generic]

    @abstractmethod
    def read(self, index: Index) -> object:
        """The part at an index that picks along each axis by itself."""

    def __getitem__(self, key: indexing.ExplicitIndexer) -> object:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, lambda index: np.asarray(self.read(index), self.dtype)
        )


class _StoredArray(LazyArray):
    def __init__(self, file: LazyFile, name: str, shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> None:
        self._file, self._name, self.shape, self.dtype = file, name, shape, dtype

    def read(self, index: Index) -> object:
        return self._file.read(self._name, index)
