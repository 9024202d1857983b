"""How kernels are compiled and cached.

Numba's own cache has two flaws that would give wrong results here. It notices changes only in
a function's own file, not in its callees'. And it numbers its data files, so two processes
that compile different fields at once can leave one field's code under the other's entry.
This cache keeps Numba's folder and serialisation, but names each file after its signature and
stamps it with every source file that the kernel can reach.
"""

import hashlib
import logging
import os
import pickle
import re
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import llvmlite
import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps

from nusim_kernels import CannotCompileError

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"from nusim_kernels([\w.]*) import (\([^)]*\)|.*)")

if numba.config.DISABLE_JIT:
    raise CannotCompileError(
        "NUMBA_DISABLE_JIT is set, but the kernels run only when compiled; unset it"
    )


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL while running, and cache on disk."""
    return _cached(function)


def bare_kernel(function: Function) -> Function:
    """A kernel that makes no arrays. It counts no references, which halves the cost of a call."""
    return _cached(function, _nrt=False)


def _cached(function: Function, **options: bool) -> Function:
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    try:
        dispatcher._cache = _KernelCache(function)
    except (RuntimeError, OSError, AttributeError):
        # No folder is writable, there is no source to stamp, or Numba's internals have changed.
        dispatcher._cache = _NoCache()
    return dispatcher


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)


def entry_point(function: Any, *arguments: object) -> Callable[..., Any]:
    """A kernel's code for the types of these arguments. It does not check those of later calls,
    which saves some microseconds on each."""
    return function.compile(tuple(map(numba.typeof, arguments)))


@cache
def source_stamp(path: Path) -> bytes:
    """A digest of this file and of the kernel modules that it imports, directly or not."""
    sources: dict[Path, bytes] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if file not in sources and file.is_file():
            sources[file] = file.read_bytes()
            for dotted, names in _IMPORT.findall(sources[file].decode()):
                source = _PACKAGE.joinpath(*dotted.split("."))
                # The source is a module or a folder, and the names in a folder may be modules.
                waiting += [source.with_name(f"{source.name}.py"), source / "__init__.py"]
                waiting += [source / f"{name}.py" for name in re.findall(r"\w+", names)]
    if not sources:
        raise FileNotFoundError(path)
    versions = f"{numba.__version__} {llvmlite.__version__}".encode()
    return hashlib.sha256(b"".join([versions, *sources.values()])).digest()


@cache
def _announce(advice: str) -> None:
    logging.getLogger("nusim").warning("nusim: compiling kernels; %s", advice)


class _NoCache(NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _announce("set NUMBA_CACHE_DIR to a writable folder to keep them for later runs")


class _KernelCache(FunctionCache):
    _cache_file: Any

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = source_stamp(Path(function.__code__.co_filename))
        del self._cache_file  # Fails if Numba has stopped keeping its files there.
        self._cache_file = _KernelFiles(Path(self.cache_path, self._impl.filename_base), stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        compiled = super().load_overload(sig, target_context)
        if compiled is None:
            _announce("this takes some seconds, and later runs reuse them")
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk costs the next run some time, and no more.
            super().save_overload(sig, data)


class _KernelFiles:
    """A file for each signature and CPU: a digest of the stamp and the code, then the code."""

    def __init__(self, stem: Path, stamp: bytes) -> None:
        self._stem = stem
        self._stamp = stamp

    def load(self, key: tuple[Any, ...]) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        digest, code = content[:32], content[32:]
        return pickle.loads(code) if digest == self._digest(code) else None

    def save(self, key: tuple[Any, ...], data: Any) -> None:
        code = dumps(data)
        temporary = Path(f"{self._stem}.{uuid.uuid4().hex}.tmp")
        try:
            temporary.write_bytes(self._digest(code) + code)
            os.replace(temporary, self._path(key))
        finally:
            temporary.unlink(missing_ok=True)

    def _digest(self, code: bytes) -> bytes:
        return hashlib.sha256(self._stamp + code).digest()

    def _path(self, key: tuple[Any, ...]) -> Path:
        signature, cpu = key[:2]
        name = hashlib.sha256(repr((signature, cpu)).encode()).hexdigest()[:20]
        return Path(f"{self._stem}.{name}.nbc")
