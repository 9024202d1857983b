"""Each statistical check gives a p-value, and is also shown a faulty source that it must catch."""

from itertools import combinations

import numba
import numpy as np
import pytest
from scipy import stats

from nusim_kernels.channels.noise import (
    UNSURE,
    minus_log_complement,
    random_planes,
    rough_steps,
    transmit,
)
from nusim_kernels.channels.strata import Strata
from nusim_kernels.vectors.counting import weights
from nusim_kernels.vectors.transpose import slice_bits, unslice_bits

KEY = np.array([20, 26], np.uint64)
LEVEL = 1e-4
N, COUNT = 96, 512 * 400
WORD = (np.arange(N) % 3 > 0).astype(np.uint8)
# The first two are drawn by the sparse method, the others by the dense one.
CHANNELS = [(0.01, 0), (0.01, 0.002), (0.03, 0), (0.03, 0.002), (0.3, 0.7)]


def errors_of(p_down, p_up):
    sent = slice_bits(np.tile(WORD, (COUNT, 1)))
    return unslice_bits(transmit(sent, p_down, p_up, KEY, 0) ^ sent, COUNT)


def fit(observed, expected):
    """Pearson's test, with the cells that expect fewer than 20 taken together."""
    rare = expected < 20
    if rare.any():
        rare[np.where(rare, np.inf, expected).argmin()] = True
        observed = np.append(observed[~rare], observed[rare].sum())
        expected = np.append(expected[~rare], expected[rare].sum())
    return stats.chisquare(observed, expected).pvalue


def by_count(errors, p_down, p_up):
    ones = int(WORD.sum())
    downs = stats.binom.pmf(np.arange(ones + 1), ones, p_down)
    law = np.convolve(downs, stats.binom.pmf(np.arange(N - ones + 1), N - ones, p_up))
    return fit(np.bincount(errors.sum(axis=1, dtype=int), minlength=N + 1), law * len(errors))


def by_position(errors, p_down, p_up):
    """Errors at each bit of the word, and at each place in the batch."""
    p = np.where(WORD, p_down, p_up)
    live, batches = p > 0, len(errors) // 512
    columns = (errors.sum(axis=0) - COUNT * p)[live] ** 2 / (COUNT * p * (1 - p))[live]
    places = errors.reshape(batches, 512, N).sum(axis=(0, 2)) - batches * p.sum()
    places = places**2 / (batches * (p * (1 - p)).sum())
    return min(stats.chi2.sf(scores.sum(), len(scores)) for scores in (columns, places))


def between_words(errors, p_down, p_up):
    """Errors shared with the word in the next limb, in the next bit, and in the next batch."""
    both = np.where(WORD, p_down, p_up) ** 2
    values = []
    for distance in 1, 8, 512:
        pairs = errors.reshape(-1, 2, distance, N)
        shared = int((pairs[:, 0] & pairs[:, 1]).sum())
        mean, variance = COUNT / 2 * both.sum(), COUNT / 2 * (both * (1 - both)).sum()
        values.append(2 * stats.norm.sf(abs(shared - mean) / variance**0.5))
    return min(values)


@pytest.mark.parametrize("channel", CHANNELS)
def test_noise_has_the_right_distribution(channel):
    errors = errors_of(*channel)
    assert by_count(errors, *channel) > LEVEL
    assert by_position(errors, *channel) > LEVEL
    assert between_words(errors, *channel) > LEVEL

    assert by_count(errors_of(channel[0] * 1.04, channel[1]), *channel) < LEVEL
    dead_bit, echo = errors.copy(), errors.copy()
    dead_bit[::2, -1] = 0
    assert by_position(dead_bit, *channel) < LEVEL
    echo[8::512] = echo[0::512]
    echo[9::512] = echo[1::512]
    assert between_words(echo, *channel) < LEVEL


@pytest.mark.parametrize("p", [1e-12, 0.019, 0.02, 0.5, 1])
def test_a_z_channel_never_makes_a_one(p):
    sent = random_planes(50, N, KEY, 0)
    assert not (transmit(sent, p, 0, KEY, 0) & ~sent).any()
    assert not (sent & ~transmit(sent, 0, p, KEY, 0)).any()


def test_certain_and_impossible_errors():
    sent = random_planes(20, N, KEY, 0)
    assert np.array_equal(transmit(sent, 0, 0, KEY, 0), sent)
    assert np.array_equal(transmit(sent, 1e-300, 1e-300, KEY, 0), sent)
    assert np.array_equal(transmit(sent, 1, 1, KEY, 0), ~sent)
    assert not transmit(sent, 1, 0, KEY, 0).any()


def test_a_probability_far_below_32_bits_is_kept():
    sent = np.full((1, 2048, 8), 2**64 - 1, np.uint64)
    p, batches = 1e-10, 60_000
    hits = sum(transmit(sent, p, 0, KEY, batch).min() != sent[0, 0, 0] for batch in range(batches))
    mean = p * 2048 * 512 * batches
    assert stats.poisson.ppf(0.005, mean) <= hits <= stats.poisson.isf(0.005, mean)
    # Rounding p down to a multiple of 2^-32 would give none.
    assert stats.poisson.ppf(0.005, mean) > 0


def test_the_logarithm_behind_the_gaps_is_accurate_at_both_ends():
    log = numba.njit(lambda u: minus_log_complement(u))
    points = np.hstack([np.logspace(-300, -1, 500), np.linspace(0, 1, 2000)[:-1], 1 - 2.0**-53])
    assert np.allclose([log(u) for u in points], -np.log1p(-points), rtol=1e-15, atol=0)


