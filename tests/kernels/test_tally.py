import numpy as np

from nusim_kernels.tally import tally, within
from nusim_kernels.vectors.transpose import bools_to_mask, mask_to_bools, slice_bits


def test_tally_agrees_with_a_plain_loop():
    rng = np.random.default_rng(0)
    wrong, gave_up, inside = rng.random((3, 1536)) < [[0.1], [0.05], [0.5]]
    wrong[512:1024] = gave_up[512:1024] = False
    cells = rng.integers(5, size=1536, dtype=np.int32)
    first, start, stop = 2**40, 2**40 + 37, 2**40 + 1400
    counts, kinds = np.zeros((3, 5), np.int64), np.zeros(4, np.int64)
    earliest = np.zeros((4, 3, 2), np.int64)
    masks = map(bools_to_mask, (wrong, gave_up, inside))
    tally(*masks, cells, first, start, stop, counts, kinds, earliest)

    expected, found = np.zeros_like(counts), [[], [], [], []]
    for word in range(start - first, stop - first):
        failed, miscorrected = wrong[word] or gave_up[word], wrong[word] and not gave_up[word]
        expected[:, cells[word]] += [1, failed, miscorrected]
        if failed:
            found[int(miscorrected) + 2 * int(inside[word])].append([first + word, cells[word]])
    assert np.array_equal(counts, expected)
    assert kinds.tolist() == list(map(len, found))
    assert earliest.tolist() == [own[:3] for own in found]


def test_within_agrees_with_a_plain_loop():
    rng = np.random.default_rng(1)
    sent = rng.integers(2, size=(1024, 20), dtype=np.uint8)
    received = sent ^ (rng.random(sent.shape) < 0.15)
    chosen = rng.random(1024) < 0.7
    radii = np.array([[[0, 14, 2, up, 3], [14, 20, 1, 1, 1]] for up in range(3)])

    def fits(word, start, stop, down, up, total):
        change = received[word, start:stop].astype(int) - sent[word, start:stop]
        return sum(change < 0) <= down and sum(change > 0) <= up and sum(change != 0) <= total

    expected = [all(fits(word, *own) for own in radii[word % 512 % 3]) for word in range(1024)]
    found = within(slice_bits(sent), slice_bits(received), bools_to_mask(chosen), radii)
    assert np.array_equal(mask_to_bools(found), chosen & expected)
    assert 100 < sum(expected) < 900
