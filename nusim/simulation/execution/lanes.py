"""A stream under way: which trials to hand out next, and taking their counts in order."""

from __future__ import annotations

from dataclasses import replace

from nusim.errors import NusimError
from nusim.simulation.execution.jobs import Source, Unit
from nusim.simulation.execution.plan import Plan
from nusim.simulation.record import Part, Stream, Tally, combine, owned_below
from nusim.simulation.statistics.stopping import Rule
from nusim.simulation.task import MAX_TRIALS, Shard
from nusim_kernels.layout import BATCH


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
