"""The steps of layered decoding that depend on each word's weight."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import kernel
from nusim_kernels.layout import LIMBS, Mask, PerWord, Planes, Rows, empty_planes
from nusim_kernels.vectors.circuits import any_set, planes_of, select, splat
from nusim_kernels.vectors.counting import alike, count_ones, exceeds, slice_counter
from nusim_kernels.vectors.tiles import row_weights


def lookup(table: NDArray[Any], indices: PerWord) -> PerWord:
    """The table's entry for each word."""
    return _lookup(np.array(table, np.int32), indices)


def limit_steps(
    t_down: NDArray[Any], t_up: NDArray[Any], t_layer: NDArray[Any]
) -> NDArray[np.int32]:
    """Three tables by weight as rows (last weight, t_down, t_up, t_layer), one for each step."""
    table = np.column_stack([np.arange(len(t_down)), t_down, t_up, t_layer]).clip(0, 2**16 - 1)
    return table[np.diff(table[:, 1:], axis=0, append=-1).any(axis=1)].astype(np.int32)


def accept(
    received: Planes, decoded: Planes, depth: PerWord, steps: NDArray[np.int32]
) -> tuple[Planes, Mask]:
    """Keep each decoded word that is in its weight's layer and has the received one in its ball.

    `depth` is the strongest code of the chain that holds the decoded word, or -1. `steps` comes
    from `limit_steps`. The other words are returned as received, and marked.
    """
    batches, n, _ = received.shape
    result, failed = empty_planes(batches, n), np.empty((batches, LIMBS), np.uint64)
    _accept(*alike(received, decoded), depth + 1, steps, result, failed)
    return result, failed


def accept_rows(
    received: Rows,
    weight: PerWord,
    decoded: Rows,
    errors: PerWord,
    depth: PerWord,
    tables: tuple[NDArray[Any], NDArray[Any], NDArray[Any]],
) -> None:
    """As `accept`, in place on packed words, with t_down, t_up and t_layer by weight.

    `weight` is that of the received words. The others get -1 errors.
    """
    n = len(tables[0]) - 1
    found = row_weights(decoded, n)
    t_down, t_up, t_layer = (lookup(table, found) for table in tables)
    downs = (errors + found - weight) >> 1
    refused = np.flatnonzero((downs > t_down) | (errors - downs > t_up) | (depth < t_layer))
    decoded[refused], errors[refused] = received[refused], -1
    decoded[refused, -1] &= 0xFF & 0xFF << -n % 8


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
    codes_holding: PerWord,
    steps: NDArray[np.int32],
    result: Planes,
    failed: Mask,
) -> None:
    n = received.shape[1]
    for batch in range(len(received)):
        before, after = planes_of(received[batch]), planes_of(decoded[batch])
        target = planes_of(result[batch])
        for i in range(n):
            target[i] = after[i] & ~before[i]
        downs = count_ones(target, n)
        for i in range(n):
            target[i] = before[i] & ~after[i]
        ups = count_ones(target, n)
        weight, holding = count_ones(after, n), slice_counter(codes_holding, batch)

        kept, waiting = splat(0), splat(-1)
        for last, t_down, t_up, t_layer in steps:
            here = waiting & ~exceeds(weight, last)
            if any_set(here):
                in_ball = ~(exceeds(downs, t_down) | exceeds(ups, t_up))
                kept |= here & in_ball & exceeds(holding, t_layer)
                waiting ^= here
        for i in range(n):
            target[i] = select(kept, after[i], before[i])
        planes_of(failed)[batch] = ~kept
