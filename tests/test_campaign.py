import codecs
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nusim
from nusim.campaign import read_campaign
from nusim.options import OPTIONS

ROOT = Path(__file__).parents[1]
CLEAN = """\
# Größe: a comment that is not ASCII
seed = 7
n = 255
qe = 1e-4
trials = 1e9

[[sweep]]
code = ["uniform", "flipping-aux"]
p = { from = 1e-3, to = 1e-1, points = 3 }

[[sweep]]
code = "layered"
p = 0.01
p_up = [0, 1e-4]
weights = [46, 73]
trials = 1_000
"""
POINT = 'code = "uniform"\nn = 255\np = 0.01\nqe = 1e-4\n'
BASE = {"code": "uniform", "n": 255, "p": 0.01, "qe": 1e-4}


def read(tmp_path, content, **overrides):
    path = tmp_path / "my café.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_campaign(path, overrides)


def points(campaign):
    return [
        (
            t.code["family"],
            t.code["n"],
            t.channel.p,
            t.channel.p_up,
            t.qe,
            t.weights,
            t.budget.trials,
        )
        for t in campaign.tasks
    ]


def test_each_sweep_is_a_product_on_top_of_the_defaults(tmp_path):
    campaign = read(tmp_path, CLEAN)
    assert campaign.seed == 7
    assert points(campaign) == [
        *(
            (family, 255, p, 0, 1e-4, "critical", 10**9)
            for family in ("uniform", "flipping-aux")
            for p in (0.001, 0.01, 0.1)
        ),
        *(("layered", 255, 0.01, p_up, 1e-4, (46, 73), 1000) for p_up in (0, 1e-4)),
    ]


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.replace("\n", "\r\n").encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.upper().encode(),
        CLEAN.replace("[[sweep]]", "[[Sweep]]", 1).replace("p_up", "P-Up").encode(),
        CLEAN.replace("1e9", '"1E9"').replace("255", "255.0").encode(),
    ],
    ids=["bom", "utf16", "utf16be-crlf", "crlf", "upper", "mixed-case", "numbers"],
)
def test_the_way_a_file_is_saved_changes_nothing(tmp_path, saved):
    assert points(read(tmp_path, saved)) == points(read(tmp_path, CLEAN))


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        (POINT + "trails = 5", "unknown key 'trails'; did you mean 'trials'"),
        (POINT + "[[sweep]]\n[[sweep]]\nmax_erors = 5", "sweep 2: unknown key 'max_erors'; did"),
        (POINT + "[[sweeps]]", "did you mean 'sweep'"),
        (POINT + "[[sweep]]\n[[sweep]]\np = [0.1, 1.5]", "sweep 2: p=1.5 is out of range"),
        (POINT + "[[sweep]]\nseed = 1", "one seed"),
        (POINT + "sweep = 3", "sweep is not a table"),
        (POINT + "threads = 2", "give it as --threads"),
        (POINT + "QE = 1e-3", "qe is set twice"),
        (POINT + "p_up = 0,01", "line 5.*`p_up = 0,01`"),
        (POINT + "p_up = nan", "p_up='nan' is not a finite number"),
        (POINT + "p_up = 1e-400", "too small"),
        (POINT + "p_up = true", "not a finite number"),
        (POINT + "p_up = []", "p_up has 0 values"),
        (POINT + "trials = [1, 2]", "trials cannot be a list"),
        (POINT + "trials = 1.5", "not a whole number"),
        (POINT + "trials = {from = 1, to = 9, points = 2}", "trials cannot be a range"),
        (POINT + "p_up = {from = 1e-3, to = 0.1}", "p_up: the range has no 'points'"),
        (POINT + "p_up = {form = 1e-3, to = 0.1, points = 2}", "did you mean 'from'"),
        (POINT + "p_up = {from = 0, to = 0.1, points = 3}", "cannot reach 0"),
        (POINT + "p_up = {from = 0.1, to = 0.2, points = 1e9}", "at most 10000"),
        (POINT + "x = " + "[" * 5000, "not valid TOML"),
        ("", "code is missing"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_mistake_is_named_with_its_place(tmp_path, content, phrase):
    with pytest.raises(nusim.NusimError, match=f"café.toml.*{phrase}"):
        read(tmp_path, content)


def test_too_many_points_are_refused_before_they_are_listed():
    wide = {"from": 1e-4, "to": 0.1, "points": 10_000}
    with pytest.raises(nusim.NusimError, match="1,000,000,000,000 points, over the limit of 10,0"):
        read_campaign(BASE | {"p": wide, "p_up": wide, "qe": wide})


def test_ranges_of_whole_numbers_and_linear_ones():
    lengths = read_campaign(BASE | {"n": {"from": 64, "to": 1024, "points": 5}})
    assert [task.code["n"] for task in lengths.tasks] == [64, 128, 256, 512, 1024]
    linear = read_campaign(BASE | {"t": {"from": 0, "to": 6, "points": 4, "scale": "Linear"}})
    assert [task.code["t"] for task in linear.tasks] == [0, 2, 4, 6]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.floats(1e-18, 0.4), st.floats(1.000001, 1e6), st.integers(2, 40))
