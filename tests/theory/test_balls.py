"""Balls, and the theorems on the binary asymmetric channel, against exhaustive search."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from nusim import Channel, NusimError
from nusim.theory import Thresholds, ball, ball_loads, balls_meet, reaching_weights
from tests.samples import every_word

N = 7
WORDS = every_word(N).astype(int)
WEIGHTS = WORDS.sum(axis=1)
DROPS = WORDS @ (1 - WORDS).T


def inside(down, up=None):
    """[x, v]: whether v lies in the ball of x, from the definition."""
    rises = 0 if up is None else up[WEIGHTS, None]
    return (down[WEIGHTS, None] >= DROPS) & (rises >= DROPS.T)


def meeting(down, up=None):
    balls = inside(down, up).astype(np.float32)
    return balls @ balls.T > 0


def random_tables(seed, count):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        down, up = (np.sort(rng.integers(0, rng.integers(1, 5), N + 1)) for _ in range(2))
        yield Thresholds(down=down, up=up[::-1])


def test_balls_and_the_test_for_meeting_follow_the_definition():
    rng = np.random.default_rng(0)
    for tables in random_tables(1, 30):
        members, meet = inside(tables.down, tables.up), meeting(tables.down, tables.up)
        for x, y in rng.integers(0, 2**N, (30, 2)):
            assert sorted(ball(WORDS[x], tables).tolist()) == WORDS[members[x]].tolist()
            assert balls_meet(WORDS[x], WORDS[y], tables) == meet[x, y]
        for r in range(N + 1):
            reaching = set(WEIGHTS[members[:, r == WEIGHTS].any(axis=1)])
            assert reaching_weights(tables, weight=r) == sorted(reaching)


def test_loads_are_the_share_of_each_weight_that_the_balls_cover():
    rng = np.random.default_rng(2)
    for tables in random_tables(3, 20):
        meet, code = meeting(tables.down), []
        for x in rng.permutation(2**N):
            if not meet[x, code].any():
                code.append(x)
        covered = WEIGHTS[inside(tables.down)[code].any(axis=0)].tolist()
        shares = [Fraction(covered.count(r), WEIGHTS.tolist().count(r)) for r in range(N + 1)]
        assert ball_loads(np.bincount(WEIGHTS[code], minlength=N + 1), tables.down) == shares
    assert max(ball_loads([1, 1, 0], [1, 1, 1])) == 2


def test_at_constant_weight_t_errors_need_distance_2t_plus_2():
    same_weight = WEIGHTS[:, None] == WEIGHTS
    for t in range(4):
        near = 2 * t + 2 > DROPS + DROPS.T
        assert (meeting(np.full(N + 1, t)) == near)[same_weight].all()


def test_a_constant_t_up_is_the_same_as_that_many_more_errors_down():
    for tables, rises in itertools.product(random_tables(4, 30), range(3)):
        constant = Thresholds(down=tables.down, up=[rises] * (N + 1))
        assert (meeting(constant.down, constant.up) == meeting(tables.down + rises)).all()
        assert (constant.sufficient() == tables.down + rises).all()
        assert (constant.necessary() == tables.down + rises).all()


def test_the_corrected_conditions_enclose_the_truth():
    for tables in random_tables(5, 300):
        truth, envelope = meeting(tables.down, tables.up), tables.envelope()
        assert (meeting(tables.necessary()) <= truth).all()
        assert (truth <= meeting(tables.sufficient())).all()
        assert envelope.tolist() == [max(tables.sufficient()[: w + 1]) for w in range(N + 1)]


def printed_sufficient(tables):
    down, up, weights = tables.down, tables.up, range(tables.n + 1)
    fitting = ([s for s in weights if s + up[s] <= w - down[w]] for w in weights)
    return down + up[[max(each, default=0) for each in fitting]]


def printed_necessary(tables):
    down, up, weights = tables.down, tables.up, range(tables.n + 1)
    return down + up[[min(s for s in weights if s - up[s] - down[s] <= w) for w in weights]]


def test_counter_example_to_the_printed_sufficient_condition():
    tables = Thresholds(down=[0] + [1] * 7 + [2] * 9, up=[2] * 5 + [1] * 11 + [0])
    x, y, shared = ([1] * ones + [0] * (16 - ones) for ones in (4, 7, 6))
    assert shared in ball(x, tables).tolist()
    assert shared in ball(y, tables).tolist()
    assert printed_sufficient(tables)[7] == 2 < sum(y) - sum(x) == tables.sufficient()[7]


def test_counter_example_to_the_printed_necessary_condition():
    tables = Thresholds(down=[0, 0, 0, 0], up=[1, 0, 0, 0])
    x, y = [1, 1, 0], [1, 1, 1]
    assert not balls_meet(x, y, tables)
    assert balls_meet(x, y, printed_necessary(tables))
    assert tables.necessary()[2:].tolist() == [0, 0]


def nested_pairs_meet(down, up):
    """[a, b]: whether the balls of x ≤ y meet, where x has the weight a ≤ b and y has b.

    Words of these weights that are not nested use up slack on both sides of the exact test."""
    gaps = np.arange(len(down)) - np.arange(len(down))[:, None]
    return (gaps >= 0) & (gaps <= down + up[:, None])


def test_printed_conditions_fail_on_most_designs_and_corrected_ones_on_none():
    rng = np.random.default_rng(6)
    wrong = np.zeros(4, int)
    for _ in range(300):
        p = rng.uniform(0.005, 0.1)
        channel = Channel(p=p, p_up=p * rng.uniform(0.05, 1))
        tables = Thresholds.for_channel(rng.integers(16, 64), channel, 10 ** rng.uniform(-5, -2))
        truth, none = nested_pairs_meet(tables.down, tables.up), 0 * tables.up
        wrong += [
            (truth > nested_pairs_meet(printed_sufficient(tables), none)).any(),
            (truth < nested_pairs_meet(printed_necessary(tables), none)).any(),
            (truth > nested_pairs_meet(tables.sufficient(), none)).any(),
            (truth < nested_pairs_meet(tables.necessary(), none)).any(),
        ]
    assert min(wrong[:2]) > 200
    assert wrong[2:].tolist() == [0, 0]


@pytest.mark.parametrize("word", [[0, 1], [0, 1, 2], "011", [[0], 1, 1], [[0, 1, 1]], None])
def test_a_bad_word_is_refused(word):
    with pytest.raises(NusimError, match="words of 3 bits"):
        ball(word, [0, 1, 1, 1])


def test_a_ball_too_large_to_list_is_refused():
    with pytest.raises(NusimError, match="too large"):
        ball([1] * 255, [10] * 256)


@pytest.mark.parametrize("distribution", [[1, 0], 3, [1, -1, 0], [1, 0.5, 0]])
def test_a_bad_distribution_is_refused(distribution):
    with pytest.raises(NusimError, match="A_"):
        ball_loads(distribution, [0, 1, 1])
