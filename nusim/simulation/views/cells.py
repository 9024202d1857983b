"""The cells of the tables of results, which terminals and notebooks share."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from nusim.simulation.findings import Findings, WeightResult
from nusim.simulation.views.parameters import code_name, coordinates, split_shared
from nusim.simulation.views.records import data_bits, largest
from nusim.tabular import phrase, scientific

Cells = dict[str, str]

SUMMARY_NOTES = (
    "Figures are of the worst weight, or the mean for messages.",
    "UBER: upper / data bits. silent: the upper bound on miscorrection.",
)


def failure_cells(row: WeightResult) -> Cells:
    """The failures at one weight."""
    return {
        **{name: str(getattr(row, name)) for name in ("weight", "trials", "failures")},
        "estimate": scientific(row.estimate, digits=3),
        **_interval(row, row.lower, row.upper),
        "theory": scientific(row.theory),
        "verdict": row.verdict,
    }


def silent_cells(row: WeightResult) -> Cells:
    """The failures that return a wrong word. ~ marks a theory that is an estimate."""
    estimated = row.miscorrection_theory is not None and not row.miscorrection_exact
    return {
        "miscorrections": str(row.miscorrections),
        **_interval(row, row.miscorrection_lower, row.miscorrection_upper),
        "theory": "~" * estimated + scientific(row.miscorrection_theory),
    }


def _interval(row: WeightResult, lower: float, upper: float) -> Cells:
    if not row.trials:
        return {"lower": "-", "upper": "-"}
    return {"lower": scientific(lower, ROUND_FLOOR), "upper": scientific(upper, ROUND_CEILING)}


def uber_lines(task: Findings) -> list[str]:
    """The task's failure probability for each data bit, if it has both."""
    if (upper := largest(task, "uber_upper")) is None:
        return []
    estimate = scientific(largest(task, "uber_estimate"), digits=3)
    subject = "the mean" if task.mean else "the worst weight"
    return [
        f"UBER of {subject}, over {data_bits(task)} data bits: {estimate}, "
        f"at most {scientific(upper, ROUND_CEILING, 3)}."
    ]


def verdict_line(task: Findings) -> str:
    """The verdict of a task that has a code, and what it rests on."""
    percent = Decimal(repr(float(task.confidence))).scaleb(2)
    grounds = f"{task.covers}; confidence {percent:f}%, evidence: {task.evidence}"
    return f"Verdict: {task.verdict} ({grounds})"


def summary(tasks: Mapping[int, Findings]) -> tuple[str, list[Cells]]:
    """A title with what the tasks share, and a row for each."""
    shared, own = split_shared(coordinates(tasks.values()))
    bounds = {"upper": "upper", "UBER": "uber_upper", "silent": "miscorrection_upper"}
    rows = [
        {"task": str(number), "code": code_name(task), **place}
        | {"estimate": scientific(largest(task, "estimate"), digits=3)}
        | {title: scientific(largest(task, x), ROUND_CEILING, 3) for title, x in bounds.items()}
        | {"verdict": task.verdict}
        for (number, task), place in zip(tasks.items(), own, strict=True)
    ]
    return f"{len(tasks)} tasks: {phrase(shared)}".removesuffix(": "), rows
