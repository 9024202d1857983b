import numpy as np
import pytest

from nusim_kernels.layout import empty_planes
from nusim_kernels.vectors.transpose import (
    bools_to_mask,
    mask_to_bools,
    slice_bits,
    slice_rows,
    unslice_bits,
    unslice_rows,
)


def plain_slice(bits):
    planes = np.zeros((-(-len(bits) // 512), bits.shape[1], 8), np.uint64)
    for index, word in enumerate(bits):
        batch, place = divmod(index, 512)
        planes[batch, :, place % 8] |= word.astype(np.uint64) << np.uint64(place // 8)
    return planes


@pytest.mark.parametrize("n", [1, 7, 8, 9, 63, 64, 65, 248, 255, 256, 257, 513, 1000])
@pytest.mark.parametrize("count", [0, 1, 9, 511, 512, 513, 1100])
def test_slicing_follows_the_layout_and_can_be_undone(n, count):
    bits = np.random.default_rng([n, count]).integers(0, 2, (count, n), dtype=np.uint8)
    planes = slice_bits(bits)
    assert np.array_equal(planes, plain_slice(bits))
    assert np.array_equal(unslice_bits(planes, count), bits)
    assert np.array_equal(unslice_rows(planes, count), np.packbits(bits, axis=1))


def test_bits_past_the_length_are_dropped():
    rows = unslice_rows(slice_rows(np.full((600, 40), 255, np.uint8), 11), 600)
    assert rows.tolist() == [[255, 0b11100000]] * 600


def test_masks_are_laid_out_like_planes():
    flags = np.random.default_rng(1).random(700) < 0.5
    mask = bools_to_mask(flags)
    assert np.array_equal(mask, plain_slice(flags[:, None])[:, 0])
    assert np.array_equal(mask_to_bools(mask), np.pad(flags, (0, 324)))


def test_planes_start_on_a_cache_line():
    assert all(empty_planes(1, n).ctypes.data % 64 == 0 for n in range(1, 40))
