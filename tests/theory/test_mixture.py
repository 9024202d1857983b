"""The laws of rates that vary, against SciPy and against sums of fractions written from the
definitions."""

from fractions import Fraction
from functools import cache
from itertools import product
from math import comb, prod

import numpy as np
import pytest
from scipy import stats

import nusim
from nusim import BetaChannel, StateChannel, theory
from nusim.theory.laws.law import Stretch


def states(*rows):
    return StateChannel(states=[dict(zip(("share", "p", "p_up"), x, strict=False)) for x in rows])


MEDIA = [
    BetaChannel(p=0.02, rho=0.05),
    BetaChannel(p=0, p_up=0.3, rho_up=0.6),
    BetaChannel(p=0.03, rho=0.02, p_up=0.02, rho_up=0.1),
    BetaChannel(p=0.9, rho=0.4, p_up=0.01),
    BetaChannel(p=1e-9, rho=1e-7, p_up=1e-12, rho_up=0.01),
    states((0.5, 0.08), (0.5, 0, 0.09)),
    states((0.9, 0.01, 0.01), (0.1, 0.2, 0.2)),
    states((0.9, 0.001), (0.09, 0.5, 0.1), (0.01, 1)),
    states((0.99, 0, 0), (0.01, 1, 1)),
]


def typed(x):
    return Fraction(str(x))


@cache
def moment(p, rho, hits, misses):
    """E[P^hits (1 - P)^misses], for a beta distribution B(a + hits, b + misses)/B(a, b)."""
    p, rho = typed(p), typed(rho)
    if not rho:
        return p**hits * (1 - p) ** misses
    size = 1 / rho - 1
    parts = [(p * size, hits), ((1 - p) * size, misses), (size, hits + misses)]
    a, b, both = (prod((x + i for i in range(k)), start=Fraction(1)) for x, k in parts)
    return a * b / both


def chance(medium, ones, zeros, d, u):
    if isinstance(medium, BetaChannel):
        m = medium
        return moment(m.p, m.rho, d, ones - d) * moment(m.p_up, m.rho_up, u, zeros - u)
    return sum(
        typed(share) * moment(p, 0, d, ones - d) * moment(p_up, 0, u, zeros - u)
        for share, p, p_up in medium.states
    )


def patterns(medium, sizes):
    for counts in product(*(range(size + 1) for size in sizes)):
        totals = (sum(x[i::2]) for x in (sizes, counts) for i in (0, 1))
        yield counts, prod(map(comb, sizes, counts)) * chance(medium, *totals)


@cache
def tails(medium, ones, zeros):
    terms = [Fraction()] * (ones + zeros + 1)
    for counts, probability in patterns(medium, (ones, zeros)):
        terms[sum(counts)] += probability
    return [sum(terms[t + 1 :]) for t in range(len(terms))]


def test_the_tails_of_the_block_ram():
    errors = BetaChannel(p=1.56e-4, rho=0.003).law.errors(127, 0)
    found = [f"{x:.3e}" for x in errors.above(np.arange(2, 6))]
    assert found == ["4.860e-04", "1.024e-04", "2.265e-05", "5.162e-06"]


@pytest.mark.parametrize("n", [255, 9061, 65535])
@pytest.mark.parametrize(("p", "rho"), [(1.56e-4, 0.003), (0.07, 1e-4), (0.4, 0.7), (0.99, 0.01)])
def test_tails_and_thresholds_are_those_of_scipy(n, p, rho):
    law, size = BetaChannel(p=p, rho=rho).law, 1 / rho - 1
    terms = stats.betabinom.pmf(np.arange(n + 1), n, p * size, (1 - p) * size)
    above = np.append(np.cumsum(terms[::-1])[-2::-1], 0)
    assert np.allclose(law.errors(n, 0).above(np.arange(n + 1)), above, rtol=1e-8, atol=1e-290)
    for qe in 0.9, 1e-4, 1e-15, 1e-200:
        t = int(np.argmax(above <= qe))
        assert law.threshold(n, n, typed(qe)) == t
        assert law.losses_above(t, np.array([n])) == pytest.approx(above[t], rel=1e-8, abs=0)


def test_a_long_tail_keeps_the_digits_that_a_verdict_counts_on():
    law, t = BetaChannel(p=0.01, rho=0.001).law, 200
    exact = float(law.leaves_exactly([Stretch(2000, 0, t, t, t)]))
    assert 0 < exact < 1e-15
    assert law.leaves([Stretch(2000, 0, t, t, t)]) == pytest.approx(exact, rel=1e-12, abs=0)
    assert law.losses_above(t, np.array([2000])) == pytest.approx(exact, rel=2e-12, abs=0)


@pytest.mark.parametrize("medium", MEDIA)
def test_thresholds_are_the_least_that_suffice(medium):
    n, law = 22, medium.law
    for qe in map(typed, [0.99, 0.5, 0.1, 0.01, 1e-4, 1e-15, 1e-40]):
        truth = [sum(x > qe for x in tails(medium, w, n - w)) for w in range(n + 1)]
        assert law.thresholds(n, qe).tolist() == truth
        for w in 0, 7, 15, n:
            assert law.threshold(n, w, qe) == truth[w]
            assert law.highest_threshold(n, w, qe) == max(truth[: w + 1])


