"""The sentences under a result: only what its reader must heed or act on."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from nusim.simulation.findings import (
    CODEWORDS_TRIED,
    HOLDS,
    INCONCLUSIVE,
    NO_CODEWORD,
    RADIUS,
    TRACE,
    VIOLATED,
    WeightResult,
)
from nusim.simulation.record import RANDOM, Scope, runs_of
from nusim.simulation.result import TaskResult
from nusim.simulation.sampling.data import DataFile
from nusim.simulation.statistics.evidence import CLEAN_TRIALS
from nusim.simulation.statistics.scope import condemns

NOT_SURVEYED = "The search for codewords has not finished; run again, with more time if need be."
UNSENT = "Not all of the data have been sent, so the task cannot hold yet."
WEAK_DATA = "By theory a codeword of the data is above q_e, so the task cannot hold."
HIDDEN_DATA = (
    "A mean can hide one weak message, and no theory rules that out, so the task cannot hold. "
    "The critical weights test single codewords."
)
UNTRIED_SLOTS = "Not every slot of the trace has been tried, so the task cannot hold yet."
UNVOUCHED = "Nothing vouches for the codewords not sent, so the task cannot hold."

_SHOWN = 24


def faulty(breaches: int) -> str:
    return (
        f"The decoder is faulty: it failed inside its proved radius {breaches:,} "
        f"time{'s' * (breaches != 1)}, so the task cannot hold."
    )


def doubtful(scope: Scope) -> str:
    if scope.provisional and scope.worst is None:
        return "These counts lack the bound for every codeword; run the same command again."
    return (
        f"The bound for every codeword is {scope.ceiling:.3e}, above q_e, so the task cannot "
        "hold. Take a stronger code; nusim verify settles a short one."
    )


def notes_of(task: TaskResult, doubt: str) -> tuple[str, ...]:
    """`doubt` is why the task cannot hold whatever its counts, if there is a reason."""
    record, scope = task.record, task.record.scope
    sends_messages = task.mean and record.streams[0].weight == RANDOM
    notes = [*_trace_notes(task), *(_message_notes if sends_messages else _pool_notes)(task)]
    if task.mean and task.mean.theory is not None:
        whose = "the data's codewords" if record.definition["data"] else "random messages"
        about = "" if task.mean.exact else "about "
        notes.append(
            f"By theory {whose} fail with {about}{task.mean.theory:.3e} on average, and with "
            f"{task.mean.worst:.3e} at worst."
        )
    if task.verdict != VIOLATED or record.breaches:
        notes.append(doubt)
    if scope and task.verdict != VIOLATED and not doubt and condemns(scope.worst, task.qe):
        notes.append(
            f"Another codeword may fail with up to {scope.worst:.3e}, above q_e. The critical "
            "weights test that."
        )
    if not record.definition["spec"] and len({*task.code.get("likelihoods", ())}) > 1:
        notes.append("To decode as these trials did, use nusim.MinSum(code=..., channel=...).")
    notes += dict.fromkeys(stream.layout.note for stream in record.streams if stream.layout)
    shards = {part.shard for stream in record.streams for part in stream.parts}
    if names := [str(s) for s in sorted(shards, key=lambda s: s.index) if s.count > 1]:
        shown = ", ".join(names[:_SHOWN]) + ", ..." * (len(names) > _SHOWN)
        notes.append(f"These counts are from shard {shown}.")
    return tuple(filter(None, notes))


def _trace_notes(task: TaskResult) -> Iterator[str]:
    slots = max((stream.layout.slots for stream in task.record.streams if stream.layout), default=0)
    if not slots:
        return
    yield f"The verdict is about this trace and its {slots:,} slots, in which the counts are exact."
    if task.p_up is None:
        yield "Errors 0→1 were not measured, and none was made."
    rows = [row for row in task.weights if row.verdict == INCONCLUSIVE and row.codewords]
    if any(own.trials < slots for row in rows for own in row.codewords):
        yield UNTRIED_SLOTS
    elif rows and task.verdict != VIOLATED:
        yield (
            f"So few slots cannot show less than {max(row.upper for row in rows):.1e}. Measure a "
            "longer trace, or fit a model to this one with nusim fit."
        )


def _pool_notes(task: TaskResult) -> Iterator[str]:
    tested = [row for row in task.weights if row.trials]
    if not tested:
        yield "No trials have run yet."
    elif task.verdict != VIOLATED and task.covers == CODEWORDS_TRIED:
        words = sum(own.trials > 0 for row in tested for own in row.codewords)
        yield (
            f"The verdict covers {words} codeword{'s' * (words != 1)} at {_named(tested)}; others "
            "may fail more often."
        )
    if task.verdict != VIOLATED:
        yield _gaps(task)
        yield from _open_weights(task) if tested else ()
    layouts = {stream.weight: stream.layout for stream in task.record.streams if stream.layout}
    if leaning := [layouts[row.weight].edge for row in tested if row.evidence == RADIUS]:
        rarest = float(f"{min(leaning) / -math.log1p(-task.confidence):.2g}")
        yield (
            f"Upper bounds assume the proved radius. No error inside it failed, but a fault on "
            f"under 1 in {max(1, rarest):,.0f} of the patterns at its edge could be hiding."
        )


def _gaps(task: TaskResult) -> str:
    """The weights that may hold codewords, and at which none was found."""
    if (scope := task.record.scope) is None:
        return ""
    missing = {row.weight for row in task.weights if row.verdict == NO_CODEWORD}
    missing |= {weight for first, last in scope.unreached for weight in range(first, last + 1)}
    missing -= {*scope.ruled_out, *(row.weight for row in task.weights if row.trials)}
    if not missing:
        return ""
    if scope.ceiling is None or condemns(scope.ceiling, task.qe):
        return f"Not reached: {_spans(sorted(missing))}, where there may be codewords."
    return f"No codeword was found at {_spans(sorted(missing))}; theory covers any there."


def _open_weights(task: TaskResult) -> Iterator[str]:
    unsettled = [row for row in task.weights if row.verdict == INCONCLUSIVE]
    if waiting := [row for row in unsettled if not row.trials]:
        yield f"No trials have run yet at {_named(waiting)}."
    if foreign := [row for row in unsettled if row.lower > task.qe]:
        yield f"Stand-ins exceed q_e at {_named(foreign)}, but the code's own words were not found."
    rows = [
        row for row in unsettled if row.trials and row.lower <= task.qe and row.evidence != TRACE
    ]
    unaided = [row for row in rows if row.theory is None and row.evidence != RADIUS]
    if unaided and all(row.trials * task.qe < 1 for row in unaided):
        yield "q_e is too small to sample in so few trials, and no radius or theory helps."
    if reachable := [row for row in rows if row.needed]:
        most = max(row.needed or 0 for row in reachable)
        yield f"About {most:.2g} trials a weight would settle {_named(reachable)}."
    if tied := [row for row in rows if not row.needed]:
        yield f"The failure rate at {_named(tied)} is too near q_e to say what would settle it."
    slow = (row for row in rows if (row.needed or math.inf) > CLEAN_TRIALS)
    if task.record.definition["method"] != "stratified" and any(
        row.method == "direct" and row.theory is not None for row in slow
    ):
        yield "Method stratified may need fewer trials."


def _message_notes(task: TaskResult) -> Iterator[str]:
    assert task.mean is not None
    if stored := task.record.definition["data"]:
        messages = DataFile(**stored).messages(task.code["k"])
        yield f"The data make {messages:,} messages, sent {task.trials / messages:.3g} times over."
    yield (
        f"Intervals are for means. Over all trials the failure probability is "
        f"{task.mean.estimate:.3e} ({task.mean.lower:.3e} to {task.mean.upper:.3e})."
    )
    if stored and task.verdict == HOLDS and task.mean.worst is None:
        yield "Single messages of the data may fail more often than the mean of their weight."
    if task.verdict != INCONCLUSIVE:
        return
    if held := [row for row in task.weights if row.verdict == HOLDS]:
        share = math.floor(1000 * sum(row.trials for row in held) / task.trials) / 10
        yield f"The mean is within q_e at {_named(held)}, where {share:g}% of the trials fell."
    if task.evidence == TRACE:
        return
    if task.mean.theory is not None:
        yield "Method stratified would settle it."
    elif needs := [row.needed / row.trials * task.trials for row in task.weights if row.needed]:
        yield f"About {max(needs):.2g} trials in all would settle the weights seen so far."


def _named(rows: Iterable[WeightResult]) -> str:
    return _spans([row.weight for row in rows])


def _spans(weights: list[int]) -> str:
    """Rising weights in words.

    >>> _spans([1, 2, 3, 7])
    'weights 1-3, 7'
    """
    spans = [f"{a}-{b}" if a < b else str(a) for a, b in runs_of(weights)]
    if len(spans) > _SHOWN:
        return f"{len(weights)} weights from {weights[0]} to {weights[-1]}"
    return f"weight{'s' * (len(weights) > 1)} {', '.join(spans)}"
