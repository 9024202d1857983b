import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from nusim.theory.intervals import (
    lower_bound,
    stratified_lower,
    stratified_upper,
    upper_bound,
)


def exact_lower(failures, trials, alpha):
    return np.nan_to_num(stats.beta.ppf(alpha, failures, trials - failures + 1), nan=0.0)


def exact_upper(failures, trials, alpha):
    return np.nan_to_num(stats.beta.isf(alpha, failures + 1, trials - failures), nan=1.0)


def chance_of_ever_missing(misses, p, longest):
    """Follows the distribution of the count exactly, looking after every single trial."""
    alive = np.ones(1)
    for trials in range(1, longest + 1):
        alive = np.convolve(alive, [1 - p, p])
        alive[misses(np.arange(trials + 1), trials)] = 0
    return 1 - alive.sum()


@pytest.mark.parametrize("p", [0.003, 0.1, 0.5, 0.97])
def test_bounds_hold_at_every_sample_size_at_once(p):
    alpha = 0.05
    assert chance_of_ever_missing(lambda k, n: upper_bound(k, n, alpha) < p, p, 500) <= alpha
    assert chance_of_ever_missing(lambda k, n: lower_bound(k, n, alpha) > p, p, 500) <= alpha


def test_fixed_size_bounds_would_not_survive_the_same_looks():
    assert chance_of_ever_missing(lambda k, n: stats.binom.cdf(k, n, 0.1) < 0.05, 0.1, 500) > 0.15


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(1, 10**12), st.floats(0, 1), st.sampled_from([0.05, 1e-3, 1e-9]))
def test_bounds_enclose_clopper_pearson_and_stay_near_it(trials, share, alpha):
    failures = round(trials * share**8)
    lower, upper = lower_bound(failures, trials, alpha), upper_bound(failures, trials, alpha)
    least, most = exact_lower(failures, trials, alpha), exact_upper(failures, trials, alpha)
    assert 0 <= lower <= least <= most <= upper <= 1
    assert upper - lower <= 2.5 * (most - least) + 3e-9 * upper


def test_no_trials_say_nothing():
    assert (lower_bound(0, 0, 0.01), upper_bound(0, 0, 0.01)) == (0, 1)


def test_stratified_bounds_cover_under_repeated_looks():
    rng = np.random.default_rng(1)
    probability = np.array([0.7, 0.25, 0.045, 0.004, 0.001])
    rates = np.array([0.0005, 0.0, 0.02, 0.5, 1.0])
    step, truth, alpha = np.array([300, 100, 40, 10, 2]), probability @ rates, 0.1
    failures = rng.binomial(step, rates, size=(400, 30, 5)).cumsum(axis=1)
    trials = np.broadcast_to(step * np.arange(1, 31)[:, None], failures.shape)

    def misses(bound, wrong_side):
        return wrong_side(bound, truth).any(axis=1).mean()

    assert misses(stratified_upper(probability, failures, trials, alpha), np.less) <= alpha
    assert misses(stratified_lower(probability, failures, trials, alpha), np.greater) <= alpha
    seen = failures / trials
    spread = np.sqrt((probability**2 * seen * (1 - seen) / trials).sum(axis=-1))
    assert misses(seen @ probability + stats.norm.isf(alpha) * spread, np.less) > 2 * alpha


def test_clean_strata_pay_once_and_untried_ones_count_in_full():
    probability, clean = np.full(10, 0.1), np.zeros(10)
    joint = stratified_upper(probability, clean, np.full(10, 1e5), 0.01)
    assert np.log(100) / 1e6 < joint < upper_bound(0, 1e5, 0.01) / 5
    trials = np.array([1e5] * 4 + [0] + [1e5] * 5)
    assert 0.1 < stratified_upper(probability, clean, trials, 0.01) < 0.1001
