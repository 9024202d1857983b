"""What every plot of results is made of: panels, the marks in them, and one legend."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

from nusim.report.style import new_figure
from nusim.simulation.result import WeightResult

_LIMIT = "$q_e$"
_OF_FAILURE = ("estimate", "lower", "upper", "theory")
_OF_MISCORRECTION = ("miscorrection_lower", "miscorrection_upper", "miscorrection_theory")
_DEEPEST = 1e-16


@dataclass(frozen=True, kw_only=True)
class Point:
    """What was measured at one place on the horizontal axis."""

    x: float
    failed: bool
    estimate: float
    lower: float
    upper: float
    theory: float | None
    miscorrection_lower: float
    miscorrection_upper: float
    miscorrection_theory: float | None

    @classmethod
    def of(cls, x: float, row: WeightResult) -> Point:
        """The point of a weight that has trials."""
        found = {name: getattr(row, name) for name in (*_OF_FAILURE, *_OF_MISCORRECTION)}
        return cls(x=x, failed=row.failures > 0, **found)

    def scaled(self, factor: float) -> Point:
        """The same point with its failure probabilities in other units."""
        found = {name: getattr(self, name) for name in _OF_FAILURE}
        return replace(self, **{name: value and value * factor for name, value in found.items()})


@dataclass(frozen=True)
class Panel:
    """Three plots over one horizontal axis: failures, miscorrections, and the code's strength."""

    failures: Axes
    miscorrections: Axes
    strength: Axes

    def draw(self, points: Sequence[Point], colour: str) -> None:
        """Estimates with their intervals. With no failure there is only an upper bound."""
        failed = [point for point in points if point.failed]
        # Not errorbar(): the interval is for the worst codeword, and need not hold the mean.
        lower, upper = [p.lower for p in failed], [p.upper for p in failed]
        self.failures.vlines([p.x for p in failed], lower, upper, color=colour, linewidth=1)
        estimates = [(p.x, p.estimate) for p in failed]
        bounds = [(p.x, p.upper) for p in points if not p.failed]
        seen = [point for point in points if point.miscorrection_lower]
        ends = [p.miscorrection_lower for p in seen], [p.miscorrection_upper for p in seen]
        self.miscorrections.vlines([p.x for p in seen], *ends, color=colour, linewidth=1)
        at_most = [(p.x, p.miscorrection_upper) for p in points if not p.miscorrection_lower]
        computed = [(p.x, p.miscorrection_theory or 0) for p in points]
        for axes, label, marker, places in [
            (self.failures, "failures, with interval", "o", estimates),
            (self.failures, "upper bound only", "v", bounds),
            (self.miscorrections, "upper bound only", "v", at_most),
            (self.miscorrections, "miscorrection, computed", "x", computed),
        ]:
            if places := [(x, y) for x, y in places if y > 0]:
                xs, ys = zip(*places, strict=True)
                face = "white" if marker == "v" else colour
                size = 4.5 if len(points) < 40 else 3
                axes.plot(xs, ys, marker, color=colour, mfc=face, ms=size, label=label, zorder=3)

    def finish(self, points: Sequence[Point], limit: float, label: str) -> None:
        """Draw the limit, and scale to what was measured: theory may fall by many decades."""
        self.failures.axhline(limit, color="black", linestyle="--", linewidth=0.9, label=_LIMIT)
        shown = [y for point in points for y in (point.estimate, point.upper, limit) if y > 0]
        self.failures.set_ylim(max(min(shown), limit * _DEEPEST) / 30, max(shown) * 3)
        self.failures.set_yscale("log")
        self.failures.set_ylabel(label)
        self.failures.yaxis.set_minor_formatter(NullFormatter())

        strip = self.miscorrections
        strip.set_ylabel("mis-\ncorrection")
        wrong = [y for p in points for name in _OF_MISCORRECTION if (y := getattr(p, name))]
        least = min(wrong, default=limit)
        strip.set_ylim(max(least / 10, 1e-300), max(wrong, default=limit) * 10)
        strip.set_yscale("log")
        strip.yaxis.set_major_locator(LogLocator(numticks=3))
        strip.yaxis.set_minor_locator(NullLocator())


def lay_out(count: int) -> tuple[Figure, list[Panel]]:
    """A figure with this many empty panels, in full rows where that can be."""
    widths = [count] if count <= 3 else [2] if count == 4 else [3, 4] if count <= 16 else [6]
    columns = min(widths, key=lambda width: -count % width)
    rows = math.ceil(count / columns)
    width, height = (6.5, 4.8) if count == 1 else (4.4, 4.5)
    figure = new_figure(width * columns, height * rows + 0.9)
    cells = figure.add_gridspec(3 * rows, columns, height_ratios=[3.2, 1.1, 1] * rows)
    panels = []
    for row, column in (divmod(index, columns) for index in range(count)):
        top = figure.add_subplot(cells[3 * row, column])
        middle, bottom = (
            figure.add_subplot(cells[3 * row + i, column], sharex=top) for i in (1, 2)
        )
        for axes in (top, middle):
            axes.tick_params(which="both", labelbottom=False)
        bottom.yaxis.set_major_locator(MaxNLocator(3, integer=True, min_n_ticks=1))
        bottom.margins(y=0.15)
        panels.append(Panel(top, middle, bottom))
    return figure, panels


def gather_legend(figure: Figure, series: Mapping[str, str]) -> None:
    """One legend under all panels. Where colours name the series, the marks' keys are grey."""
    keys: dict[str, Any] = {}
    for line in (line for axes in figure.axes for line in axes.get_lines()):
        label = str(line.get_label())
        if not label.startswith("_") and label not in keys:
            keys[label] = key = Line2D([], [])
            key.update_from(line)
            if series and label != _LIMIT:
                key.set(
                    color="0.35", mec="0.35", mfc="white" if key.get_marker() == "v" else "0.35"
                )
    legend = figure.legend(
        [*(Patch(color=colour) for colour in series.values()), *keys.values()],
        [*("series" for _ in series), *keys],
        loc="outside lower center",
        ncols=max(3, int(figure.get_figwidth() / 2.1)),
    )
    # Named afterwards: legend() may drop a user's name that starts with _, or read $ as maths.
    for text, name in zip(legend.get_texts(), series, strict=False):
        text.set(text=name, parse_math=False)
