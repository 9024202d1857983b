"""From the record of a task to its result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nusim.simulation.findings import (
    CODEWORDS_TRIED,
    EVERY_CODEWORD,
    HOLDS,
    INCONCLUSIVE,
    MESSAGES,
    NO_CODE,
    NO_CODEWORD,
    NONE,
    TRACE,
    VIOLATED,
    Counts,
    Mean,
    WeightResult,
    worst,
)
from nusim.simulation.record import RANDOM, Layout, Record, Scope, Stream
from nusim.simulation.result import TaskResult
from nusim.simulation.sampling.data import DataFile
from nusim.simulation.statistics import notes
from nusim.simulation.statistics.evidence import Claim, Evidence, MessageEvidence
from nusim.simulation.statistics.scope import condemns
from nusim.theory.miscorrection import Computed

Theory = Callable[[int], tuple[float | None, Computed | None]]
"""What the code says of failure and of miscorrection at a weight."""


def claim_of(task: TaskResult) -> Claim:
    """The claim at each weight, with the error budget split evenly over the weights."""
    return Claim(qe=task.qe, alpha=(1 - task.confidence) / max(1, len(task.record.streams)))


def stored_theory(*copies: TaskResult) -> Theory:
    """The theory that these results of one task already hold."""
    known = {}
    for row in (row for task in copies for row in task.weights):
        value, exact = row.miscorrection_theory, row.miscorrection_exact
        if value is not None or row.weight not in known:
            known[row.weight] = row.theory, None if value is None else Computed(value, exact)
    return lambda weight: known.get(weight, (None, None))


def assess(task: TaskResult, record: Record, theory: Theory) -> TaskResult:
    """`task` with this record, judged afresh. `theory` serves the weights of random messages."""
    before, task = task, replace(task, record=record)
    if task.verdict == NO_CODE:
        return task
    if record.streams and record.streams[0].weight == RANDOM:
        task, doubt = _assess_messages(task, theory)
    else:
        task, doubt = _assess_pools(task, before)
    if doubt and task.verdict == HOLDS:
        task = replace(task, verdict=INCONCLUSIVE)
    return replace(task, notes=notes.notes_of(task, doubt))


def _assess_pools(task: TaskResult, before: TaskResult) -> tuple[TaskResult, str]:
    """The task by its weights alone, and why it cannot hold even if they all do."""
    record, scope = task.record, task.record.scope
    claim = replace(claim_of(task), radius=not record.breaches)
    # A checkpoint judges only the streams that have moved since the last one.
    same_claim = replace(claim_of(before), radius=not before.record.breaches) == claim
    known = dict(zip(before.record.streams, before.weights, strict=False)) if same_claim else {}
    rows = tuple(known.get(stream) or _pool_result(stream, claim) for stream in record.streams)
    vouched = scope is not None and scope.whole and scope.ceiling is not None
    # Stand-ins say nothing at a weight at which the code itself has no word.
    void = {row.weight for row in rows if row.lower > task.qe and row.verdict != VIOLATED}
    void &= {*scope.ruled_out} if scope else set()
    task = replace(
        task,
        weights=rows,
        verdict=worst(row.verdict for row in rows if row.weight not in void),
        covers=EVERY_CODEWORD if vouched else CODEWORDS_TRIED,
    )
    if before.covers == MESSAGES:
        task = replace(task, covers=MESSAGES, mean=_scaled_mean(rows, scope))
    if record.breaches:  # The codewords tried stand for the others only if the decoder is right.
        return task, notes.faulty(record.breaches)
    return task, _unvouched(task)


def _unvouched(task: TaskResult) -> str:
    """Theory never settles a verdict, but a codeword that it casts doubt on is not passed over."""
    scope = task.record.scope
    if scope is None:
        return notes.NOT_SURVEYED
    return notes.doubtful(scope) if condemns(scope.ceiling, task.qe) else ""


def _scaled_mean(rows: tuple[WeightResult, ...], scope: Scope | None) -> Mean | None:
    """The mean over the messages by theory, times what was measured over theory in the pools."""
    tried = [row for row in rows if row.trials]
    if scope is None or scope.mean is None or not tried:
        return None
    worst = max(tried, key=lambda row: row.theory or 0)
    scale = scope.mean / worst.theory if worst.theory else 1.0
    least, most = scope.spread
    upper = min(1.0, most * scale * worst.upper)
    # Lighter words miscorrect at other rates, so only the failures bound that mean.
    return Mean(
        estimate=scale * (worst.estimate or 0),
        lower=least * scale * worst.lower,
        upper=upper,
        miscorrection_estimate=scale * (worst.miscorrection_estimate or 0),
        miscorrection_lower=0.0,
        miscorrection_upper=upper,
        theory=scope.mean,
        worst=scope.peak,
        exact=scope.counted,
    )


def _pool_result(stream: Stream, claim: Claim) -> WeightResult:
    row = _weight_result(stream.weight, stream.layout, stream.tally().counts, claim)
    if row.verdict == VIOLATED and stream.layout and stream.layout.own_code:
        return replace(row, verdict=INCONCLUSIVE)  # These words are not the code's.
    return row


def _weight_result(
    weight: int, layout: Layout | None, counts: NDArray[np.int64], claim: Claim
) -> WeightResult:
    computed = layout and layout.miscorrection
    untried = WeightResult(
        weight=weight,
        **_totals(counts),
        estimate=None,
        lower=0.0,
        upper=1.0,
        theory=layout.theory if layout else None,
        miscorrection_estimate=None,
        miscorrection_lower=0.0,
        miscorrection_upper=1.0,
        miscorrection_theory=computed.value if computed else None,
        miscorrection_exact=bool(computed and computed.exact),
        verdict=NO_CODEWORD if layout else INCONCLUSIVE,
        evidence=NONE,
        method=NONE,
        needed=None,
    )
    if layout is None or not layout.cells:
        return untried
    evidence = Evidence.of(counts, layout)
    finding = evidence.judge(claim)
    if layout.slots:
        finding = replace(finding, evidence=TRACE)
    least, most = evidence.bound(counts[2], claim, finding)
    by_codeword = np.split(counts, len(layout.words), axis=1) if len(layout.words) else []
    return replace(
        untried,
        **asdict(finding),
        miscorrection_estimate=evidence.mean_of(counts[2].astype(np.float64)),
        miscorrection_lower=least,
        miscorrection_upper=most,
        method=layout.method,
        needed=evidence.needed(claim, layout.theory) if finding.verdict == INCONCLUSIVE else None,
        codewords=tuple(Counts(**_totals(own)) for own in by_codeword),
    )


def _totals(counts: NDArray[np.int64]) -> dict[str, Any]:
    names = ("trials", "failures", "miscorrections")
    return dict(zip(names, counts.sum(axis=1).tolist(), strict=True))


def _assess_messages(task: TaskResult, theory: Theory) -> tuple[TaskResult, str]:
    """The verdict on data is about those data. That on random messages is about the code."""
    (stream,), scope = task.record.streams, task.record.scope
    counts = stream.tally().counts
    if stream.layout is None or not counts.any():
        return task, ""
    evidence, rows = MessageEvidence(counts, claim_of(task)), []
    for weight in evidence.weights.tolist():
        failure, miscorrection = theory(weight)
        layout = replace(stream.layout, theory=failure, miscorrection=miscorrection)
        rows.append(_weight_result(weight, layout, counts[:, [weight]], evidence.claim))
    mean = evidence.mean()
    if scope and scope.mean is not None:
        mean = replace(mean, theory=scope.mean, worst=scope.peak, exact=scope.counted)
    task = replace(task, weights=tuple(rows), mean=mean, verdict=evidence.verdict())
    if stream.unbroken < stream.layout.slots:
        return task, notes.UNTRIED_SLOTS
    if stored := task.record.definition["data"]:
        if stream.unbroken < DataFile(**stored).messages(task.code["k"]):
            return task, notes.UNSENT
        return task, _weak_data(task, scope)
    return task, notes.UNVOUCHED if scope and scope.ceiling is None else _unvouched(task)


def _weak_data(task: TaskResult, scope: Scope | None) -> str:
    """A mean over one weight can hide a bad message. A user's code is judged by such means all the
    same, with a note, and on a trace each message meets only its own slots."""
    if scope is None:
        return ""
    if condemns(scope.peak, task.qe):
        return notes.WEAK_DATA
    by_means = task.evidence == TRACE or task.code["family"] in ("custom", "listed")
    return "" if by_means or scope.ceiling is not None else notes.HIDDEN_DATA
