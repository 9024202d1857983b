"""Rates against p at one length, from the codes that the designer builds."""

from typing import Any

from matplotlib.axes import Axes

from nusim.catalog.designer import Candidate, Design, design
from nusim.catalog.registry import choices
from nusim.report.design import group_name
from nusim.report.figures.exhibit import Exhibit, Rows, column
from nusim.report.style import COLOURS, new_figure

N, QE = 255, 1e-4
PROBABILITIES = [step / 1000 for step in range(1, 101)]
_SETTING = "$n=255$, $q_e=10^{-4}$"
_P_LABEL = "Crossover probability $p$"


def sweep() -> list[Design]:
    """A design at each p of the figures."""
    return [design(n=N, p=p, qe=QE) for p in PROBABILITIES]


def upper_bounds(designs: list[Design]) -> Exhibit:
    """Kløve's bound and the nonuniform bound, as rates."""
    rows = [{"p": each.channel.p} | _bound_rates(each) for each in designs]
    axes = (figure := new_figure()).subplots()
    p = column(rows, "p")
    axes.plot(p, column(rows, "nonuniform_bound"), color=COLOURS[1], label="nonuniform codes")
    axes.plot(p, column(rows, "uniform_bound"), "--", label="uniform codes (Kløve)")
    _frame(axes, f"Upper bounds on the rate ({_SETTING})", lowest=0.4)
    return Exhibit("upper-bounds", figure, rows)


def bch_rates(designs: list[Design]) -> Exhibit:
    """The paper's three codes over BCH."""
    lines = {"layered": "-", "flipping": "--", "uniform": "-."}
    rows = [
        {"p": each.channel.p}
        | {
            code.family: code.rate
            for code in each.codes
            if _is_plain(code) and code.family in lines
        }
        for each in designs
    ]
    axes = (figure := new_figure()).subplots()
    for family, line in lines.items():
        label = f"{family} (estimate)" if family == "layered" else family
        axes.plot(column(rows, "p"), column(rows, family), line, color=_colour(family), label=label)
    _frame(axes, f"Rates of codes over BCH ({_SETTING})", lowest=0)
    return Exhibit("bch-rates", figure, rows)


def all_rates(designs: list[Design]) -> Exhibit:
    """Every construction under the bounds, a panel for each base and decoder."""
    points = [(code, _point(each, code)) for each in designs for code in each.codes]
    groups = list(dict.fromkeys(group_name(code) for code, _ in points))
    figure = new_figure(3.5 * len(groups) + 0.4, 4.9)
    panels = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
    p, bounds = [each.channel.p for each in designs], [_bound_rates(each) for each in designs]
    for axes, group in zip(panels, groups, strict=True):
        axes.plot(p, column(bounds, "nonuniform_bound"), "k", label="nonuniform bound")
        axes.plot(p, column(bounds, "uniform_bound"), "k:", lw=1, label="uniform bound")
        for family in choices("code"):
            mine = [row for c, row in points if (group_name(c), c.family) == (group, family)]
            if mine:
                _draw_family(axes, family, mine)
        axes.set(title=group, xlabel=_P_LABEL, xlim=(0, p[-1]), ylim=(0, 1))
    panels[0].set_ylabel("Rate")
    handles = {line.get_label(): line for axes in panels for line in axes.get_lines()}
    named = {str(label): line for label, line in handles.items() if str(label)[0] != "_"}
    figure.legend(named.values(), named, loc="outside lower center", ncols=5)
    figure.suptitle(f"Rates of all constructions on a Z-channel ({_SETTING})")
    return Exhibit("all-rates", figure, [row for _, row in points])


def _draw_family(axes: Axes, family: str, rows: Rows) -> None:
    """Estimated sizes are dashed, and dots mark where the guarantee rests on simulation."""
    p, colour = column(rows, "p"), _colour(family)
    exact = all(column(rows, "exact"))
    label = family if exact else f"{family} (estimate)"
    axes.plot(p, column(rows, "rate"), "-" if exact else "--", color=colour, lw=1.1, label=label)
    if unproved := [row for row in rows if row["guarantee"] == "simulation"]:
        axes.plot(column(unproved, "p"), column(unproved, "rate"), "o", color=colour, ms=1.8)
        axes.plot([], [], "ko", ms=2.5, label="rests on simulation")


def _point(each: Design, code: Candidate) -> dict[str, Any]:
    keys = ("family", "base", "decoder", "t", "bits", "exact", "k", "rate", "guarantee")
    return {"p": each.channel.p} | {key: getattr(code, key) for key in keys} | _bound_rates(each)


def _bound_rates(each: Design) -> dict[str, float]:
    return {
        "uniform_bound": each.uniform_bound.bits / N,
        "nonuniform_bound": each.nonuniform_bound.bits / N,
    }


def _is_plain(code: Candidate) -> bool:
    return (code.base, code.decoder) == ("bch", "bounded")


def _colour(family: str) -> str:
    return COLOURS[choices("code").index(family)]


def _frame(axes: Axes, title: str, *, lowest: float) -> None:
    axes.set(title=title, xlabel=_P_LABEL, ylabel="Rate")
    axes.set(xlim=(0, PROBABILITIES[-1]), ylim=(lowest, 1))
    axes.legend()
