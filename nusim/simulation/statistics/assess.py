"""From the streams of a task to its result, with the sentences that say what it covers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nusim.simulation.record import RANDOM, Layout, Stream
from nusim.simulation.result import (
    HOLDS,
    INCONCLUSIVE,
    NO_CODE,
    NO_CODEWORD,
    NONE,
    RADIUS,
    VIOLATED,
    Counts,
    TaskResult,
    WeightResult,
    worst,
)
from nusim.simulation.sampling.data import DataFile
from nusim.simulation.statistics.coverage import condemns, worse_note
from nusim.simulation.statistics.evidence import CLEAN_TRIALS, Claim, Evidence, MessageEvidence

Theory = Callable[[int], float | None]

_SPANS_SHOWN = 24
_NO_TRIALS = "No trials have run yet."


def claim_of(task: TaskResult) -> Claim:
    """The claim at each weight, with the error budget split evenly over the weights."""
    return Claim(qe=task.qe, alpha=(1 - task.confidence) / max(1, len(task._streams)))


def assess(task: TaskResult, streams: Iterable[Stream], theory: Theory) -> TaskResult:
    """`task` with these streams, judged afresh. `theory` serves the weights of random messages."""
    before, task = task, replace(task, _streams=tuple(streams))
    if task.verdict == NO_CODE:
        return task
    if not task._streams:
        return replace(task, notes=(_NO_TRIALS,))
    if task._streams[0].weight == RANDOM:
        task = _assess_messages(task, theory)
    else:
        task = _assess_pools(task, before)
    shards = {part.shard for stream in task._streams for part in stream.parts}
    if names := [str(s) for s in sorted(shards, key=lambda s: s.index) if s.count > 1]:
        shown = ", ".join(names[:_SPANS_SHOWN]) + ", ..." * (len(names) > _SPANS_SHOWN)
        task = replace(task, notes=(*task.notes, f"These counts are from shard {shown}."))
    return task


def breaches_in(task: TaskResult) -> int:
    """The failures inside the radius, at all weights."""
    return sum(stream.breaches for stream in task._streams)


def _assess_pools(task: TaskResult, before: TaskResult) -> TaskResult:
    breaches = breaches_in(task)
    claim = replace(claim_of(task), radius=not breaches)
    # A checkpoint judges only the streams that have moved since the last one.
    same_claim = bool(breaches) == bool(breaches_in(before))
    known = dict(zip(before._streams, before.weights, strict=False)) if same_claim else {}
    rows = tuple(
        known.get(stream)
        or _weight_result(stream.weight, stream.layout, stream.tally().counts, claim)
        for stream in task._streams
    )
    # Theory never settles a verdict, but a weight that it condemns cannot be passed over.
    doubtful = [
        row.weight
        for row in rows
        if row.verdict in (NO_CODEWORD, HOLDS) and condemns(row.theory, task.qe)
    ]
    # The codewords tried stand for the others only if the decoder is right.
    verdict = _capped(worst(row.verdict for row in rows), bool(doubtful or breaches))
    notes = [*_pool_notes(rows, breaches, doubtful)]
    notes += dict.fromkeys(s.layout.note for s in task._streams if s.layout and s.layout.note)
    return replace(task, weights=rows, verdict=verdict, notes=tuple(notes))


def _capped(verdict: str, in_doubt: bool) -> str:
    return INCONCLUSIVE if in_doubt and verdict == HOLDS else verdict


def _weight_result(
    weight: int, layout: Layout | None, counts: NDArray[np.int64], claim: Claim
) -> WeightResult:
    if layout is None or not layout.cells:
        return WeightResult(
            weight=weight,
            **_totals(counts),
            estimate=None,
            miscorrection_estimate=None,
            lower=0.0,
            upper=1.0,
            theory=layout.theory if layout else None,
            verdict=NO_CODEWORD if layout else INCONCLUSIVE,
            evidence=NONE,
            method=NONE,
            needed=None,
        )
    evidence = Evidence.of(counts, layout.masses)
    finding = evidence.judge(claim)
    by_codeword = np.split(counts, len(layout.words), axis=1) if len(layout.words) else []
    return WeightResult(
        weight=weight,
        **_totals(counts),
        **asdict(finding),
        miscorrection_estimate=evidence.mean_of(counts[2].astype(np.float64)),
        theory=layout.theory,
        method=layout.method,
        needed=evidence.needed(claim, layout.theory) if finding.verdict == INCONCLUSIVE else None,
        codewords=tuple(Counts(**_totals(own)) for own in by_codeword),
    )


def _totals(counts: NDArray[np.int64]) -> dict[str, Any]:
    names = ("trials", "failures", "miscorrections")
    return dict(zip(names, counts.sum(axis=1).tolist(), strict=True))


def _pool_notes(
    rows: tuple[WeightResult, ...], breaches: int, doubtful: list[int]
) -> Iterator[str]:
    tested = [row for row in rows if row.trials]
    if tested:
        words = sum(own.trials > 0 for row in tested for own in row.codewords)
        yield (
            f"The verdict covers {words} codeword{'s' * (words != 1)} at {_named(tested)}. "
            "Each interval is for the worst codeword tried at its weight."
        )
    if any(row.theory is None for row in tested):
        yield "Failure may depend on the codeword, so nothing is shown for codewords not tried."
    if missing := [row for row in rows if row.verdict == NO_CODEWORD]:
        yield f"No codeword was found at {_named(missing)}, which the verdict does not cover."
    if doubtful:
        yield f"Theory puts a codeword of {_spans(doubtful)} above q_e, so the task cannot hold."
    if waiting := [row for row in rows if row.verdict == INCONCLUSIVE and not row.trials]:
        yield f"No trials have run yet at {_named(waiting)}."
    if stratified := [row for row in tested if row.method == "stratified"]:
        yield (
            f"Trials at {_named(stratified)} are stratified: rare error counts are made on "
            "purpose, so failures / trials is not the failure probability."
        )
    if leaning := [row for row in rows if row.evidence == RADIUS]:
        yield (
            f"The bound at {_named(leaning)} assumes that the decoder corrects every error "
            "inside its proved radius. It did so in every trial."
        )
    if breaches:
        yield (
            f"The decoder failed inside its proved radius {breaches:,} "
            f"time{'s' * (breaches != 1)}. It is faulty, so no bound relies on the radius, and "
            "the task cannot hold."
        )
    open_rows = [row for row in tested if row.verdict == INCONCLUSIVE]
    if reachable := [row for row in open_rows if row.needed]:
        most = max(row.needed or 0 for row in reachable)
        yield f"About {most:.2g} trials a weight would settle {_named(reachable)}."
    if tied := [row for row in open_rows if not row.needed]:
        yield f"The failure rate at {_named(tied)} is too near q_e to say what would settle it."
    if any(row.method == "direct" and (row.needed or math.inf) > CLEAN_TRIALS for row in open_rows):
        yield "Method stratified may need fewer trials."


def _assess_messages(task: TaskResult, theory: Theory) -> TaskResult:
    (stream,) = task._streams
    counts = stream.tally().counts
    if stream.layout is None or not counts.any():
        return replace(task, notes=(_NO_TRIALS,))
    evidence = MessageEvidence(counts, claim_of(task))
    rows = tuple(
        _weight_result(
            weight,
            replace(stream.layout, theory=theory(weight)),
            counts[:, [weight]],
            evidence.claim,
        )
        for weight in evidence.weights.tolist()
    )
    doubt = _message_doubt(task, stream)
    verdict = _capped(evidence.verdict(), bool(doubt))
    task = replace(task, weights=rows, mean=evidence.mean(), verdict=verdict)
    notes = *_message_notes(task), stream.layout.note, worse_note(stream.layout.theory, task.qe)
    return replace(task, notes=tuple(filter(None, (*notes, doubt * (verdict != VIOLATED)))))


def _message_doubt(task: TaskResult, stream: Stream) -> str:
    """Why the task cannot hold even if the mean does at every weight seen, if there is a reason.

    The verdict on data is about those data. That on random messages is about the code.
    """
    assert stream.layout is not None
    if stored := task._definition["data"]:
        unsent = stream.unbroken < DataFile(**stored).messages(task.code["k"])
        return "Not all of the data have been sent, so the task cannot hold yet." * unsent
    unshown = stream.layout.theory is None or condemns(stream.layout.theory, task.qe)
    return "Nothing vouches for the codewords not sent, so the task cannot hold." * unshown


def _message_notes(task: TaskResult) -> Iterator[str]:
    assert task.mean is not None
    yield (
        "Each interval is for the mean over the words sent at its weight, and a mean cannot show "
        "that every codeword meets q_e. The critical weights test that."
    )
    if stored := task._definition["data"]:
        messages = DataFile(**stored).messages(task.code["k"])
        yield f"The data make {messages:,} messages, sent {task.trials / messages:.3g} times over."
    yield (
        f"Over all trials the failure probability is {task.mean.estimate:.3e} "
        f"({task.mean.lower:.3e} to {task.mean.upper:.3e})."
    )
    if task.verdict != VIOLATED and (held := [r for r in task.weights if r.verdict == HOLDS]):
        share = math.floor(1000 * sum(row.trials for row in held) / task.trials) / 10
        yield f"The mean is within q_e at {_named(held)}, where {share:g}% of the trials fell."
    if task.verdict == INCONCLUSIVE:
        needs = [row.needed / row.trials * task.trials for row in task.weights if row.needed]
        if needs:
            yield f"About {max(needs):.2g} trials in all would settle the weights seen so far."


def _named(rows: list[WeightResult]) -> str:
    return _spans([row.weight for row in rows])


def _spans(weights: list[int]) -> str:
    """Rising weights in words.

    >>> _spans([1, 2, 3, 7])
    'weights 1-3, 7'
    """
    runs = [[w for _, w in run] for _, run in groupby(enumerate(weights), lambda x: x[1] - x[0])]
    spans = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    if len(spans) > _SPANS_SHOWN:
        return f"{len(weights)} weights from {weights[0]} to {weights[-1]}"
    return f"weight{'s' * (len(weights) > 1)} {', '.join(spans)}"