def test_a_range_has_exact_ends_and_even_ratios(low, ratio, count):
    high = min(low * ratio, 0.9)
    campaign = read_campaign(BASE | {"p": {"from": low, "to": high, "points": count}})
    found = [task.channel.p for task in campaign.tasks]
    assert (found[0], found[-1], len(set(found))) == (low, high, count)
    ideal = [low * (high / low) ** (i / (count - 1)) for i in range(count)]
    assert found == pytest.approx(ideal, rel=5.1e-4, abs=0)


SCALARS = st.one_of(
    st.booleans(), st.integers(-2, 300), st.floats(), st.text(max_size=4), st.dates(),
    st.sampled_from(["layered", "random", "0.01", "linear"]),
)  # fmt: skip
RANGES = st.dictionaries(st.sampled_from(["from", "to", "points", "scale"]), SCALARS)
VALUES = st.recursive(SCALARS | RANGES, lambda inner: st.lists(inner, max_size=3), max_leaves=4)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.sampled_from([*OPTIONS, "seed", "sweep"]), VALUES)
def test_any_value_gives_tasks_or_one_line(key, value):
    try:
        tasks, message = read_campaign(BASE | {key: value}).tasks, None
    except nusim.NusimError as error:
        tasks, message = None, str(error)
    assert tasks or message.startswith("campaign")


def test_overrides_replace_a_key_in_every_sweep(tmp_path):
    campaign = read(tmp_path, CLEAN, trials="5", p=np.array([0.02]), qe=None)
    assert {point[2:5:2] + point[6:] for point in points(campaign)} == {(0.02, 1e-4, 5)}


def test_paths_are_relative_to_the_file(tmp_path):
    campaign = read(tmp_path, POINT + 'data = ["a.bin", "b.bin"]')
    assert [task.data for task in campaign.tasks] == [tmp_path / "a.bin", tmp_path / "b.bin"]


def test_a_fixed_code_meets_several_channels():
    sweep = BASE | {"code": "flipping", "p": [0.005, 0.05], "trials": 2000}
    held = nusim.run_campaign(sweep, design_p=0.01).tasks
    assert [(task.code["k"], task.p) for task in held] == [(198, 0.005), (198, 0.05)]
    assert held[1].verdict == "violated"
    assert nusim.run_campaign(sweep).tasks[1].code["k"] == 130


def test_a_point_with_no_code_is_reported_and_the_rest_run(cli):
    Path("two.toml").write_text(POINT.replace("0.01", "[0.6, 0.01]") + "trials = 1000\nseed = 3")
    outcome = cli("run two.toml")
    assert outcome.status == 0
    assert "Task 1: no BCH code of length 255" in outcome.out
    saved = nusim.load("two.h5")
    assert [(task.verdict, task.trials) for task in saved.tasks] == [
        ("no code", 0),
        ("inconclusive", 1000),
    ]
    alone = nusim.simulate(**BASE, trials=1000, seed=3)
    assert (saved.seed, saved.tasks[1].weights) == (3, alone.tasks[0].weights)
    assert json.loads(cli("run two.toml --trials 1500 --json").out)["tasks"][1]["trials"] == 1500


def test_nothing_runs_if_the_last_point_is_wrong(cli):
    Path("bad.toml").write_text(POINT + '[[sweep]]\n[[sweep]]\nprimitive_poly = "0x11B"')
    assert cli("run bad.toml").refused("primitive")
    assert not Path("bad.h5").exists()


@pytest.mark.parametrize(
    "path",
    [*sorted(ROOT.glob("examples/*.toml")), *ROOT.glob("results/campaign/*.toml")],
    ids=lambda path: path.name,
)
def test_the_shipped_campaigns_run(path):
    assert len(read_campaign(path).tasks) > 1
    results = nusim.run_campaign(path, p=0.001, p_up=0, qe=1e-4, trials=600, pool=1)
    assert all(task.trials for task in results.tasks)
