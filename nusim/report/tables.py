"""Results as text for people, and as CSV for spreadsheets."""

import csv
import io
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

from nusim.report.grid import grid, paragraph
from nusim.report.naming import code_name, coordinates, heading, phrase, split_shared
from nusim.simulation.result import (
    HOLDS,
    INCONCLUSIVE,
    NO_CODE,
    RADIUS,
    VIOLATED,
    TaskResult,
    worst,
)
from nusim.text import printable

_WEIGHT_COLUMNS = (
    "weight", "trials", "failures", "miscorrections", "estimate", "miscorrection_estimate",
    "lower", "upper", "theory", "verdict", "evidence", "method", "needed",
)  # fmt: skip


def scientific(value: float | None, rounding: str = ROUND_HALF_EVEN) -> str:
    """A probability to four digits. A bound is rounded outward, so that it stays a bound.

    >>> scientific(4.66701e-5), scientific(4.66701e-5, ROUND_CEILING), scientific(0.0)
    ('4.667e-5', '4.668e-5', '0')
    """
    if value is None:
        return "-"
    rounded = Context(prec=4, rounding=rounding).create_decimal(repr(float(value)))
    return f"{rounded:.4f}" if 0.1 <= value < 1 else f"{rounded:.3e}" if value % 1 else f"{value:g}"


def render(tasks: Mapping[int, TaskResult], *, by_weight: bool = False) -> str:
    """The table of one task, or a line for each of several. The keys number the tasks."""
    if len(tasks) == 1:
        return _task_table(*tasks.values())
    details = [f"Task {number}\n{_task_table(task)}" for number, task in tasks.items() if by_weight]
    return "\n\n".join([*details, _summary(tasks)])


def _task_table(task: TaskResult) -> str:
    title = paragraph(heading(task))
    notes = [paragraph(printable(note)) for note in task.notes]
    if task.verdict == NO_CODE:
        return "\n".join([title, "", *notes, f"Verdict: {NO_CODE}"])
    header = ["weight", "trials", "failures", "miscorr.", "lower", "upper", "theory", "verdict"]
    rows = [
        [
            *(row.weight, row.trials, row.failures, row.miscorrections),
            scientific(row.lower, ROUND_FLOOR),
            scientific(row.upper, ROUND_CEILING),
            scientific(row.theory),
            row.verdict,
        ]
        for row in task.weights
    ]
    lines = [title, "", grid(header, rows, left=[7]), ""]
    percent = Decimal(repr(float(task.confidence))).scaleb(2)
    closing = f"Verdict: {task.verdict} (confidence {percent:f}%, evidence: {task.evidence})"
    return "\n".join([*lines, *notes, _effort(task.trials, task.seconds), closing])


def _summary(tasks: Mapping[int, TaskResult]) -> str:
    shared, own = split_shared(coordinates(tasks.values()))
    rows = [
        [
            number,
            code_name(task),
            *place.values(),
            scientific(
                max((row.upper for row in task.weights if row.trials), default=None), ROUND_CEILING
            ),
            task.verdict + "*" * (task.verdict == HOLDS and task.evidence == RADIUS),
        ]
        for (number, task), place in zip(tasks.items(), own, strict=True)
    ]
    header = ["task", "code", *own[0], "upper", "verdict"]
    lines = [paragraph(f"{len(tasks)} tasks: {phrase(shared)}".removesuffix(": ")), ""]
    lines += [grid(header, rows, left=[1, len(header) - 1]), ""]
    lines.append("upper: the largest upper bound among the weights that were tried.")
    if any(row[-1] == f"{HOLDS}*" for row in rows):
        lines.append("*: rests on the code's proved decoding radius (evidence: radius).")
    for number, task in tasks.items():
        if task.verdict == NO_CODE:
            lines.append(paragraph(f"Task {number}: {printable(' '.join(task.notes))}"))
    verdicts = [task.verdict for task in tasks.values()]
    tally = ", ".join(
        f"{verdict}: {verdicts.count(verdict)}"
        for verdict in (HOLDS, VIOLATED, INCONCLUSIVE, NO_CODE)
        if verdict in verdicts
    )
    lines.append(
        _effort(sum(t.trials for t in tasks.values()), sum(t.seconds for t in tasks.values()))
    )
    return "\n".join([*lines, f"Verdict: {worst(verdicts)} ({tally})"])


def _effort(trials: int, seconds: float) -> str:
    return f"{trials:,} trials in {seconds:.2f} s."


def as_csv(tasks: Mapping[int, TaskResult]) -> str:
    """A row for each weight of each task, at full precision. A task with none has one row."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        [
            "task",
            "code",
            "n",
            "k",
            "t",
            "p",
            "p_up",
            "qe",
            "confidence",
            "task_verdict",
            *_WEIGHT_COLUMNS,
        ]
    )
    for number, task in tasks.items():
        name = code_name(task)
        # A spreadsheet would run a user's name for their code as a formula.
        name = f"'{name}" if name.lstrip().startswith(tuple("=+-@")) else name
        start = [number, name, *map(task.code.get, "nkt"), task.p, task.p_up, task.qe]
        for row in task.weights or [None]:
            cells = [getattr(row, column, None) for column in _WEIGHT_COLUMNS]
            writer.writerow([*start, task.confidence, task.verdict, *cells])
    return text.getvalue()
