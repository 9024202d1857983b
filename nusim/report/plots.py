"""Failure probability against weight, a panel for each task, or against a swept parameter.

A panel is a logarithmic plot of what was measured, over a strip that shows the code's strength.
"""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nusim import values
from nusim.channels import Channel
from nusim.errors import NusimError
from nusim.report.marks import QE_LINE, Point, draw_points, finish_axes, gather_legend
from nusim.report.naming import code_name, coordinates, phrase, split_shared
from nusim.report.style import COLOURS, new_figure, picture_format, plot_style, save_figure
from nusim.simulation.result import NO_CODEWORD, TaskResult
from nusim.simulation.study import stored_code

MAX_PANELS = 36
AXES = {
    "weight": "weight of the codeword",
    "p": "$p$",
    "p_up": r"$p_\uparrow$",
    "qe": "$q_e$",
    "n": "$n$",
}

_CURVE_POINTS = 256

Item = TypeVar("Item")


def save_plot(tasks: Mapping[int, TaskResult], path: Path, *, against: str | None = None) -> None:
    """Draw the tasks into a PNG, SVG or PDF file."""
    picture_format(path)
    with plot_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # from a user's name for their code
        save_figure(draw(tasks, against=against), path)


def draw(tasks: Mapping[int, TaskResult], *, against: str | None = None) -> Figure:
    """The figure of the tasks that have trials. The keys number them."""
    tried = {number: task for number, task in tasks.items() if task.trials}
    if not tried:
        raise NusimError("there are no trials to plot; choose other tasks, or finish the run")
    if against is None:
        against = "p" if len({task.p for task in tried.values()}) > 1 else "weight"
    against = values.choice("axis", against, AXES)
    if against == "weight":
        groups = [[task] for task in tried.values()]
        places = coordinates(tried.values())
    else:
        groups = _grouped(tried.values(), lambda task: _facet(task, against))
        places = [_facet(group[0], against) for group in groups]
    if len(groups) > MAX_PANELS:
        raise NusimError(
            f"a plot against {against} would have {len(groups)} panels, and {MAX_PANELS} is the "
            "most that can be read; choose some with --task, or another axis with --against"
        )
    shared, own = split_shared(places)
    figure, panels = _lay_out(len(groups))
    colours = _Colours()
    for number, group, place, (main, strip) in zip(tried, groups, own, panels, strict=False):
        if against == "weight":
            _weight_panel(main, strip, group[0])
            name = f"Task {number}: " * (len(groups) > 1) + code_name(group[0])
            title = f"{name}, {group[0].verdict}\n{phrase(place)}".strip()
        else:
            _sweep_panel(main, strip, group, against, colours)
            title = phrase(place)
        main.set_title(title, parse_math=False)
        strip.set_xlabel(AXES[against])
    figure.suptitle(phrase(shared), parse_math=False, fontsize="medium")
    gather_legend(figure, colours if against != "weight" else {})
    return figure


class _Colours(dict[str, str]):
    """A series keeps its colour in every panel."""

    def __missing__(self, label: str) -> str:
        return self.setdefault(label, COLOURS[len(self) % len(COLOURS)])


def _lay_out(count: int) -> tuple[Figure, list[tuple[Axes, Axes]]]:
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 12 else 6
    rows = math.ceil(count / columns)
    width, height = (6.5, 4.2) if count == 1 else (4.4, 3.7)
    figure = new_figure(width * columns, height * rows + 0.9)
    cells = figure.add_gridspec(2 * rows, columns, height_ratios=[3.4, 1] * rows)
    panels = []
    for row, column in (divmod(index, columns) for index in range(count)):
        main = figure.add_subplot(cells[2 * row, column])
        main.tick_params(labelbottom=False)
        strip = figure.add_subplot(cells[2 * row + 1, column], sharex=main)
        strip.yaxis.set_major_locator(MaxNLocator(3, integer=True, min_n_ticks=1))
        strip.margins(y=0.15)
        panels.append((main, strip))
    return figure, panels


