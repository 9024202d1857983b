"""Progress on stderr: one line that redraws itself on a terminal, plain lines elsewhere."""

from __future__ import annotations

import logging
import os
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

from nusim.text import printable

if TYPE_CHECKING:
    from nusim.simulation.execution.workers import Progress

_FIRST_LINE_SECONDS = 2.0
_LONGEST_PAUSE_SECONDS = 60.0
# From the second column: tmux keeps in its history a screen that is erased from the very corner.
_ERASE_BELOW = "\r \x1b[J\r"


def describe(progress: Progress) -> str:
    """The state of a run in a line, with what matters most at the front."""
    parts = [f"{_short(progress.trials)} trials", f"{_short(progress.rate)} trials/s"]
    if progress.remaining is not None:
        parts.append(f"{_duration(progress.remaining)} left")
    parts.append(f"{_short(progress.failures)} failures")
    if not progress.rate:
        parts = [parts[0]] * bool(progress.trials) + ["preparing"]
    if progress.tasks > 1:
        parts.insert(0, f"{progress.tasks_done}/{progress.tasks} tasks")
    return f"[{_duration(progress.elapsed)}] {', '.join(parts)}: {printable(progress.label)}"


def _short(number: float) -> str:
    """
    >>> _short(950), _short(999_999), _short(2.53e9)
    ('950', '1M', '2.53G')
    """
    for prefix in ("", "k", "M", "G", "T", "P"):
        if number < 999.5:
            return f"{number:.3g}{prefix}"
        number /= 1000
    return f"{number:.3g}E"


def _duration(seconds: float) -> str:
    """
    >>> _duration(4.2), _duration(3725), _duration(9e5)
    ('0:04', '1:02:05', '10 days')
    """
    if seconds >= 2 * 86400:
        return f"{seconds / 86400:.2g} days" if seconds < 99 * 86400 else "over 99 days"
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"


class Display(logging.Handler):
    """The progress callback of a run. It prints nusim's notices too, so that the two never mix."""

    def __init__(self) -> None:
        super().__init__()
        self._live = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._drawn = False
        self._due = _FIRST_LINE_SECONDS

    def __enter__(self) -> Display:
        logging.getLogger("nusim").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("nusim").removeHandler(self)
        self._write("")

    def __call__(self, progress: Progress) -> None:
        if self._live:
            # A terminal that is made narrower folds the line, but keeps the cursor on its
            # character. From the first one, all the rows can be erased.
            self._write(_fit(describe(progress)) + "\r")
        elif progress.elapsed >= self._due:
            # Ever longer pauses, so that days of running leave a log that can be read.
            self._due = progress.elapsed + min(progress.elapsed, _LONGEST_PAUSE_SECONDS)
            self._write(describe(progress) + "\n")

    def emit(self, record: logging.LogRecord) -> None:
        self._write(record.getMessage() + "\n")

    def _write(self, text: str) -> None:
        # A run outlives its terminal or the reader of its log.
        with self.lock, suppress(OSError):  # type: ignore[union-attr]
            sys.stderr.write(_ERASE_BELOW * self._drawn + text)
            sys.stderr.flush()
            self._drawn = text.endswith("\r")


def _fit(line: str) -> str:
    """Whole words up to the terminal's width: a line that wraps cannot be redrawn."""
    columns = 0
    with suppress(OSError):
        columns = os.get_terminal_size(sys.stderr.fileno()).columns
    room = (columns or 80) - 1
    return line if len(line) <= room else line[: room + 1].rpartition(" ")[0].rstrip(",:")
