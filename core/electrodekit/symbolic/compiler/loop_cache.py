"""Keeps compiled loops on disk. A cache that is read-only, another user's or damaged costs time, and nothing else.

numba caches only a function that comes from a file, so each loop has one, named by a digest of its instructions. That
file is written and never run: the source in memory is. numba would load damaged machine code unchecked, so a checksum
of its files is kept beside them. A lock keeps two processes from writing one loop at once.
"""

import contextlib
import hashlib
import os
import sys
import types
from collections.abc import Callable, Mapping
from pathlib import Path

import filelock
import platformdirs
from numba.core.caching import FunctionCache

Loop = Callable[..., bool]
_LOCK_TIMEOUT = 20  # seconds to wait for another process that is compiling the same loop


def cached_loop(digest: str, source: str, names: Mapping[str, object], build: Callable[[Loop, bool], Loop]) -> Loop:
    """The function `loop` of the source, compiled by `build`, whose second argument says whether to use the cache."""
    name = f"electrodekit_loop_{digest}"

    def define(filename: str) -> Loop:
        module = sys.modules[name] = types.ModuleType(name)
        vars(module).update(names)
        exec(compile(source, filename, "exec"), vars(module))
        function: Loop = module.loop
        return function

    loop = None
    with contextlib.suppress(Exception):
        path = _private_folder() / f"{name}.py"
        with filelock.FileLock(path.with_suffix(".lock"), timeout=_LOCK_TIMEOUT):
            if not path.exists() or path.read_bytes() != source.encode():
                path.write_bytes(source.encode())
            function, record = define(str(path)), path.with_suffix(".sha256")
            folder = Path(FunctionCache(function).cache_path)
            recorded = record.read_bytes() if record.exists() else b""
            if recorded != _checksum(folder, name):
                for file in folder.glob(f"{name}.*.nb?"):
                    file.unlink()
            loop = build(function, True)
            if recorded != (checksum := _checksum(folder, name)):
                record.write_bytes(checksum)
    return loop or build(define(name), False)


def _private_folder() -> Path:
    folder = Path(os.environ.get("ELECTRODEKIT_CACHE") or platformdirs.user_cache_dir("electrodekit")) / "kernels"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if hasattr(os, "getuid") and (folder.stat().st_uid != os.getuid() or folder.stat().st_mode & 0o022):
        raise PermissionError(f"Others can write to {folder}.")
    return folder


def _checksum(folder: Path, name: str) -> bytes:
    contents = (file.read_bytes() for file in sorted(folder.glob(f"{name}.*.nb?")))
    return hashlib.sha256(b"".join(contents)).hexdigest().encode()
