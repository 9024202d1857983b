"""The HDF5 container: its header, its checksum, and what to say of a file that is not sound.

h5py is only ever given a Python file object. HDF5 then takes no locks of its own, and a full
disk is an ordinary OSError.
"""

from __future__ import annotations

import errno
import hashlib
import io
import json
import stat
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from nusim.errors import NusimError
from nusim.simulation.result import Results
from nusim.storage import arrays, migration, tables

FORMAT = "nusim results"
FORMAT_VERSION = 2

# From HDF5 1.10 on all metadata carry checksums, except the heap of variable-length strings.
# So strings here have fixed lengths, and no damage can lead the library astray.
_LIBRARY_FORMAT = ("v110", "v110")
_WORTH_COMPRESSING = 4096
_STALE_RETRIES = 4
_FAULTS = (errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.ENOTCONN, errno.ENOSPC, errno.EDQUOT)


def serialise(datasets: dict[str, tables.Table], results: Results, *, compress: bool) -> memoryview:
    """The bytes of a file with these datasets, and the header of these results."""
    versions = json.dumps(results.versions)
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=_LIBRARY_FORMAT) as file:
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["seed"] = np.int64(results.seed)
        file.attrs["versions"] = np.bytes_(versions)
        file.attrs["sha256"] = np.bytes_(_checksum(results.seed, versions, datasets))
        for name, table in datasets.items():
            squeeze = compress and table.ndim > 0 and table.nbytes > _WORTH_COMPRESSING
            options = {"compression": 1, "shuffle": True} if squeeze else {}
            file.create_dataset(name, data=table, **options)
    return buffer.getbuffer()


def read(path: Path) -> Results:
    """The results in a file, which is not changed, and may be replaced meanwhile."""
    try:
        # On NFS a handle goes stale when another machine saves, and the new file is sound.
        for _ in range(_STALE_RETRIES):
            try:
                return _read_once(path)
            except OSError as error:
                if error.errno != errno.ESTALE:
                    raise
        return _read_once(path)
    except OSError as error:
        fix = advice(error, "check the path")
        raise NusimError(f"cannot read {path}: {error.strerror}; {fix}") from None
    except MemoryError:
        raise NusimError(
            f"cannot read {path}: out of memory; free some, or use a larger machine"
        ) from None


def advice(error: OSError, usual: str) -> str:
    """What to do about an error: the `usual` fix, unless the system itself has failed."""
    return "check the disk or file server, and try again" if error.errno in _FAULTS else usual


class _Source(io.BufferedReader):
    """A file that remembers a failure of the system, which h5py may hide or call by any name."""

    failure: Exception | None = None

    def readinto(self, buffer: Any) -> int:
        try:
            return super().readinto(buffer)
        except (OSError, MemoryError) as error:
            self.failure = error
            raise


def _read_once(path: Path) -> Results:
    if not stat.S_ISREG(path.stat().st_mode):
        raise NusimError(f"{path} is not a regular file; give a results file")
    with _Source(io.FileIO(path)) as source:
        if source.read(8) != b"\x89HDF\r\n\x1a\n":
            raise _foreign(path)
        try:
            with h5py.File(source, "r") as file:
                return _read_open(file, path)
        except Exception as error:  # Damage can surface from h5py as almost any kind of error.
            if source.failure or isinstance(error, NusimError | MemoryError):
                raise source.failure or error from None
            if "memory allocation failed" in str(error):  # HDF5's own words
                raise MemoryError from None
            raise _damaged(path) from None


def _read_open(file: Any, path: Path) -> Results:
    if "format" not in file.attrs or _text(file.attrs["format"]) != FORMAT:
        raise _foreign(path)
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise NusimError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this "
            "nusim reads; upgrade nusim"
        )
    seed, versions = int(file.attrs["seed"]), _text(file.attrs["versions"])
    # An older version may lack a table. If this file should have it, the checksum says so.
    names = [name for name in tables.NAMES if name in file]
    names += [f"{arrays.GROUP}/{digest}" for digest in file.get(arrays.GROUP, ())]
    datasets = {name: np.asarray(file[name][()]) for name in names}
    if version < 1 or _checksum(seed, versions, datasets) != _text(file.attrs["sha256"]):
        raise _damaged(path)
    tasks = migration.decode(datasets, version)
    return Results(tasks=tuple(tasks), seed=seed, versions=json.loads(versions))


def _checksum(seed: int, versions: str, datasets: dict[str, tables.Table]) -> str:
    digest = hashlib.sha256(f"{seed} {versions}".encode())
    for name in sorted(datasets):
        digest.update(f"\n{name} {datasets[name].nbytes}\n".encode())
        digest.update(datasets[name].reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _foreign(path: Path) -> NusimError:
    return NusimError(f"{path} is not a nusim results file, and was left as it is; give another")


def _damaged(path: Path) -> NusimError:
    return NusimError(
        f"{path} is damaged or was edited, and was left as it is; restore a copy, or give another"
    )
