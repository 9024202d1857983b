"""A user's file as a source of messages, read a block at a time.

Message j is bits jk to (j + 1)k - 1 of the file, highest bit of each byte first. The last one is
filled up from the start of the file. Trial i sends message i modulo their number.
"""

from __future__ import annotations

import hashlib
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

import numpy as np

from nusim.errors import NusimError
from nusim_kernels.layout import Rows


@dataclass(frozen=True, kw_only=True)
class DataFile:
    """A file and the content that it had when the task was defined."""

    path: str
    size: int
    sha256: str

    @classmethod
    def at(cls, path: Path) -> DataFile:
        """The file as it is now. It is read through once, and again only after it changes."""
        with _reading(path):
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise NusimError(
                    f"data {path} is not a regular file, so its trials could not be repeated; "
                    "save the content to a file"
                )
            if not status.st_size:
                raise NusimError(f"data {path} is empty; give a file with some content")
            path = path.absolute()
            digest = _digest(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        return cls(path=str(path), size=status.st_size, sha256=digest)

    def check(self) -> None:
        """Refuse to go on if the content is no longer the same."""
        if DataFile.at(Path(self.path)) != self:
            raise self._changed()

    def messages(self, k: int) -> int:
        """How many messages of k bits the file makes."""
        return -(-8 * self.size // k)

    def rows(self, k: int, first: int, count: int) -> Rows:
        """The messages of `count` trials from trial `first` on."""
        from nusim_kernels.vectors.bitstream import cut

        total = self.messages(k)
        rows = np.empty((min(count, total), -(-k // 8)), np.uint8)
        before_end = min(len(rows), total - first % total)
        with _reading(self.path), open(self.path, "rb") as file:
            for message, run in ((first % total, rows[:before_end]), (0, rows[before_end:])):
                offset, skip = divmod(message * k, 8)
                content = self._read(file, offset, (skip + len(run) * k) // 8 + 2)
                cut(np.frombuffer(content, np.uint8), skip, k, run)
        return rows if count <= total else np.tile(rows, (-(-count // total), 1))[:count]

    def _read(self, file: BinaryIO, offset: int, size: int) -> bytes:
        """Bytes of the file, going on from its start when it ends."""
        file.seek(offset)
        content = file.read(min(size, self.size - offset))
        if len(content) < min(size, self.size - offset):
            raise self._changed()
        if missing := size - len(content):
            start = self._read(file, 0, min(missing, self.size))
            content += (start * -(-missing // len(start)))[:missing]
        return content

    def _changed(self) -> NusimError:
        return NusimError(
            f"data {self.path} has changed since the task began; restore it, or start a new run"
        )


@lru_cache(maxsize=16)
def _digest(path: Path, *_stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _reading(path: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise NusimError(f"cannot read data {path}: {error.strerror}; check the path") from None
