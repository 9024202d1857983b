from dataclasses import replace
from pathlib import Path

import pytest
from scipy.stats import binom

import nusim
from nusim.report.naming import select
from nusim.report.plotting import draw, save_plot


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("plots") / "sweep.h5"
    sweep = {"code": ["uniform", "flipping"], "n": 255, "t": 2, "p": [0, 0.002, 0.02], "qe": 0.01}
    nusim.run_campaign(sweep, weights=[0, 1, 60, 127], method="direct", trials=4000, out=path)
    return path


def marks(axes, label):
    lines = [line for line in axes.get_lines() if line.get_label() == label]
    return [tuple(point) for line in lines for point in line.get_xydata().tolist()]


def test_against_weight_draws_each_number_of_the_task(file):
    task = nusim.load(file).tasks[2]
    zero, _, *failing = task.weights
    failures, miscorrections, strength = draw({3: task}).axes
    assert marks(failures, "failures, with interval") == [(r.weight, r.estimate) for r in failing]
    assert [bar.tolist() for bar in failures.collections[0].get_segments()] == [
        [[r.weight, r.lower], [r.weight, r.upper]] for r in failing
    ]
    assert marks(failures, "upper bound only") == [(0, zero.upper)]
    assert {y for _, y in marks(failures, "$q_e$")} == {0.01}
    assert dict(marks(failures, "theory"))[200] == pytest.approx(binom.sf(2, 200, 0.02))
    assert [bar.tolist() for bar in miscorrections.collections[0].get_segments()] == [
        [[r.weight, r.miscorrection_lower], [r.weight, r.miscorrection_upper]] for r in failing
    ]
    assert marks(miscorrections, "upper bound only") == [(0, zero.miscorrection_upper)]
    assert marks(miscorrections, "miscorrection, computed") == [
        (r.weight, r.miscorrection_theory) for r in failing
    ]
    assert marks(strength, r"$t_\downarrow$") == list(
        enumerate(nusim.t_down(n=255, p=0.02, qe=0.01))
    )


def test_against_p_is_the_default_for_a_sweep_and_draws_the_worst_weight(file):
    results = nusim.load(file)
    figure = draw(select(results))
    failures = figure.axes[0]
    assert marks(failures, "failures, with interval") == [
        (task.p, task.weights[-1].estimate) for task in results.tasks if task.p
    ]
    assert marks(failures, "upper bound only") == [
        (0, max(row.upper for row in task.weights if row.trials)) for task in results.tasks[::3]
    ]
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    assert names[:2] == ["uniform (k=239, t=2)", "flipping (k=238, t=2)"]


def test_random_messages_are_drawn_as_their_mean_and_qe_as_the_unit():
    sweep = {"code": "flipping", "n": 255, "t": 2, "p": 0.01, "qe": [0.5, 0.01]}
    results = nusim.run_campaign(sweep, weights="random", trials=2000)
    assert marks(draw(select(results), against="QE").axes[0], "failures, with interval") == [
        (task.qe, pytest.approx(task.failures / task.trials / task.qe))
        for task in reversed(results.tasks)
    ]
    assert len(draw(select(results)).axes) == 2 * 3


@pytest.mark.parametrize(
    ("name", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_the_extension_chooses_the_format(cli, file, name, start):
    assert cli("plot", file, "--task", "1", "--out", f"a b.{name}").status == 0
    assert Path(f"a b.{name}").read_bytes().startswith(start)


@pytest.mark.parametrize("against", ["weight", "p"])
def test_a_users_name_for_a_code_is_not_read_as_mathematics(file, tmp_path, against):
    task = nusim.load(file).tasks[2]
    named = replace(task, code=task.code | {"name": r"_$\nosuch$ 符号"})
    save_plot({1: named}, tmp_path / "named.svg", against=against)
    assert r"_$\nosuch$" in (tmp_path / "named.svg").read_text(encoding="utf-8")


def test_what_cannot_be_drawn_is_refused(cli, file):
    assert cli("plot", file, "--out", "a.jpg").refused(".png, .svg or .pdf")
    assert cli("plot", file, "--against", "wieght").refused("did you mean 'weight'")
    assert cli("plot", file, "--task", "1", "--out", "absent/a.png").refused("cannot write")
    with pytest.raises(nusim.NusimError, match="37 panels"):
        draw(dict.fromkeys(range(37), nusim.load(file).tasks[0]))
