"""Failure probability against weight, a panel for each task, or against a swept parameter."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from nusim import values
from nusim.channels import registry
from nusim.errors import NusimError
from nusim.report.panels import Panel, Point, gather_legend, lay_out
from nusim.report.style import COLOURS, picture_format, plot_style, save_figure
from nusim.simulation.execution.plan import stored_code
from nusim.simulation.result import NO_CODEWORD, TaskResult, WeightResult
from nusim.simulation.views.parameters import code_name, coordinates, split_shared
from nusim.tabular import decimal, phrase

MAX_PANELS = 36
AXES = {
    "weight": "weight of the codeword",
    "p": "$p$",
    "p_up": r"$p_\uparrow$",
    "qe": "$q_e$",
    "n": "$n$",
}

_CURVE_POINTS = 256
_MEASURED = ("estimate", "lower", "upper", "miscorrection_lower", "miscorrection_upper")
_PALETTE = (*COLOURS, *(to_hex(colormaps["tab20b"](i * 9 % 20)) for i in range(20)))

Item = TypeVar("Item")


def save_plot(tasks: Mapping[int, TaskResult], path: Path, *, against: str | None = None) -> None:
    """Draw the tasks into a PNG, SVG or PDF file."""
    picture_format(path)
    if not path.parent.is_dir():
        raise NusimError(f"cannot write {path}: there is no folder {path.parent}; make it first")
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
    if against != "weight" and any(_position(task, against) is None for task in tried.values()):
        raise NusimError(f"a task has no value of {against}; choose others, or another axis")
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
    figure, panels = lay_out(len(groups))
    colours = _Colours()
    for number, group, place, panel in zip(tried, groups, own, panels, strict=False):
        if against == "weight":
            _weight_panel(panel, group[0])
            name = f"Task {number}: " * (len(groups) > 1) + code_name(group[0])
            title = f"{name}, {group[0].verdict}\n{phrase(place)}".strip()
        else:
            _sweep_panel(panel, group, against, colours)
            title = phrase(place)
        panel.failures.set_title(title, parse_math=False)
        panel.strength.set_xlabel(AXES[against])
    figure.suptitle(phrase(shared), parse_math=False, fontsize="medium")
    gather_legend(figure, colours if against != "weight" else {})
    return figure


class _Colours(dict[str, str]):
    """A series keeps its colour in every panel."""

    def __missing__(self, label: str) -> str:
        return self.setdefault(label, _PALETTE[len(self) % len(_PALETTE)])


def _weight_panel(panel: Panel, task: TaskResult) -> None:
    points = [Point.of(row.weight, row) for row in task.weights if row.trials]
    weights = np.arange(task.code["n"] + 1)
    if task.mean:  # Random messages reach only a narrow band of weights.
        weights = weights[int(points[0].x) : int(points[-1].x) + 1]
    if curve := _theory_curve(task, weights):
        alone = "_" if len(curve) == 1 else ""
        panel.failures.plot(
            *zip(*curve, strict=True), marker=alone, color=COLOURS[-1], lw=1, label="theory"
        )
    if untried := [row for row in task.weights if row.verdict == NO_CODEWORD and row.theory]:
        places = zip(*((row.weight, row.theory) for row in untried), strict=True)
        panel.failures.plot(*places, "s", color=COLOURS[-1], mfc="white", label="no codeword found")
    panel.draw(points, COLOURS[0])
    panel.finish(points, task.qe, "failure probability")

    tables = {r"$t_\downarrow$": task.t_down, r"$t_\uparrow$": task.t_up}
    for (label, table), colour in zip(tables.items(), COLOURS[2:], strict=False):
        if table.any() or ("down" in label and len(table)):
            panel.strength.step(weights, table[weights], where="mid", color=colour, label=label)
    panel.strength.set_ylabel("errors")
    panel.strength.xaxis.set_major_locator(
        MaxNLocator(6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    )


def _theory_curve(task: TaskResult, shown: Any) -> list[tuple[int, float]]:
    """Theory at the weights between those tried too, if the code can be built again."""
    known = {row.weight: row.theory for row in task.weights}
    if (channel := registry.restore(task.channel)) and channel.law and (code := stored_code(task)):
        # Either side of each step, so that the curve keeps its teeth at any length.
        steps = np.flatnonzero(np.diff(task.t_down) | np.diff(task.t_up))[:_CURVE_POINTS]
        wanted = {*shown[:: math.ceil(len(shown) / _CURVE_POINTS)], *steps, *(steps + 1)}
        for weight in map(int, wanted - known.keys()):
            if weight in code.weight_range() and shown[0] <= weight <= shown[-1]:
                known[weight] = code.theory(weight, channel)
    return sorted((weight, value) for weight, value in known.items() if value)


def _sweep_panel(panel: Panel, tasks: list[TaskResult], against: str, colours: _Colours) -> None:
    # Over many decades of q_e the margins would vanish, so they are drawn relative to it.
    unit = (lambda task: task.qe) if against == "qe" else (lambda _: 1.0)
    limit = tasks[0].qe / unit(tasks[0])
    size = "k" if all(task.code["k"] for task in tasks) else "t"
    everything = []
    for label, series in _series(tasks, against).items():
        xs = [_position(task, against) for task in series]
        points = [
            _worst(x, task).scaled(1 / unit(task)) for x, task in zip(xs, series, strict=True)
        ]
        colour = colours[label]
        theory = [point.theory or np.nan for point in points]
        if not np.isnan(theory).all():
            panel.failures.plot(xs, theory, color=colour, lw=1, label="theory")
        panel.draw(points, colour)
        panel.strength.plot(xs, [task.code[size] for task in series], ".-", color=colour, lw=1)
        everything += points
    subject = "mean" if tasks[0].mean else "worst weight"
    relative = " / $q_e$" * (against == "qe")
    panel.finish(everything, limit, f"failure probability{relative}\n({subject})")
    panel.strength.set_ylabel("message\nbits" if size == "k" else "$t$")
    _scale_sweep(panel.strength, sorted({point.x for point in everything}))


def _scale_sweep(axes: Axes, xs: list[float]) -> None:
    """Logarithmic if the sweep spans a decade, with a linear stretch to reach a point at 0."""
    least = next((x for x in xs if x > 0), math.inf)
    if xs[-1] < 9 * least:
        axes.xaxis.set_major_locator(MaxNLocator(4))
    elif xs[0] == 0:
        axes.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(least)), linscale=0.5)
    else:
        axes.set_xscale("log")
        if xs[-1] <= 100 * least:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: decimal(float(f"{x:.9g}"))))
    axes.xaxis.set_minor_formatter(NullFormatter())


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
        theories: dict[str, Any] = {
            name: _mean_of(rows, name) for name in ("theory", "miscorrection_theory")
        }
        found = {name: x for name, x in vars(task.mean).items() if name in _MEASURED}
        return Point(x=x, failed=task.failures > 0, **theories, **found)
    points = [Point.of(x, row) for row in rows]
    largest: dict[str, Any] = {
        name: max((v for point in points if (v := getattr(point, name)) is not None), default=None)
        for name in vars(points[0])
    }
    return Point(**largest)


def _mean_of(rows: list[WeightResult], name: str) -> float | None:
    known = [getattr(row, name) for row in rows]
    return None if None in known else float(np.average(known, weights=[r.trials for r in rows]))


def _position(task: TaskResult, against: str) -> float:
    return task.code["n"] if against == "n" else getattr(task, against)


def _facet(task: TaskResult, against: str) -> dict[str, str]:
    (place,) = coordinates([task])
    return {
        key: value
        for key, value in place.items()
        if key not in (against, "k", "t") and not key.startswith("design_")
    }


def _grouped(items: Iterable[Item], key: Callable[[Item], object]) -> list[list[Item]]:
    groups: dict[str, list[Item]] = {}
    for item in items:
        groups.setdefault(json.dumps(key(item), sort_keys=True), []).append(item)
    return list(groups.values())
