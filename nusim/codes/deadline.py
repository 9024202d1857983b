"""A time limit on searches, for one thread.

The clock only ever stops a search, by an exception. So a search gives its usual result or none,
and a cache, which stores what a call returns, never holds a part of one.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_END = ContextVar("end", default=math.inf)


class OutOfTimeError(Exception):
    """The time given to `limit` has run out. Not a NusimError: nothing is wrong with the input."""


@contextmanager
def limit(seconds: float | None) -> Iterator[None]:
    """Give this thread's searches so long, or no limit. An outer limit stays in force."""
    end = math.inf if seconds is None else time.monotonic() + seconds
    outer = _END.set(min(end, _END.get()))
    try:
        yield
    finally:
        _END.reset(outer)


def extend(seconds: float) -> None:
    """Give this thread's searches so much longer."""
    _END.set(_END.get() + seconds)


def check() -> None:
    """Raise `OutOfTimeError` if this thread's time is up."""
    if time.monotonic() >= _END.get():
        raise OutOfTimeError
