"""The steps of layered decoding that depend on each word's weight."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.circuits import planes_of, select, splat
from nusim_kernels.compiling import kernel
from nusim_kernels.counting import count_ones, unslice_counter
from nusim_kernels.layout import BATCH, LIMBS, Mask, PerWord, Planes, empty_planes


def lookup(table: NDArray[Any], indices: PerWord) -> PerWord:
    """The table's entry for each word."""
    return _lookup(np.array(table, np.int32), indices)


def accept(
    received: Planes,
    decoded: Planes,
    depth: PerWord,
    t_down: NDArray[Any],
    t_up: NDArray[Any],
    t_layer: NDArray[Any],
) -> tuple[Planes, Mask]:
    """Keep each decoded word that is in its weight's layer and has the received one in its ball.

    `depth` is the strongest code of the chain that holds the decoded word, or -1. The other
    words are returned as received, and marked.
    """
    batches, n, _ = received.shape
    result, failed = empty_planes(batches, n), np.zeros((batches, LIMBS), np.uint64)
    limits = np.stack([t_down, t_up, t_layer], axis=1).astype(np.int32)
    received, decoded = np.ascontiguousarray(received), np.ascontiguousarray(decoded)
    _accept(received, decoded, depth, limits, result, failed)
    return result, failed


@kernel
def _lookup(table: NDArray[np.int32], indices: PerWord) -> PerWord:
    entries = np.empty(len(indices), np.int32)
    for word in range(len(indices)):
        entries[word] = table[np.uint32(indices[word])]
    return entries


@kernel
def _accept(
    received: Planes,
    decoded: Planes,
    depth: PerWord,
    limits: NDArray[np.int32],
    result: Planes,
    failed: Mask,
) -> None:
    n = received.shape[1]
    weights, downs, ups = (
        np.empty(BATCH, np.int32),
        np.empty(BATCH, np.int32),
        np.empty(BATCH, np.int32),
    )
    for batch in range(len(received)):
        before, after = planes_of(received[batch]), planes_of(decoded[batch])
        target = planes_of(result[batch])
        unslice_counter(count_ones(after, n), splat(0), weights, 0)
        for i in range(n):
            target[i] = after[i] & ~before[i]
        unslice_counter(count_ones(target, n), splat(0), downs, 0)
        for i in range(n):
            target[i] = before[i] & ~after[i]
        unslice_counter(count_ones(target, n), splat(0), ups, 0)
        depths = depth[batch * BATCH :]
        for word in range(BATCH):
            w = np.uint32(weights[word])
            in_ball = (downs[word] <= limits[w, 0]) & (ups[word] <= limits[w, 1])
            if not (in_ball & (depths[word] >= limits[w, 2])):
                failed[batch, word % LIMBS] |= np.uint64(1) << np.uint64(word // LIMBS)
        refused = planes_of(failed)[batch]
        for i in range(n):
            target[i] = select(refused, before[i], after[i])
