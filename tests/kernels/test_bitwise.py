"""Counters, matrices, flipping and layer checks, each beside the NumPy line that it replaces."""

import numpy as np
import pytest

from nusim_kernels.families.flipping import add_where, flip_heavy, insert_zero, lighten
from nusim_kernels.families.layered import accept, limit_steps, lookup
from nusim_kernels.vectors.counting import differs, distances, marked, weights
from nusim_kernels.vectors.matrix import BitMatrix
from nusim_kernels.vectors.transpose import bools_to_mask, mask_to_bools, slice_bits, unslice_bits

COUNT = 1024
LENGTHS = [1, 15, 16, 17, 64, 255, 700]


def words_of_every_density(n, seed=0):
    rng = np.random.default_rng([n, seed])
    return (rng.random((COUNT, n)) < np.linspace(0, 1, COUNT)[:, None]).astype(np.uint8)


@pytest.mark.parametrize("n", LENGTHS)
def test_weights(n):
    words = words_of_every_density(n)
    counts = weights(slice_bits(words))
    assert np.array_equal(counts, words.sum(axis=1))
    void, found = np.arange(COUNT) % 7 == 0, np.empty(COUNT - 5, np.int32)
    distances(slice_bits(words), slice_bits(words[::-1]), bools_to_mask(void), found)
    assert np.array_equal(found, np.where(void, -1, (words != words[::-1]).sum(axis=1))[:-5])


def test_the_counter_holds_the_longest_word():
    assert weights(slice_bits(np.ones((1, 65535), np.uint8)))[:2].tolist() == [65535, 0]


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 1])
def test_words_that_differ_in_one_bit_are_found(share):
    rng = np.random.default_rng(2)
    words = words_of_every_density(77)
    changed = np.flatnonzero(rng.random(COUNT) < share)
    others = words.copy()
    others[changed, rng.integers(0, 77, len(changed))] ^= 1
    assert np.array_equal(marked(differs(slice_bits(words), slice_bits(others))), changed)


@pytest.mark.parametrize("n", LENGTHS)
@pytest.mark.parametrize("outputs", [0, 1, 70])
def test_matrix_product(n, outputs):
    words = words_of_every_density(n)
    bits = np.random.default_rng(3).integers(0, 2, (outputs, n), dtype=np.uint8)
    bits[::3, :64] = 0
    product = words.astype(int) @ bits.T % 2
    matrix, planes = BitMatrix(np.packbits(bits.T, axis=1), outputs), slice_bits(words)
    assert np.array_equal(unslice_bits(matrix.apply(planes), COUNT), product)
    assert np.array_equal(unslice_bits(matrix.append(planes), COUNT), np.hstack([words, product]))


@pytest.mark.parametrize("n", LENGTHS)
@pytest.mark.parametrize("density", [0.7, 1])
def test_flipping(n, density):
    words = words_of_every_density(n)
    alpha = (np.random.default_rng(4).random(n) < density).astype(np.uint8)
    heavy = 2 * (words & alpha).sum(axis=1) > alpha.sum()
    flipped, mask = flip_heavy(slice_bits(words), alpha)
    assert np.array_equal(mask_to_bools(mask), heavy)
    assert np.array_equal(unslice_bits(flipped, COUNT), words ^ heavy[:, None] * alpha)
    assert np.array_equal(add_where(flipped, alpha, bools_to_mask(heavy)), slice_bits(words))
    planes = slice_bits(words)
    assert np.array_equal(insert_zero(planes, n // 2), slice_bits(np.insert(words, n // 2, 0, 1)))
    assert np.array_equal(lighten(planes, alpha), mask)
    assert np.array_equal(planes, flipped)


def test_a_layered_word_must_pass_each_of_three_checks():
    rng, n = np.random.default_rng(5), 40
    decoded = words_of_every_density(n)
    received = decoded ^ (rng.random(decoded.shape) < 0.08)
    depth = rng.integers(-1, 6, COUNT, dtype=np.int32)
    t_down, t_up, t_layer = rng.integers(0, 4, (3, n)).repeat(2, axis=1)[:, : n + 1]
    weight = decoded.sum(axis=1, dtype=np.int32)
    checks = np.array(
        [
            (decoded > received).sum(axis=1) <= t_down[weight],
            (decoded < received).sum(axis=1) <= t_up[weight],
            depth >= t_layer[weight],
        ]
    )
    assert (~checks & (checks.sum(axis=0) == 2)).any(axis=1).all()
    kept = checks.all(axis=0)
    steps = limit_steps(t_down, t_up, t_layer)
    words, failed = accept(slice_bits(received), slice_bits(decoded), depth, steps)
    assert np.array_equal(mask_to_bools(failed), ~kept)
    assert np.array_equal(unslice_bits(words, COUNT), np.where(kept[:, None], decoded, received))
    assert np.array_equal(lookup(t_layer, weight), t_layer[weight])
