"""Timing on a noisy machine: contestants take turns, and the median round counts."""

from collections.abc import Callable, Mapping
from statistics import median
from time import perf_counter
from typing import NamedTuple

_TURN_SECONDS = 0.002
_LEAST_ROUNDS = 5


class Job(NamedTuple):
    """A call that handles this many words."""

    run: Callable[[], object]
    words: int


def words_per_second(jobs: Mapping[str, Job], seconds: float) -> dict[str, float]:
    """The median speed of each job, over rounds that last about `seconds` in all."""
    repeats = {}
    for name, job in jobs.items():
        job.run()  # compiles, and fills the caches
        repeats[name] = max(1, int(_TURN_SECONDS / _seconds(job, 1)))
    speeds: dict[str, list[float]] = {name: [] for name in jobs}
    rounds, end = 0, perf_counter() + seconds
    while rounds < _LEAST_ROUNDS or perf_counter() < end:
        rounds += 1
        for name, job in jobs.items():
            speeds[name].append(job.words * repeats[name] / _seconds(job, repeats[name]))
    return {name: median(measured) for name, measured in speeds.items()}


def _seconds(job: Job, repeats: int) -> float:
    start = perf_counter()
    for _ in range(repeats):
        job.run()
    return max(perf_counter() - start, 1e-9)
