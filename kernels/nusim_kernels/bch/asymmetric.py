"""Decoding that knows the channel only turns ones into zeros.

The bit-sliced decoder handles nearly every word. Those that it fails on, or "corrects" by
clearing a received 1, are taken out of their planes for a second try with t + 1 errors.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import kernel
from nusim_kernels.layout import BATCH, LIMBS, Mask, Planes, Rows
from nusim_kernels.vectors.circuits import planes_of, select
from nusim_kernels.vectors.counting import marked


def refine(
    received: Planes,
    decoded: Planes,
    failed: Mask,
    second_try: Callable[[Rows], tuple[Rows, NDArray[np.int32]]],
) -> None:
    """Update a bounded decoder's `decoded` and `failed` in place."""
    _refuse_cleared_ones(np.ascontiguousarray(received), decoded, failed)
    words = marked(failed)
    if len(words):
        rows = np.zeros((len(words), -(-decoded.shape[1] // 8)), np.uint8)
        _take_rows(decoded, words, rows)
        rows, candidates = second_try(rows)
        restored = candidates == 1
        _put_ones(rows[restored], words[restored], decoded, failed)


@kernel
def _refuse_cleared_ones(received: Planes, decoded: Planes, failed: Mask) -> None:
    for batch in range(len(received)):
        before, after = planes_of(received[batch]), planes_of(decoded[batch])
        refused = planes_of(failed)[batch]
        for i in range(received.shape[1]):
            refused |= before[i] & ~after[i]
        for i in range(received.shape[1]):
            after[i] = select(refused, before[i], after[i])
        planes_of(failed)[batch] = refused


@kernel
def _take_rows(planes: Planes, words: NDArray[np.int64], rows: Rows) -> None:
    for row, word in enumerate(words):
        batch, place, limb = word // BATCH, np.uint64(word % BATCH // LIMBS), word % LIMBS
        for i in range(planes.shape[1]):
            bit = planes[batch, i, limb] >> place & np.uint64(1)
            rows[row, i >> 3] |= bit << np.uint64(7 - (i & 7))


@kernel
def _put_ones(rows: Rows, words: NDArray[np.int64], planes: Planes, failed: Mask) -> None:
    for row, word in enumerate(words):
        batch, place, limb = word // BATCH, np.uint64(word % BATCH // LIMBS), word % LIMBS
        for i in range(planes.shape[1]):
            planes[batch, i, limb] |= np.uint64(rows[row, i >> 3] >> 7 - (i & 7) & 1) << place
        failed[batch, limb] &= ~(np.uint64(1) << place)