def test_random_messages_are_uniform():
    law = stats.binom.pmf(np.arange(N + 1), N, 0.5) * COUNT
    planes = random_planes(COUNT // 512, N, KEY, 0)
    assert fit(np.bincount(weights(planes), minlength=N + 1), law) > LEVEL
    planes[:, :2] = planes[:, 2:3]
    assert fit(np.bincount(weights(planes), minlength=N + 1), law) < LEVEL


def test_the_generator_is_xoshiro256_seeded_through_splitmix64():
    top = 2**64 - 1

    def mix(x):
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & top
        x = (x ^ x >> 27) * 0x94D049BB133111EB & top
        return x ^ x >> 31

    def rotate(x, places):
        return (x << places | x >> 64 - places) & top

    def outputs(s):
        while True:
            yield rotate(s[0] + s[3] & top, 23) + s[0] & top
            shifted = s[1] << 17 & top
            for target, source in (2, 0), (3, 1), (1, 2), (0, 3):
                s[target] ^= s[source]
            s[2] ^= shifted
            s[3] = rotate(s[3], 45)

    # The published first outputs: SplitMix64 from seed 0, and xoshiro256++ from 1, 2, 3, 4.
    assert mix(0x9E3779B97F4A7C15) == 0xE220A8397B1DCDAF
    reference = outputs([1, 2, 3, 4])
    assert [next(reference) for _ in range(3)] == [41943041, 58720359, 3588806011781223]

    batch = 2**40 + 3
    for limb, drawn in enumerate(random_planes(1, 9, KEY, batch)[0].T):
        counters = [256 * batch + 8 * part + limb for part in range(4)]
        stream = outputs([mix(mix(c * 0x9E3779B97F4A7C15 + 20 & top) ^ 26) for c in counters])
        assert drawn.tolist() == [next(stream) for _ in drawn]


ONES, ZEROS = np.array([0, 2, 3, 6, 7]), np.array([1, 4, 5])
STRATA = Strata(
    [[ONES, ZEROS], [ZEROS, ONES]],
    [(0, np.array([[2, 1], [5, 0]]), np.array([3e-200, 1e-200])), (1, np.array([[1, 0]]), [1.0])],
)


def test_strata_draw_cells_by_probability_and_positions_uniformly():
    which = (np.arange(COUNT) % 4 == 0).astype(np.int32)
    sent = random_planes(COUNT // 512, 8, KEY, 0)
    patterns = unslice_bits(STRATA.inject(sent, which, KEY, 0) ^ sent, COUNT) @ 2 ** np.arange(8)
    law = {2**i + 2**j + 2**k: 0.75 * 0.75 / 30 for i, j in combinations(ONES, 2) for k in ZEROS}
    law |= {sum(2**ONES): 0.75 * 0.25} | {2**i: 0.25 / 3 for i in ZEROS}
    observed = np.bincount(patterns, minlength=256)[list(law)]
    expected = COUNT * np.array(list(law.values()))
    assert observed.sum() == COUNT
    assert np.isin(patterns[which == 1], 2**ZEROS).all()
    assert fit(observed, expected) > LEVEL
    expected[:2] *= [1.1, 0.9]
    assert fit(observed, expected) < LEVEL


@pytest.mark.parametrize(
    "source",
    [
        lambda sent, key, first: random_planes(len(sent), 8, key, first),
        lambda sent, key, first: transmit(sent, 0.002, 0.001, key, first),
        lambda sent, key, first: transmit(sent, 0.2, 0.1, key, first),
        lambda sent, key, first: STRATA.inject(sent, np.zeros(len(sent) * 512, "i4"), key, first),
    ],
)
def test_a_batch_depends_on_its_key_and_number_alone(source):
    sent = random_planes(6, 8, KEY, 100)
    whole = source(sent, KEY, 10)
    assert np.array_equal(whole[4:], source(sent[4:], KEY, 14))
    assert not np.array_equal(whole, source(sent, KEY, 11))
    for other in [21, 26], [20, 27]:
        assert not np.array_equal(whole, source(sent, np.array(other, np.uint64), 10))


@numba.njit(error_model="numpy")
def both_steps(uniforms, p, most):
    scale, rough = 1 / minus_log_complement(p), np.empty(len(uniforms), np.int32)
    rough_steps(uniforms, scale, most, rough)
    gaps = [minus_log_complement((uniform + 0.5) * 2.0**-64) * scale for uniform in uniforms]
    return rough, np.minimum(np.array(gaps), most).astype(np.int32) + 1


@pytest.mark.parametrize("p", [0.0199, 0.01, 1e-3, 1e-5, 1e-7, 1e-300, 5e-324])
def test_a_rough_step_is_the_exact_one_or_unsure(p):
    """Also on both sides of the numbers at which the step changes, where rounding decides."""
    rng, count = np.random.default_rng(1), 200_000
    edges = -np.expm1(np.log1p(-p) * rng.integers(1, min(8 / p, 2**25), count))
    near = edges + (1 - edges) * rng.normal(size=count) * 10 ** rng.uniform(-9, -4, count)
    near = (near.clip(0, 1 - 1e-15) * 2.0**64).astype(np.uint64)
    ends = np.array([0, 1, 2**33, 2**63, 2**64 - 2**33, 2**64 - 1], np.uint64)
    uniforms = np.concatenate([rng.integers(2**64, size=count, dtype=np.uint64), near, ends])
    for most in 512, 512 * 65535:
        rough, exact = both_steps(uniforms, p, most)
        assert ((rough == exact) | (rough == UNSURE)).all()
        assert (rough[:count] == UNSURE).mean() < 0.002 + 1e-5 / p
