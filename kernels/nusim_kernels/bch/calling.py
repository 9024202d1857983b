"""Calling a decoder's kernels in a microsecond, and compiling them soon."""

import gc
from collections.abc import Callable
from typing import Any

import numpy as np

from nusim_kernels.compiling import entry_point


class Caller:
    """Runs kernels whose arguments keep the types of the first call, which nothing checks."""

    def __init__(self) -> None:
        self._entries: dict[object, Callable[..., Any]] = {}

    def run(self, kernel: Any, *arguments: object) -> Any:
        """`kernel(*arguments)`, where Numba would take longer to type them than to run it."""
        entry = self._entries.get(kernel)
        if entry is None:
            entry = self._entries[kernel] = _compiled(kernel, arguments)
        return entry(*arguments)


def _compiled(kernel: Any, arguments: tuple[object, ...]) -> Callable[..., Any]:
    # Collecting garbage would take a sixth of the time.
    collects = gc.isenabled()
    gc.disable()
    try:
        return entry_point(kernel, *map(_writable, arguments))
    finally:
        if collects:
            gc.enable()


def _writable(argument: object) -> object:
    """Something of the same type, since Numba would compile once more for read-only arrays."""
    if type(argument) is tuple:
        return tuple(map(_writable, argument))
    return argument[:0].copy() if isinstance(argument, np.ndarray) else argument
