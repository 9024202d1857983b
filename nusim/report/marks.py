"""The marks of a plot of results: an estimate with its interval, a bound, a miscorrection rate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nusim.simulation.result import WeightResult

QE_LINE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.9, "label": "$q_e$"}

_PROBABILITIES = ("estimate", "miscorrection_estimate", "lower", "upper", "theory")
_DECADES_SHOWN = 16


@dataclass(frozen=True, kw_only=True)
class Point:
    """What was measured at one place on the horizontal axis."""

    x: float
    failed: bool
    estimate: float
    miscorrection_estimate: float
    lower: float
    upper: float
    theory: float | None

    @classmethod
    def of(cls, x: float, row: WeightResult) -> Point:
        """The point of a weight that has trials."""
        found = {name: getattr(row, name) for name in _PROBABILITIES}
        return cls(x=x, failed=row.failures > 0, **found)

    def scaled(self, factor: float) -> Point:
        """The same point in other units."""
        found = {name: getattr(self, name) for name in _PROBABILITIES}
        return replace(self, **{name: value and value * factor for name, value in found.items()})


def draw_points(axes: Axes, points: Sequence[Point], colour: str, *, miscorrections: str) -> None:
    """Estimates with their intervals. With no failure there is no estimate, only an upper bound."""
    size = 4.5 if len(points) < 40 else 3
    failed = [point for point in points if point.failed]
    if failed:
        # Not errorbar(): the interval is for the worst codeword, and need not hold the mean.
        lower, upper = [p.lower for p in failed], [p.upper for p in failed]
        axes.vlines([p.x for p in failed], lower, upper, color=colour, linewidth=1)
    marks: list[tuple[str, str, str, list[tuple[float, float]]]] = [
        ("failures, with interval", "o", colour, [(p.x, p.estimate) for p in failed]),
        ("no failure: upper bound", "v", colour, [(p.x, p.upper) for p in points if not p.failed]),
        ("miscorrections", "x", miscorrections, [(p.x, p.miscorrection_estimate) for p in failed]),
    ]
    for label, marker, ink, places in marks:
        if places := [(x, y) for x, y in places if y > 0]:
            face = "white" if marker == "v" else ink
            xs, ys = zip(*places, strict=True)
            axes.plot(xs, ys, marker, color=ink, mfc=face, ms=size, label=label, zorder=3)


def finish_axes(axes: Axes, points: Sequence[Point], limits: Sequence[float], label: str) -> None:
    """Scale to what was measured: theory may fall by hundreds of decades at light weights."""
    shown = [value for p in points for value in (p.estimate, p.miscorrection_estimate, p.upper)]
    shown = [value for value in (*shown, *limits) if value > 0]
    bottom = max(min(shown), min(limits) / 10**_DECADES_SHOWN)
    axes.set_ylim(bottom / 10, max(shown) * 3)
    axes.set_yscale("log")
    axes.set_ylabel(label)


def gather_legend(figure: Figure, series: Mapping[str, str]) -> None:
    """One legend under all panels. Where colours name the series, the marks' keys are grey."""
    keys: dict[str, Any] = {}
    for line in (line for axes in figure.axes for line in axes.get_lines()):
        label = str(line.get_label())
        if not label.startswith("_") and label not in keys:
            keys[label] = key = Line2D([], [])
            key.update_from(line)
            if series and label != QE_LINE["label"]:
                key.set(
                    color="0.35", mec="0.35", mfc="white" if key.get_marker() == "v" else "0.35"
                )
    legend = figure.legend(
        [*(Patch(color=colour) for colour in series.values()), *keys.values()],
        [*series, *keys],
        loc="outside lower center",
        ncols=max(3, int(figure.get_figwidth() / 2.1)),
    )
    for text in legend.get_texts()[: len(series)]:
        text.set_parse_math(False)
