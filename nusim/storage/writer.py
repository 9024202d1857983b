"""The one writer of a results file, which is always either the old content or the new.

Beside run.h5 it keeps .run.h5.lock and, while it saves, .run.h5.tmp. The lock is the operating
system's, so it ends with the process; the next writer takes over whatever files are left.
"""

from __future__ import annotations

import errno
import os
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path

from nusim.errors import NusimError
from nusim.simulation.result import Results
from nusim.storage import hdf5, tables

_BUSY = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)
_REPLACE_ATTEMPTS = 50 if sys.platform == "win32" else 1


class Writer:
    """Entering checks that the file can be written, and keeps other writers away."""

    def __init__(self, path: Path) -> None:
        self.path = path
        # Through a link the lock and the new content belong beside the real file.
        self._target = Path(os.path.realpath(path))
        self._lock_path = self._target.parent / f".{self._target.name}.lock"
        self._temporary = self._target.parent / f".{self._target.name}.tmp"
        self._encoded: dict[int, tables.Encoded] = {}

    def __enter__(self) -> Writer:
        try:
            if os.path.lexists(self._target) and not self._target.is_file():
                raise NusimError(f"cannot write {self.path}: it is not a regular file; name a file")
            if self._target.exists() and not os.access(self._target, os.W_OK):
                raise NusimError(f"cannot write {self.path}: it is read-only; name another file")
            self._lock = self._acquire()
        except OSError as error:
            raise self._unwritable(error) from None
        try:
            self._write_temporary(b"\0")
            self._temporary.unlink()
        except OSError as error:
            self.__exit__()
            raise self._unwritable(error) from None
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._temporary.unlink()
        # Elsewhere the name must go while the lock is held; Windows cannot remove an open file.
        if sys.platform == "win32":
            os.close(self._lock)
        with suppress(OSError):
            self._lock_path.unlink()
        if sys.platform != "win32":
            os.close(self._lock)

    def stored(self) -> Results | None:
        """What the file holds now. An empty file, as `mktemp` makes, holds nothing."""
        if self._target.exists() and self._target.stat().st_size:
            return hdf5.read(self.path)
        return None

    def save(self, results: Results, *, compress: bool = False) -> None:
        """Replace the file's content, durably."""
        for index, task in enumerate(results.tasks):
            if index not in self._encoded or self._encoded[index].result is not task:
                self._encoded[index] = tables.encode(index, task)
        datasets = tables.assemble([self._encoded[index] for index in range(len(results.tasks))])
        try:
            self._write_temporary(hdf5.serialise(datasets, results, compress=compress))
            with suppress(OSError):
                shutil.copymode(self._target, self._temporary)
            self._replace()
        except OSError as error:
            raise NusimError(
                f"cannot save {self.path}: {error.strerror}; any earlier checkpoint is intact, "
                "so mend the cause and run the same command again"
            ) from None

    def _acquire(self) -> int:
        while True:
            descriptor = os.open(self._lock_path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                _lock(descriptor)
                # The last writer may have removed this file between our opening and locking it.
                with suppress(FileNotFoundError):
                    if os.path.samestat(os.fstat(descriptor), self._lock_path.stat()):
                        return descriptor
            except OSError as error:
                os.close(descriptor)
                if error.errno in _BUSY:
                    raise NusimError(
                        f"another run is writing {self.path}; wait for it, or name another file"
                    ) from None
                raise
            os.close(descriptor)

    def _write_temporary(self, content: bytes | memoryview) -> None:
        self._temporary.unlink(missing_ok=True)
        with self._temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())

    def _replace(self) -> None:
        # Windows refuses while a reader has the file open.
        for attempts_left in reversed(range(_REPLACE_ATTEMPTS)):
            try:
                os.replace(self._temporary, self._target)
                break
            except PermissionError:
                if not attempts_left:
                    raise
                time.sleep(0.1)
        with suppress(OSError):  # Not every system can sync a folder.
            folder = os.open(self._target.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def _unwritable(self, error: OSError) -> NusimError:
        return NusimError(
            f"cannot write {self.path}: {error.strerror}; "
            "name a file in a writable folder that exists"
        )


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
