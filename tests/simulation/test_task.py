import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nusim
from nusim.simulation.task import Budget, Shard, parse_weights

GOOD = {"code": "flipping", "n": 63, "p": 0.01, "qe": 1e-2, "trials": 1000}


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"p": 1.5}, "from 0 to 1"),
        ({"p": float("nan")}, "finite"),
        ({"qe": 0}, "above 0"),
        ({"qe": None}, "qe is missing"),
        ({"code": "fliping"}, "'flipping'"),
        ({"primitive_poly": 0x41}, "primitive"),
        ({"weights": "crit"}, "'critical'"),
        ({"weights": [40]}, "from 0 to 31"),
        ({"weights": []}, "empty"),
        ({"weights": b"x"}, "weight"),
        ({"weights": "all", "data": __file__}, "drop weights"),
        ({"trials": 0}, "at least 1"),
        ({"trials": 1e30}, "at most"),
        ({"trails": 5}, "'trials'"),
        ({"max_time": "soon"}, "max_time"),
        ({"confidence": 99}, "below 1"),
        ({"confidence": 0.01}, "0.99"),
        ({"pool": 1000}, "at most 256"),
        ({"until_verdict": "no"}, "true or false"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"shard": "3/2"}, "at most 2"),
        ({"out": 5}, "not a path"),
        ({"code": nusim.BCH(n=63, t=2), "t": 3}, "already built"),
        ({"code": nusim.BCH(n=31, t=2)}, "not the length"),
    ],
)
def test_bad_options_get_one_line(change, phrase):
    with pytest.raises(nusim.NusimError) as caught:
        nusim.simulate(**GOOD | change)
    assert phrase in str(caught.value)
    assert "\n" not in str(caught.value)


def test_options_as_text_or_objects_give_the_same_run():
    expected = nusim.simulate(**GOOD, weights=[20, 31])
    typed = {"code": "Flipping", "n": "63", "p": "1E-2", "qe": ".01", "trials": "1_000"}
    assert nusim.simulate(**typed, weights=" 31, 20,20") == expected
    code = nusim.make_code(family="flipping", n=63, p=0.01, qe=1e-2)
    assert nusim.simulate(**GOOD | {"code": code}, weights=np.array([20, 31])) == expected


def test_a_generator_alone_is_a_uniform_code():
    results = nusim.simulate(generator=[[1, 1, 1]], p=0.01, qe=0.1, until_verdict=np.True_)
    assert (results.tasks[0].code["family"], results.verdict) == ("uniform", "holds")


@pytest.mark.parametrize("paths", [None, 5, [5]])
def test_only_files_can_be_merged(paths):
    with pytest.raises(nusim.NusimError, match="not a path"):
        nusim.merge(paths)


def test_a_code_can_be_held_fixed_on_another_channel():
    task = nusim.simulate(**GOOD | {"p": 0.1}, design_p=0.01).tasks[0]
    assert (task.code["t"], task.design.p, task.verdict) == (2, 0.01, "violated")
    assert np.array_equal(task.t_down, nusim.t_down(n=63, p=0.01, qe=1e-2))


def test_times_take_units():
    times = [Budget(max_time=text).max_time for text in (90, "1e2", "2 s", "1.5M", "2h", "1d")]
    assert times == [90, 100, 2, 90, 7200, 86400]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 65535), min_size=1), st.sampled_from([",", ", ", " ", ";"]))
def test_weight_lists_round_trip(weights, separator):
    assert parse_weights(separator.join(map(str, weights))) == tuple(sorted(set(weights)))


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 50))
def test_shards_counted_from_0_or_from_1_are_the_same_set(count):
    every = {Shard(index, count) for index in range(count)}
    for first in (0, 1):
        assert {Shard.parse(f"{first + index}/{count}") for index in range(count)} == every
    assert {Shard.parse(str(shard)) for shard in every} == every


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text("0123456789/,.-e smhal\n²", max_size=8))
def test_any_text_is_parsed_or_refused_in_one_line(text):
    for parse in (parse_weights, Shard.parse, lambda text: Budget(max_time=text)):
        try:
            outcome = repr(parse(text))
        except nusim.NusimError as error:
            outcome = str(error)
        assert "\n" not in outcome
