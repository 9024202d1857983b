"""What a code says of the codewords that a task does not send."""

from __future__ import annotations

from collections.abc import Sequence

from nusim.codes.protocol import Code
from nusim.simulation.record import Scope, runs_of
from nusim.simulation.task import Task
from nusim.theory.tails import meets


def condemns(bound: float | None, qe: float) -> bool:
    """Whether a figure for the failure probability is above q_e, by more than rounding could."""
    return bound is not None and not meets(bound, qe)


def critical_weights(code: Code, task: Task) -> list[int]:
    """Stand-ins serve only a code that is sure to hold in every coset."""
    own = code.pinned()
    if own is not code and condemns(_ceiling(code, task, code.used_weights(), ()), task.qe):
        code = own
    return list(map(int, code.critical_weights(task.channel)))


def scope_of(code: Code, task: Task, pooled: Sequence[int]) -> Scope:
    """The scope of a task that has pools at these weights."""
    code = code.pinned()
    used = code.used_weights()
    asked = sorted({*used} & {*task.weights}) if isinstance(task.weights, tuple) else used
    whole, worst = len(asked) == len(used), _ceiling(code, task, used, pooled)
    return Scope(
        ceiling=worst if whole else _ceiling(code, task, asked, pooled),
        worst=worst,
        whole=whole,
        ruled_out=sorted({*pooled} - {*used}),
        unreached=runs_of(code.unreached()) if task.weights == "critical" else [],
    )


def _ceiling(code: Code, task: Task, weights: Sequence[int], pooled: Sequence[int]) -> float | None:
    return code.ceiling(task.channel, task.qe, weights, dict.fromkeys(pooled, task.pool))
