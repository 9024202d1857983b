"""Keeps the workers busy on a list of tasks, a few tasks at a time.

Only the calling thread touches the counts, and it never waits long, so it can always save.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any

from nusim.simulation.execution.jobs import Unit
from nusim.simulation.execution.lanes import Lane
from nusim.simulation.execution.plan import Plan
from nusim.simulation.execution.running import RunningTask
from nusim.simulation.execution.timed import Timed
from nusim.simulation.execution.workers import Progress, Workers
from nusim.simulation.result import TaskResult
from nusim.simulation.task import Shard

_PATIENCE = 0.1
_RATE_WINDOW = 5.0


@dataclass(eq=False)
class _Flight:
    task: RunningTask
    lane: Lane | None
    job: Unit | Timed
    future: Future[Any]
    seconds: float = 0.0  # Its share of the wall clock.


class Scheduler:
    """Advances `stored`, the results so far of `plans`, one `step` at a time."""

    def __init__(
        self,
        plans: list[Plan],
        stored: list[TaskResult],
        *,
        seed: int,
        shard: Shard,
        workers: Workers,
    ) -> None:
        self._plans, self._results = plans, list(stored)
        self._seed, self._shard, self._workers = seed, shard, workers
        self._opened = 0
        self._running: dict[int, RunningTask] = {}
        self._flights: set[_Flight] = set()
        self._landed: SimpleQueue[_Flight] = SimpleQueue()

        self._began = self._clock = time.monotonic()
        self._idle_trials = sum(task.trials for task in stored)
        self._idle_failures = sum(task.failures for task in stored)
        self._history: deque[tuple[float, int]] = deque()
        self._worked = 0

    @property
    def finished(self) -> bool:
        """Whether every task has met a stopping rule."""
        return self._opened == len(self._plans) and not self._running

    def step(self) -> None:
        """Hand out jobs and take in one that has finished, waiting only briefly."""
        self._fill()
        try:
            flight = self._landed.get(timeout=_PATIENCE) if self._flights else None
        except Empty:
            flight = None
        self._charge_time()
        if flight is not None and flight in self._flights:
            self._flights.remove(flight)
            self._take(flight)
            self._retire_if_done(flight.task)

    def cancel(self) -> None:
        """Give up the jobs in flight."""
        while self._flights:
            self._flights.pop().future.cancel()

    def results(self) -> list[TaskResult]:
        """Every task as it stands."""
        for index, task in self._running.items():
            self._results[index] = task.result()
        return list(self._results)

    def progress(self) -> Progress:
        """The state of the run, without judging anything."""
        trials, failures = self._idle_trials, self._idle_failures
        for task in self._running.values():
            more_trials, more_failures = _counts(task)
            trials, failures = trials + more_trials, failures + more_failures
        now = time.monotonic()
        if not any(isinstance(flight.job, Unit) for flight in self._flights) and not self._worked:
            self._history.clear()
        self._history.append((now, trials))
        while len(self._history) > 2 and now - self._history[1][0] > _RATE_WINDOW:
            self._history.popleft()
        then, before = self._history[0]
        rate = (trials - before) / (now - then) if now > then else 0.0
        current = self._results[min(self._running, default=self._opened - 1)]
        return Progress(
            label=current.label,
            tasks=len(self._plans),
            tasks_done=self._opened - len(self._running),
            trials=trials,
            failures=failures,
            elapsed=now - self._began,
            rate=rate,
            remaining=0.0 if self.finished else self._remaining(rate, now - self._began),
        )

    def _fill(self) -> None:
        """Prefer work that is certain to count, then a new task, then work beyond a look."""
        capacity = 2 * max(1, self._workers.slots())
        deadline = time.monotonic() + _PATIENCE
        while len(self._flights) < capacity and time.monotonic() < deadline:
            if self._launch(0):
                continue
            self._retire(self._running.values())
            if self._opened < len(self._plans):
                self._open()
            elif not self._launch(2 * capacity):
                return

    def _launch(self, run_ahead: int) -> bool:
        return any(self._launch_for(task, run_ahead) for task in self._running.values())

    def _launch_for(self, task: RunningTask, run_ahead: int = 0) -> bool:
        if found := task.next_job(max(1, self._workers.slots()), run_ahead=run_ahead):
            self._charge_time()
            flight = _Flight(task, *found, self._workers.submit(found[1]))
            self._flights.add(flight)
            flight.future.add_done_callback(lambda _: self._landed.put(flight))
        return found is not None

    def _open(self) -> None:
        index = self._opened
        task = self._running[index] = RunningTask(
            self._plans[index],
            self._results[index],
            seed=self._seed,
            shard=self._shard,
            place=index,
        )
        self._opened += 1
        self._set_aside(task, -1)

    def _retire_if_done(self, task: RunningTask) -> None:
        """Other tasks may keep the workers busy for long after this one has ended."""
        ended = task.seconds_left <= 0 or all(lane.finished for lane in task.lanes.values())
        if ended and not self._launch_for(task):
            self._retire([task])

    def _retire(self, tasks: Iterable[RunningTask]) -> None:
        """Close those with nothing in flight. None of them may have a job to give."""
        idle = set(tasks) - {flight.task for flight in self._flights}
        for index, task in list(self._running.items()):
            if task in idle:
                self._worked += task.worked
                self._results[index] = task.result()
                del self._running[index]
                self._set_aside(task, +1)

    def _set_aside(self, task: RunningTask, sign: int) -> None:
        trials, failures = _counts(task)
        self._idle_trials += sign * trials
        self._idle_failures += sign * failures

    def _take(self, flight: _Flight) -> None:
        task, lane, job = flight.task, flight.lane, flight.job
        outcome = flight.future.result()
        if lane is None or not isinstance(job, Unit):
            task.searched_for(lane, outcome[0], outcome[1] * flight.seconds)
        else:
            tally, seconds = outcome
            rate = (job.stop - job.start) / max(seconds, 1e-6)
            task.counted(lane, job, tally, rate, self._workers.unit_seconds)
            if not lane.ahead:
                for spare in [other for other in self._flights if other.lane is lane]:
                    self._flights.remove(spare)
                    spare.future.cancel()

    def _charge_time(self) -> None:
        """Share the wall-clock time since the last call among the jobs in flight."""
        now = time.monotonic()
        share = (now - self._clock) / max(1, len(self._flights))
        self._clock = now
        if not self._workers.slots():  # Hours in a batch queue must not use up the time limits.
            return
        for flight in self._flights:
            if flight.lane and isinstance(flight.job, Unit):
                flight.task.seconds += share
                flight.lane.seconds += share
            else:
                flight.seconds += share

    def _remaining(self, rate: float, elapsed: float) -> float | None:
        if rate <= 0:
            return None
        left = 0.0
        for task in self._running.values():
            lanes = (lane for lane in task.lanes.values() if not lane.finished)
            trials = sum(lane.expected_end - lane.done for lane in lanes)
            left += max(0.0, min(trials / rate, task.seconds_left))
        each = (elapsed + left) / max(1, self._worked + len(self._running))
        return left + each * (len(self._plans) - self._opened)


def _counts(task: RunningTask) -> tuple[int, int]:
    tallies = [part.tally for lane in task.lanes.values() for part in lane.stream.parts]
    return sum(int(t.counts[0].sum()) for t in tallies), sum(
        int(t.counts[1].sum()) for t in tallies
    )
