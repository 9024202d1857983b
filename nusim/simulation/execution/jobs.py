"""The jobs that workers run. Each gives the same result every time.

A job names its code instead of carrying it. Each process builds codes and samplers when it first
meets them, and keeps the latest few.
"""

from __future__ import annotations

import time
import uuid
from dataclasses import dataclass, field, replace
from functools import lru_cache
from importlib import import_module
from threading import Lock
from typing import TYPE_CHECKING

import numpy as np

from nusim.catalog.builders import CodeSpec, as_code, build_code
from nusim.codes.protocol import Code, Pool
from nusim.errors import NusimError
from nusim.simulation.record import CHUNK, RANDOM, Layout, Tally, nth_owned
from nusim.simulation.sampling import strata
from nusim.simulation.sampling.data import DataFile
from nusim.simulation.statistics import coverage
from nusim.simulation.statistics.evidence import Claim
from nusim.simulation.statistics.stopping import cost_of, prefers_direct
from nusim.simulation.task import Shard, Task
from nusim_kernels.layout import Key

if TYPE_CHECKING:
    from nusim.simulation.sampling.samplers import Sampler

_IMPORTING = Lock()
_SEARCH, _TRIALS, _PROBE = range(3)
# From this cost on, a batch decoded only to compile the kernels can take longer than compiling.
COSTLY = 4096


@dataclass(frozen=True)
class TaskHandle:
    """A task, under a name of its own: two objects that describe themselves alike may differ."""

    task: Task = field(compare=False)
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass(frozen=True, kw_only=True)
class Source:
    """All that decides the trials of one stream. `entropy` stands for the seed and the task."""

    handle: TaskHandle
    entropy: int
    weight: int
    data: DataFile | None = None
    layout: Layout | None = field(default=None, compare=False)

    def laid_out(self, layout: Layout) -> Source:
        """This source with its pool, and without what a worker can work out for itself."""
        return replace(self, layout=replace(layout, masses=None, note=""))

    def seeds(self, purpose: int) -> np.random.SeedSequence:
        """Independent seeds for the search of codewords, the trials and the probe."""
        return np.random.SeedSequence(self.entropy, spawn_key=(self.weight - RANDOM, purpose))

    def key(self, purpose: int) -> Key:
        """The same, in the form that the kernels take."""
        return self.seeds(purpose).generate_state(2, np.uint64).astype(np.uint64)


@dataclass(frozen=True)
class FindCritical:
    """Lists the critical weights of a task."""

    handle: TaskHandle

    def __call__(self) -> list[int]:
        import_kernels()
        return list(map(int, code_of(self.handle).critical_weights(self.handle.task.channel)))


@dataclass(frozen=True)
class Prepare:
    """Finds a stream's pool and chooses its method. `cost` is of a trial at every weight."""

    source: Source
    claim: Claim
    cost: float

    def __call__(self) -> Layout:
        import_kernels()
        source = self.source
        layout = source.layout or self._lay_out()
        if not layout.cells:
            return layout
        sampler = sampler_of(source.laid_out(layout))
        if cost_of(sampler.code) < COSTLY:
            # Not counted: it makes the kernels compile before the clock starts.
            sampler.count(0, 1)
        return source.layout or replace(layout, breaches=sampler.probe(source.key(_PROBE)))

    def _lay_out(self) -> Layout:
        task, weight = self.source.handle.task, self.source.weight
        code = code_of(self.source.handle)
        if weight == RANDOM:
            return Layout(
                method="direct",
                words=np.empty((0, 0), np.uint8),
                cells=code.n + 1,
                theory=_worst_theory(self.source.handle),
                note=coverage.subcode_note(code),
            )
        pool, warning = _pool(code, self.source), ""
        if isinstance(task.weights, tuple):
            warning = coverage.worse_note(_worst_theory(self.source.handle), task.qe)
        direct = Layout(
            method="direct",
            words=np.packbits(pool.words, axis=1),
            cells=len(pool.words),
            theory=pool.code.theory(weight, task.channel),
            own_code=pool.code is not code,
            note=f"{pool.note} {warning}".strip(),
        )
        if task.method == "direct" or not direct.cells:
            return direct
        radii = [pool.code.radii(word) for word in pool.words]
        if task.method == "auto" and prefers_direct(direct, any(radii), self.claim, self.cost):
            return direct
        try:
            masses = strata.masses_of(
                strata.partition_pool(pool.words, radii, task.channel, task.qe)
            )
        except strata.TooManyPatternsError:
            if task.method == "auto":
                return direct
            raise
        return replace(direct, method="stratified", masses=masses, cells=masses.probability.size)


@dataclass(frozen=True)
class Unit:
    """Runs the trials number `start` to `stop` - 1 among those that a shard owns."""

    source: Source
    shard: Shard
    start: int
    stop: int

    def __call__(self) -> tuple[Tally, float]:
        """Their tally, and the seconds that they took."""
        import_kernels()
        sampler = sampler_of(self.source)
        began = time.perf_counter()
        total, done = Tally.empty(sampler.cells), self.start
        while done < self.stop:
            size = self.stop - done
            if self.shard.count > 1:
                size = min(size, CHUNK - done % CHUNK)
            first = nth_owned(self.shard, done)
            total += sampler.count(first, first + size)
            done += size
        # Last, so that no count from a file that changed meanwhile is ever accepted.
        if self.source.data:
            self.source.data.check()
        return total, time.perf_counter() - began


Job = FindCritical | Prepare | Unit


@lru_cache(maxsize=16)
def code_of(handle: TaskHandle) -> Code:
    """The code of a task."""
    task = handle.task
    if isinstance(task.code, CodeSpec):
        return build_code(task.code, task.design or task.channel, task.qe)
    return as_code(task.code)


@lru_cache(maxsize=32)
def sampler_of(source: Source) -> Sampler:
    """The sampler of a stream that has been laid out."""
    from nusim.simulation.sampling.samplers import MessageSampler, PoolSampler, StratifiedSampler

    task, layout, code = source.handle.task, source.layout, code_of(source.handle)
    assert layout is not None
    key = source.key(_TRIALS)
    if source.weight == RANDOM:
        return MessageSampler(code, task.channel, key, source.data)
    words = np.unpackbits(layout.words, axis=1, count=code.n)
    if layout.own_code:
        pool = _pool(code, source)
        if not np.array_equal(pool.words, words):
            raise NusimError(
                f"the codewords of weight {source.weight} come out differently than before; "
                "use the versions of nusim and NumPy that began the run, or start a new one"
            )
        code = pool.code
    if layout.method == "direct":
        return PoolSampler(code, task.channel, key, words)
    return StratifiedSampler(code, task.channel, key, words, task.qe)


def import_kernels() -> None:
    """Every job starts here. Numba's modules import one another in circles, so two threads that
    enter them at once, by different doors, deadlock or meet a half-made module."""
    with _IMPORTING:
        import_module("nusim.simulation.sampling.samplers")


@lru_cache(maxsize=16)
def _worst_theory(handle: TaskHandle) -> float | None:
    return coverage.worst_theory(code_of(handle), handle.task.channel)


def _pool(code: Code, source: Source) -> Pool:
    rng = np.random.default_rng(source.seeds(_SEARCH))
    return code.pool(source.weight, source.handle.task.pool, rng)
