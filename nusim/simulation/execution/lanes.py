"""A task under way: which trials to hand out next, and taking their counts in order."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from functools import cache

from nusim.errors import NusimError
from nusim.simulation.execution.jobs import FindCritical, Job, Prepare, Source, Unit, code_of
from nusim.simulation.execution.plan import Plan, source_of
from nusim.simulation.record import Layout, Part, Stream, Tally, combine, owned_below
from nusim.simulation.result import NO_CODE, TaskResult
from nusim.simulation.statistics.assess import assess, breaches_in, claim_of
from nusim.simulation.statistics.stopping import Rule
from nusim.simulation.task import DEFAULT_CONFIDENCE, MAX_TRIALS, Shard
from nusim_kernels.layout import BATCH

_UNIT_GROWTH = 16
# The search for codewords has a clock of its own, which compiling must not use up.
_LEAST_PREPARING_SECONDS = 30.0


class Lane:
    """One stream, as far as one shard owns it. Positions count the trials that the shard owns.

    Units may finish in any order, but are counted in order. Those beyond the look at which the
    stream stops are thrown away.
    """

    def __init__(self, stream: Stream, source: Source, shard: Shard, trials: int | None) -> None:
        self.source, self.shard = source, shard
        self.target = owned_below(shard, trials or MAX_TRIALS)
        self.stream = stream
        self.rule: Rule | None = None
        self.stopped = False
        self.seconds = self._part().seconds
        self.issued = self.done
        self._forecast = -1, 0.0
        self.ahead: dict[int, Tally | None] = {}

    @property
    def done(self) -> int:
        """The trials counted so far."""
        return self._part().trials

    @property
    def finished(self) -> bool:
        return self.stopped or self.done >= self.target

    @property
    def goal(self) -> int:
        """The position up to which trials are certain to count."""
        return min(self.target, self.rule.next_look(self.done)) if self.rule else self.done

    @property
    def expected_end(self) -> float:
        """A guess at the position where it will stop, made afresh after each look."""
        if self.rule and self._forecast[0] != self.goal:
            self._forecast = self.goal, self.rule.forecast(self._part().tally)
        return min(self.target, max(self._forecast))

    def issue(self, size: int) -> Unit:
        """The next unit of about `size` trials. None reaches across a look."""
        assert self.rule is not None
        start = self.issued
        self.issued = min((start + size) // BATCH * BATCH, self.rule.next_look(start), self.target)
        self.ahead[start] = None
        return Unit(self.source, self.shard, start, self.issued)

    def take(self, unit: Unit, tally: Tally, *, withdrawn: bool) -> None:
        """Accept a finished unit, and count all that now follow on without a gap."""
        self.ahead[unit.start] = tally
        while (following := self.ahead.get(self.done)) is not None:
            del self.ahead[self.done]
            part = Part(
                shard=self.shard, seconds=self.seconds, tally=self._part().tally + following
            )
            others = (other for other in self.stream.parts if other.shard != self.shard)
            self.stream = replace(self.stream, parts=(*others, part))
            self.review(withdrawn=withdrawn)

    def review(self, *, withdrawn: bool) -> None:
        """Apply the stopping rule to the trials counted."""
        self.stopped = bool(self.rule and self.rule.stops(self._part().tally, withdrawn=withdrawn))
        if self.stopped:
            self.ahead.clear()
            self.issued = self.done

    def _part(self) -> Part:
        for part in self.stream.parts:
            if part.shard == self.shard:
                return part
        cells = self.stream.layout.cells if self.stream.layout else 0
        return Part(shard=self.shard, seconds=0.0, tally=Tally.empty(cells))


def shard_for(plan: Plan, shard: Shard) -> Shard:
    """How the trials of this task's streams are shared out.

    A rule that reads the counts must see all of them, so then each shard takes whole streams.
    """
    return Shard() if plan.handle.task.budget.adaptive else shard


def resumable(stream: Stream, shard: Shard) -> Stream:
    """A stored stream in the form in which `shard` can add to it."""
    if any(part.shard.count != shard.count for part in stream.parts):
        stream = replace(stream, parts=combine(list(stream.parts)))
    for part in stream.parts:
        if part.shard.count != shard.count:
            held = f"trials of shard {part.shard}" if part.shard.count > 1 else "unsharded trials"
            raise NusimError(
                f"the file holds {held}, which this run could count twice; go on with the same "
                "shard and stopping rules, merge all the shards first, or choose another file"
            )
    return stream


class RunningTask:
    """A task under way. `place` is its place in the run, which spreads streams over shards."""

    def __init__(
        self, plan: Plan, stored: TaskResult, *, seed: int, shard: Shard, place: int
    ) -> None:
        self.plan, self.budget = plan, plan.handle.task.budget
        self._result, self._seed, self._shard, self._place = stored, seed, shard, place
        self._theory = cache(
            lambda weight: code_of(plan.handle).theory(weight, plan.handle.task.channel)
        )
        self.withdrawn = breaches_in(stored) > 0
        self.worked = False
        self.size = BATCH  # The least, until it is known how long a trial takes.
        self.preparing, self.preparing_seconds = 0, 0.0
        self._turns: deque[Lane] = deque()
        self._unlisted = not stored._streams and stored.verdict != NO_CODE
        self._open_lanes()

    @property
    def out_of_time(self) -> bool:
        return self.seconds >= self.budget.seconds

    def next_job(self, *, run_ahead: int = 0) -> tuple[Lane | None, Job] | None:
        """The next job. Streams take turns, so that a time cap finds them all under way.

        With `run_ahead`, a stream with fewer units than that outstanding may pass its next look.
        """
        if self.out_of_time:
            return None
        if self._unlisted:
            self._unlisted = False
            return None, FindCritical(self.plan.handle)
        if self.preparing_seconds > max(self.budget.seconds, _LEAST_PREPARING_SECONDS):
            self._unprepared.clear()
        if self._unprepared:
            lane = self._unprepared.popleft()
            self.preparing += 1
            # The confidence may change between runs and shards, so it must not choose the method.
            claim = claim_of(replace(self._result, confidence=DEFAULT_CONFIDENCE))
            return lane, Prepare(lane.source, claim, self.plan.cost * len(self._result._streams))
        for _ in range(0 if self.preparing else len(self._turns)):
            lane = self._turns.popleft()
            if lane.finished:
                continue
            self._turns.append(lane)
            if lane.issued < (lane.target if len(lane.ahead) < run_ahead else lane.goal):
                return lane, lane.issue(self.size)
        return None

    def listed(self, weights: list[int]) -> None:
        """Accept the outcome of a `FindCritical` job."""
        streams = [Stream(weight=weight) for weight in weights]
        self._result = assess(self._result, streams, self._theory)
        self._open_lanes()

    def prepared(self, lane: Lane, layout: Layout) -> None:
        """Accept the outcome of a `Prepare` job."""
        self.preparing -= 1
        if lane.stream.layout is None:
            lane.stream = replace(lane.stream, layout=layout)
            self._start(lane, layout)
        self._turns.append(lane)
        self._withdraw_if_breached(lane)

    def counted(self, lane: Lane, unit: Unit, tally: Tally, rate: float, aim: float) -> None:
        """Accept the outcome of a unit, and size the next to last `aim` seconds."""
        self.worked = True
        self.size = max(BATCH, int(min(rate * aim, _UNIT_GROWTH * self.size)))
        lane.take(unit, tally, withdrawn=self.withdrawn)
        self._withdraw_if_breached(lane)

    def result(self) -> TaskResult:
        """The task as it stands. It is the same object for as long as nothing changes."""
        streams = tuple(
            self.lanes[stream.weight].stream if stream.weight in self.lanes else stream
            for stream in self._result._streams
        )
        if streams != self._result._streams:
            self._result = assess(self._result, streams, self._theory)
        return self._result

    def _withdraw_if_breached(self, lane: Lane) -> None:
        if self.withdrawn or not lane.stream.breaches:
            return
        self.withdrawn = True
        for other in self.lanes.values():
            if other.stopped:
                other.review(withdrawn=True)
                if not other.finished and other not in self._turns:
                    self._turns.append(other)

    def _open_lanes(self) -> None:
        self._claim = claim_of(self._result)
        split = shard_for(self.plan, self._shard)
        self.lanes: dict[int, Lane] = {}
        for number, stream in enumerate(self._result._streams, self._place):
            if split == self._shard or number % self._shard.count == self._shard.index:
                source = source_of(self.plan, self._seed, stream.weight)
                lane = self.lanes[stream.weight] = Lane(stream, source, split, self.budget.trials)
                if stream.layout:
                    self._start(lane, stream.layout)
        self.seconds = sum(lane.seconds for lane in self.lanes.values())
        self._unprepared = deque(
            lane for lane in self.lanes.values() if not (lane.stream.layout and lane.finished)
        )

    def _start(self, lane: Lane, layout: Layout) -> None:
        lane.source = lane.source.laid_out(layout)
        if not layout.cells:
            lane.target = 0
            return
        lane.rule = Rule(
            budget=self.budget,
            claim=self._claim,
            layout=layout,
            cost=self.plan.cost,
            streams=len(self._result._streams),
            one_pass=self.plan.data.messages(self._result.code["k"]) if self.plan.data else 0,
        )
        lane.review(withdrawn=self.withdrawn)