def _weight_panel(main: Axes, strip: Axes, task: TaskResult) -> None:
    points = [Point.of(row.weight, row) for row in task.weights if row.trials]
    weights = np.arange(len(task.t_down))
    if task.mean:  # Random messages reach only a narrow band of weights.
        weights = weights[int(points[0].x) : int(points[-1].x) + 1]
    main.axhline(task.qe, **QE_LINE)
    if curve := _theory_curve(task, weights):
        alone = "_" if len(curve) == 1 else ""
        main.plot(*zip(*curve, strict=True), marker=alone, color=COLOURS[-1], lw=1, label="theory")
    if untried := [row for row in task.weights if row.verdict == NO_CODEWORD and row.theory]:
        places = zip(*((row.weight, row.theory) for row in untried), strict=True)
        main.plot(*places, "s", color=COLOURS[-1], mfc="white", label="no codeword found")
    draw_points(main, points, COLOURS[0], miscorrections=COLOURS[1])
    finish_axes(main, points, [task.qe], "failure probability")

    tables = {r"$t_\downarrow$": task.t_down, r"$t_\uparrow$": task.t_up}
    for (label, table), colour in zip(tables.items(), COLOURS[2:], strict=False):
        if table.any() or "down" in label:
            strip.step(weights, table[weights], where="mid", color=colour, label=label)
    strip.set_ylabel("errors")
    strip.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def _theory_curve(task: TaskResult, shown: Any) -> list[tuple[int, float]]:
    """Theory at the weights between those tried too, if the code can be built again."""
    known = {row.weight: row.theory for row in task.weights}
    if code := stored_code(task):
        # Either side of each step, so that the curve keeps its teeth at any length.
        steps = np.flatnonzero(np.diff(task.t_down) | np.diff(task.t_up))[:_CURVE_POINTS]
        wanted = {*shown[:: math.ceil(len(shown) / _CURVE_POINTS)], *steps, *(steps + 1)}
        for weight in map(int, wanted - known.keys()):
            if weight in code.weight_range() and shown[0] <= weight <= shown[-1]:
                known[weight] = code.theory(weight, Channel(p=task.p, p_up=task.p_up))
    return sorted((weight, value) for weight, value in known.items() if value is not None)


def _sweep_panel(
    main: Axes, strip: Axes, tasks: list[TaskResult], against: str, colours: _Colours
) -> None:
    # Over many decades of q_e the margins would vanish, so they are drawn relative to it.
    unit = (lambda task: task.qe) if against == "qe" else (lambda _: 1.0)
    limit = tasks[0].qe / unit(tasks[0])
    size = "k" if all(task.code["k"] for task in tasks) else "t"
    main.axhline(limit, **QE_LINE)
    everything = []
    for label, series in _series(tasks, against).items():
        xs = [_position(task, against) for task in series]
        points = [
            _worst(x, task).scaled(1 / unit(task)) for x, task in zip(xs, series, strict=True)
        ]
        colour = colours[label]
        theory = [np.nan if point.theory is None else point.theory for point in points]
        if not np.isnan(theory).all():
            main.plot(xs, theory, color=colour, lw=1, label="theory")
        draw_points(main, points, colour, miscorrections=colour)
        strip.plot(xs, [task.code[size] for task in series], ".-", color=colour, lw=1)
        everything += points
    subject = "mean" if tasks[0].mean else "worst weight"
    relative = " / $q_e$" * (against == "qe")
    finish_axes(main, everything, [limit], f"failure probability{relative}\n({subject})")
    strip.set_ylabel("message\nbits" if size == "k" else "$t$")
    xs = sorted({point.x for point in everything})
    if xs[0] > 0:
        strip.set_xscale("log")
    elif len(xs) > 1:
        strip.set_xscale("symlog", linthresh=xs[1], linscale=0.5)


def _series(tasks: list[TaskResult], against: str) -> dict[str, list[TaskResult]]:
    """A line for each kind of code, or for each code where several of a kind share a point."""
    series: dict[str, list[TaskResult]] = {}
    for kind in _grouped(sorted(tasks, key=lambda task: _position(task, against)), code_name):
        codes = _grouped(kind, lambda task: task.code)
        crowded = len({_position(task, against) for task in kind}) < len(kind)
        for line in codes if crowded else [kind]:
            label = code_name(line[0])
            if crowded or len(codes) == 1 < len(kind):
                label += f" ({phrase({key: coordinates(line)[0][key] for key in 'kt'})})"
            while label in series:
                label += "'"
            series[label] = line
    return series


def _worst(x: float, task: TaskResult) -> Point:
    """A task as one point: the mean over its messages, or else the largest of each value."""
    rows = [row for row in task.weights if row.trials]
    if task.mean:
        theories = [row.theory * row.trials for row in rows if row.theory is not None]
        theory = sum(theories) / task.trials if len(theories) == len(rows) else None
        return Point(x=x, failed=task.failures > 0, theory=theory, **vars(task.mean))
    points = [Point.of(x, row) for row in rows]
    largest: dict[str, Any] = {
        name: max((v for point in points if (v := getattr(point, name)) is not None), default=None)
        for name in vars(points[0])
    }
    return Point(**largest)


def _position(task: TaskResult, against: str) -> float:
    return task.code["n"] if against == "n" else getattr(task, against)


def _facet(task: TaskResult, against: str) -> dict[str, str]:
    (place,) = coordinates([task])
    return {key: place[key] for key in ("n", "p", "p_up", "qe", "weights") if key != against}


def _grouped(items: Iterable[Item], key: Callable[[Item], object]) -> list[list[Item]]:
    groups: dict[str, list[Item]] = {}
    for item in items:
        groups.setdefault(json.dumps(key(item), sort_keys=True), []).append(item)
    return list(groups.values())
