"""Each statistical check gives a p-value, and is also shown a faulty source that it must catch."""

import hashlib
from itertools import combinations

import numba
import numpy as np
import pytest
from scipy import stats

from nusim import BetaChannel, Channel, StateChannel
from nusim_kernels.channels.counted import CountedNoise, fine_uniform
from nusim_kernels.channels.noise import random_planes
from nusim_kernels.channels.streams import integer_stream
from nusim_kernels.vectors.transpose import slice_bits, unslice_bits
from tests.kernels.test_noise import fit

KEY = np.array([20, 26], np.uint64)
LEVEL = 1e-4
N, COUNT = 96, 512 * 400
WORD = (np.arange(N) % 3 > 0).astype(np.uint8)
ONES, ZEROS = 64, 32


def states(*rows):
    return StateChannel(states=[dict(zip(("share", "p", "p_up"), x, strict=True)) for x in rows])


MEDIA = [
    BetaChannel(p=0.01, rho=0.01),
    BetaChannel(p=0.03, rho=0.003, p_up=0.01, rho_up=0.05),
    BetaChannel(p=0.3, rho=0.7, p_up=0.6),
    states((0.5, 0.02, 0), (0.5, 0, 0.03)),
    states((0.009, 0.5, 0.2), (0.99, 0.01, 0.001), (0.001, 1, 0)),
]


def errors_of(channel):
    sent = slice_bits(np.tile(WORD, (COUNT, 1)))
    return unslice_bits(channel.transmit(sent, KEY, 0) ^ sent, COUNT)


def terms(size, p, rho=0):
    law = (
        stats.betabinom(size, p / rho - p, (1 - p) * (1 / rho - 1)) if rho else stats.binom(size, p)
    )
    return law.pmf(np.arange(size + 1))


def by_count(errors, medium):
    """The numbers of errors of both kinds, jointly."""
    if isinstance(m := medium, BetaChannel):
        law = np.outer(terms(ONES, m.p, m.rho), terms(ZEROS, m.p_up, m.rho_up))
    else:
        law = sum(s * np.outer(terms(ONES, p), terms(ZEROS, up)) for s, p, up in medium.states)
    cells = errors @ np.where(WORD, ZEROS + 1, 1)
    return fit(np.bincount(cells, minlength=law.size), law.ravel() * COUNT)


def by_position(errors):
    """Given their number, a word's errors fall evenly on its ones, and on its zeros."""
    values = []
    for own in errors[:, WORD == 1], errors[:, WORD == 0]:
        size, rates = own.shape[1], own.mean(axis=1)
        if variance := (rates * (1 - rates)).sum() * size / (size - 1):
            score = ((own.sum(axis=0) - rates.sum()) ** 2).sum() / variance
            values.append(stats.chi2.sf(score, size - 1))
    return min(values)


def by_place(errors):
    """Every place in a batch gets as many words with errors."""
    hit = errors.sum(axis=1) > np.median(errors.sum(axis=1))
    places = hit.reshape(-1, 512).sum(axis=0)
    return stats.chi2.sf(places.var() * 512 / (COUNT / 512 * hit.var()), 511)


def between_words(errors):
    """Counts shared with the word in the next limb, in the next bit, and in the next batch."""
    counts = errors.sum(axis=1)
    pairs = (counts.reshape(-1, 2, distance).swapaxes(0, 1) for distance in (1, 8, 512))
    return min(stats.spearmanr(a.ravel(), b.ravel()).pvalue for a, b in pairs)


@pytest.mark.parametrize("medium", MEDIA)
def test_noise_has_the_right_distribution(medium):
    errors = errors_of(medium)
    assert by_count(errors, medium) > LEVEL
    assert min(by_position(errors), by_place(errors), between_words(errors)) > LEVEL

    assert by_count(errors_of(Channel(p=medium.p, p_up=medium.p_up)), medium) < LEVEL
    dead_bit, dead_place, echo = errors.copy(), errors.copy(), errors.copy()
    dead_bit[::2, -1] = dead_place[511::512] = dead_place[510::512] = dead_place[509::512] = 0
    echo[8::160] = echo[::160]
    echo[9::16] = echo[1::16]
    assert max(by_position(dead_bit), by_place(dead_place), between_words(echo)) < LEVEL


