"""Results as text for people, and as CSV for spreadsheets."""

import csv
import io
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

from nusim.report.grid import grid, paragraph
from nusim.report.naming import code_name, coordinates, heading, phrase, split_shared
from nusim.simulation.result import (
    CODEWORDS_TRIED,
    HOLDS,
    INCONCLUSIVE,
    NO_CODE,
    RADIUS,
    VIOLATED,
    TaskResult,
    WeightResult,
    worst,
)
from nusim.text import printable

_WEIGHT_COLUMNS = (
    "weight", "trials", "failures", "miscorrections", "estimate", "miscorrection_estimate",
    "lower", "upper", "theory", "verdict", "evidence", "method", "needed", "miscorrection_lower",
    "miscorrection_upper", "miscorrection_theory", "miscorrection_exact",
)  # fmt: skip
_BOUNDS = ("lower", "upper", "miscorrection_lower", "miscorrection_upper")


def scientific(value: float | None, rounding: str = ROUND_HALF_EVEN, digits: int = 4) -> str:
    """A probability to a few digits. A bound is rounded outward, so that it stays a bound.

    >>> scientific(4.66701e-5), scientific(4.66701e-5, ROUND_CEILING), scientific(0.0)
    ('4.667e-5', '4.668e-5', '0')
    """
    if value is None:
        return "-"
    rounded = Context(prec=digits, rounding=rounding).create_decimal(repr(float(value)))
    if 0.1 <= value < 1:
        return f"{rounded:.{digits}f}"
    return f"{rounded:.{digits - 1}e}" if value % 1 else f"{value:g}"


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
    header = ["weight", "trials", "failures", "estimate", "lower", "upper", "theory", "verdict"]
    rows = [
        [
            *(row.weight, row.trials, row.failures, scientific(row.estimate, digits=3)),
            *_interval(row, row.lower, row.upper),
            *(scientific(row.theory), row.verdict),
        ]
        for row in task.weights
    ]
    lines = [title, "", grid(header, rows, left=[7]), "", *_silent_table(task)]
    percent = Decimal(repr(float(task.confidence))).scaleb(2)
    closing = f"{task.covers}; confidence {percent:f}%, evidence: {task.evidence}"
    effort = _effort(task.trials, task.seconds)
    return "\n".join([*lines, *notes, effort, f"Verdict: {task.verdict} ({closing})"])


def _silent_table(task: TaskResult) -> list[str]:
    """The failures that return a wrong word. ~ marks a theory that is an estimate."""
    rows = [
        [
            *(row.weight, row.miscorrections),
            *_interval(row, row.miscorrection_lower, row.miscorrection_upper),
            "~" * (row.miscorrection_theory is not None and not row.miscorrection_exact)
            + scientific(row.miscorrection_theory),
        ]
        for row in task.weights
        if row.trials
    ]
    header = ["weight", "miscorrections", "lower", "upper", "theory"]
    return [grid(header, rows), ""] if rows else []


def _interval(row: WeightResult, lower: float, upper: float) -> tuple[str, str]:
    if not row.trials:
        return "-", "-"
    return scientific(lower, ROUND_FLOOR), scientific(upper, ROUND_CEILING)


def _largest(task: TaskResult, name: str, rounding: str = ROUND_HALF_EVEN) -> str:
    """A task as one figure: of the mean over its messages, or else of its worst weight."""
    rows = [task.mean] if task.mean else [row for row in task.weights if row.trials]
    return scientific(max((getattr(row, name) for row in rows), default=None), rounding, 3)


def _summary(tasks: Mapping[int, TaskResult]) -> str:
    shared, own = split_shared(coordinates(tasks.values()))
    rows = [
        [
            number,
            code_name(task),
            *place.values(),
            _largest(task, "estimate"),
            _largest(task, "upper", ROUND_CEILING),
            _largest(task, "miscorrection_upper", ROUND_CEILING),
            task.verdict
            + "*" * (task.verdict == HOLDS and task.evidence == RADIUS)
            + "+" * (task.verdict == HOLDS and task.covers == CODEWORDS_TRIED),
        ]
        for (number, task), place in zip(tasks.items(), own, strict=True)
    ]
    header = ["task", "code", *own[0], "estimate", "upper", "silent", "verdict"]
    lines = [paragraph(f"{len(tasks)} tasks: {phrase(shared)}".removesuffix(": ")), ""]
    lines += [grid(header, rows, left=[1, len(header) - 1]), ""]
    lines.append("Figures are of the worst weight, or the mean for messages.")
    lines.append("silent: the upper bound on miscorrection.")
    if any("*" in str(row[-1]) for row in rows):
        lines.append("*: rests on the code's proved decoding radius (evidence: radius).")
    if any("+" in str(row[-1]) for row in rows):
        lines.append("+: covers only the codewords tried.")
    for number, task in tasks.items():
        if task.verdict == NO_CODE:
            lines.append(paragraph(f"Task {number}: {printable(' '.join(task.notes))}"))
    verdicts = [task.verdict for task in tasks.values()]
    tally = ", ".join(
        f"{verdict}: {verdicts.count(verdict)}"
        for verdict in (HOLDS, VIOLATED, INCONCLUSIVE, NO_CODE)
        if verdict in verdicts
    )
    lines.append(f"Tasks by verdict: {tally}")
    lines.append(
        _effort(sum(t.trials for t in tasks.values()), sum(t.seconds for t in tasks.values()))
    )
    covers = dict.fromkeys(task.covers for task in tasks.values() if task.verdict != NO_CODE)
    closing = f"Verdict: {worst(verdicts)} ({', '.join(covers) or NO_CODE})"
    return "\n".join([*lines, closing])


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
            "covers",
        ]
    )
    for number, task in tasks.items():
        name = code_name(task)
        # A spreadsheet would run a user's name for their code as a formula.
        name = f"'{name}" if name.lstrip().startswith(tuple("=+-@")) else name
        start = [number, name, *map(task.code.get, "nkt"), task.p, task.p_up, task.qe]
        for row in task.weights or [None]:
            # Without trials there is no interval, and 0 to 1 would be plotted as one.
            blank = () if row and row.trials else _BOUNDS
            cells = [None if x in blank else getattr(row, x, None) for x in _WEIGHT_COLUMNS]
            writer.writerow([*start, task.confidence, task.verdict, *cells, task.covers])
    return text.getvalue()