@pytest.mark.parametrize("medium", MEDIA)
def test_a_tie_is_within_qe_and_a_hair_below_it_is_not(medium):
    for ones, t in (9, 0), (4, 3), (12, 5):
        if 0 < (tail := (own := tails(medium, ones, 12 - ones))[t]) < 1:
            for qe in tail, tail * (1 - Fraction(1, 10**30)), tail * (1 - Fraction(1, 10**70)):
                assert medium.law.threshold(12, ones, qe) == sum(x > qe for x in own)


def test_typed_decimals_tie():
    """Two ones both fail with probability p (p + rho - p rho)."""
    assert [theory.t_down(n=2, p=0.1, rho=0.2, qe=qe)[2] for qe in (0.028, 0.02799999)] == [1, 2]


def test_a_state_whose_share_is_qe_is_weighed_below_the_range_of_floats():
    n, medium = 3000, states((0.9999, 0.001), (1e-4, 0.5))
    t = medium.law.threshold(n, n, typed(1e-4))
    assert stats.binom.sf(t, n, 0.001) == 0
    risks = [medium.law.leaves_exactly([Stretch(n, 0, x, x, x)]) for x in (t, t - 1)]
    assert risks[0] <= typed(1e-4) < risks[1]


def test_the_tables_take_rho():
    both = theory.t_total(n=22, p=0.03, rho=0.02, p_up=0.02, rho_up=0.1, qe=1e-4)
    assert both.tolist() == MEDIA[2].law.thresholds(22, typed(1e-4)).tolist()
    tables = nusim.Thresholds.for_channel(22, MEDIA[2], 2e-4)
    down = [sum(x > typed(1e-4) for x in tails(MEDIA[2], w, 0)) for w in range(23)]
    up = [sum(x > typed(1e-4) for x in tails(MEDIA[2], 0, 22 - w)) for w in range(23)]
    assert tables.down.tolist() == nusim.t_down(n=22, p=0.03, rho=0.02, qe=1e-4).tolist() == down
    assert tables.up.tolist() == theory.t_up(n=22, p_up=0.02, rho_up=0.1, qe=1e-4).tolist() == up


@pytest.mark.parametrize("medium", MEDIA)
def test_long_tables_skip_no_step(medium):
    n, law, qe = 300, medium.law, typed(3e-7)
    one_by_one = [(law.errors(w, n - w).above(np.arange(n)) > 3e-7).sum() for w in range(n + 1)]
    assert law.thresholds(n, qe).tolist() == one_by_one
    assert set(np.diff(law.one_way()[0].thresholds(n, qe))) <= {0, 1}


@pytest.mark.parametrize("medium", MEDIA)
def test_the_stretches_of_a_word_share_its_rates(medium):
    law, rng = medium.law, np.random.default_rng(0)
    for _ in range(6):
        word = [Stretch(*rng.integers(most, size=5).tolist()) for most in (8, 4)]
        sizes = [size for stretch in word for size in stretch[:2]]
        truth = {counts: x for counts, x in patterns(medium, sizes) if x}
        outside = sum(
            x
            for c, x in truth.items()
            if any(
                d > s.down or u > s.up or d + u > s.total
                for s, d, u in zip(word, c[::2], c[1::2], strict=True)
            )
        )
        assert law.leaves_exactly(word) == outside
        assert law.leaves(word) == pytest.approx(float(outside), rel=1e-12, abs=0)
        listed, logs = law.patterns(sizes, 5)
        assert dict(zip(map(tuple, listed.tolist()), np.exp(logs), strict=True)) == pytest.approx(
            {c: float(x) for c, x in truth.items() if sum(c) <= 5}, rel=1e-11, abs=0
        )


@pytest.mark.parametrize(
    "medium", [*MEDIA, *(BetaChannel(p=0.3, rho=rho) for rho in (1e-30, 1e-15, 1e-9, 0.999))]
)
def test_independent_parts_give_every_pattern_its_chance(medium):
    for ones, zeros in (16, 0), (7, 8), (0, 16):
        share, p, p_up = np.array(medium.law.independent_parts(ones + zeros)).T
        for d, u in product(range(ones + 1), range(zeros + 1)):
            truth = chance(medium, ones, zeros, d, u)
            mixed = share @ (p**d * (1 - p) ** (ones - d) * p_up**u * (1 - p_up) ** (zeros - u))
            assert medium.law.chance(ones, zeros, d, u) == truth
            assert mixed == pytest.approx(float(truth), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "medium",
    [
        states((0.5, 0.3), (0.5, 0, 0.25)),
        states((0.6, 0.3, 0.01), (0.3, 0.02, 0.4), (0.1, 0.01, 0.01)),
        BetaChannel(p=0.01, rho=0.3, p_up=0.012, rho_up=0.3),
    ],
)
def test_a_peak_inside_a_step_is_found(medium):
    def risk(weight, law=medium.law):
        return law.leaves([Stretch(weight, 120 - weight, 3, 3, 4)])

    weights = [w for w in range(121) if w % 7]
    worst = max(map(risk, weights))
    assert worst > 1.2 * max(risk(weights[0]), risk(weights[-1]))
    assert max(map(risk, medium.law.peaks(weights, risk))) == pytest.approx(worst, rel=1e-11)


def test_the_highest_threshold_may_lie_inside():
    law, qe = states((0.5, 0.3), (0.5, 0, 0.25)).law, typed(0.6)
    table = law.thresholds(120, qe)
    assert law.highest_threshold(120, 110, qe) == table.max() > max(table[0], table[110])