def test_slightly_wrong_parameters_are_caught():
    assert by_count(errors_of(BetaChannel(p=0.0104, rho=0.01)), MEDIA[0]) < LEVEL
    assert by_count(errors_of(BetaChannel(p=0.01, rho=0.0115)), MEDIA[0]) < LEVEL
    assert by_count(errors_of(states((0.51, 0.02, 0), (0.49, 0, 0.03))), MEDIA[3]) < LEVEL


def test_every_set_of_weak_cells_is_as_likely():
    three, none = (3, np.ones(1)), (0, np.ones(1))
    sent = slice_bits(np.ones((COUNT, 7), np.uint8))
    errors = CountedNoise(7, [(1, three, none)]).transmit(sent, KEY, 0) ^ sent
    seen = np.bincount(unslice_bits(errors, COUNT) @ 2 ** np.arange(7), minlength=128)
    observed = seen[[sum(cells) for cells in combinations(2 ** np.arange(7), 3)]]
    expected = np.full(35, COUNT / 35)
    assert observed.sum() == COUNT
    assert fit(observed, expected) > LEVEL
    expected[:2] *= [1.1, 0.9]
    assert fit(observed, expected) < LEVEL


def test_certain_and_impossible_errors():
    sent = random_planes(20, N, KEY, 0)
    assert not (BetaChannel(p=0.5, rho=0.5).transmit(sent, KEY, 0) & ~sent).any()
    assert not (sent & ~BetaChannel(p=0, p_up=0.5, rho_up=0.5).transmit(sent, KEY, 0)).any()
    assert np.array_equal(BetaChannel(p=1e-300, rho=0.5).transmit(sent, KEY, 0), sent)
    stuck = unslice_bits(states((0.5, 1, 0), (0.5, 0, 1)).transmit(sent, KEY, 0), 20 * 512)
    assert set(stuck.sum(axis=1)) == {0, N}


def test_a_rare_state_comes_up_as_often_as_it_should():
    sent, share = np.full((40_000, 1, 8), 2**64 - 1, np.uint64), 5e-6
    hits = np.bitwise_count(~states((share, 1, 0), (1 - share, 0, 0)).transmit(sent, KEY, 0)).sum()
    low, high = stats.poisson.interval(0.999, share * 40_000 * 512)
    assert 0 < low <= hits <= high


@numba.njit
def continued(bits, count):
    return [
        fine_uniform(bits, integer_stream((KEY[0], KEY[1]), 0, batch))[0] for batch in range(count)
    ]


def test_a_uniform_number_goes_on_below_53_bits():
    tiny = np.array(continued(np.uint64(0), 20_000)) * 2.0**53
    assert stats.kstest(tiny, "uniform").pvalue > LEVEL
    assert (tiny * 2.0**53 % 1).any()
    assert stats.kstest(np.floor(tiny), "uniform").pvalue < LEVEL
    assert set(continued(np.uint64(2**62), 9)) == {0.25}


@pytest.mark.parametrize("medium", MEDIA[1::2])
def test_a_batch_depends_on_its_key_and_number_alone(medium):
    sent = random_planes(6, 8, KEY, 100)
    whole = medium.transmit(sent, KEY, 10)
    assert np.array_equal(whole[4:], medium.transmit(sent[4:], KEY, 14))
    assert not np.array_equal(whole, medium.transmit(sent, KEY, 11))
    for other in [21, 26], [20, 27]:
        assert not np.array_equal(whole, medium.transmit(sent, np.array(other, np.uint64), 10))


def test_the_bits_are_part_of_the_results_format():
    sent = random_planes(8, 255, KEY, 0)
    received = b"".join(medium.transmit(sent, KEY, 3).astype("<u8").tobytes() for medium in MEDIA)
    assert hashlib.sha256(received).hexdigest()[:16] == "5c933e4b9b710188"


def test_tables_for_another_length_are_refused():
    none = (0, np.ones(1))
    with pytest.raises(ValueError, match="more errors"):
        CountedNoise(7, [(1, (7, np.ones(2)), none)])
    with pytest.raises(ValueError, match="for 7 bits"):
        CountedNoise(7, [(1, none, none)]).transmit(random_planes(1, 6, KEY, 0), KEY, 0)
