"""Correcting words from lists of their errors, which is how `affine` gives them.

A few flips a word cost far less than turning whole planes of errors into rows.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.bch.field import BinaryField
from nusim_kernels.compiling import bare_kernel
from nusim_kernels.layout import BATCH, LIMBS, Mask, PerWord, Planes, Rows
from nusim_kernels.vectors.circuits import (
    limbs_of,
    ones_in,
    planes_of,
    splat,
    trailing_zeros,
)
from nusim_kernels.vectors.tiles import copy_rows
from nusim_kernels.vectors.transpose import planes_to_square, spare_square

Degrees = NDArray[np.int64]
Positions = NDArray[np.uint16]

_ONE = np.uint64(1)
_SHORTENED = 2**16 - 1


def position_table(field: BinaryField, n: int) -> Positions:
    """The position that each error location stands for."""
    table = np.full(field.order + 1, _SHORTENED, np.uint16)
    table[field.exp[:n]], table[0] = np.arange(n)[::-1], 0
    return table


@bare_kernel
def lower_degrees(
    lengths: Planes, costs: NDArray[np.float64], again: float, degrees: Degrees, left: Degrees
) -> int:
    """Lower the degree of each batch whose worst words are cheaper among others like them.

    `costs` are those of a word's roots by degree, and `again` that of its other stages. Lists
    the words that are `left` out, each with its length, and returns how many they are.
    """
    count, t = 0, lengths.shape[1] - 1
    for batch in range(len(degrees)):
        highest = degrees[batch]
        least = costs[highest]
        for degree in range(highest):
            above = np.uint64(0)
            for limb in range(LIMBS):
                above += ones_in(lengths[batch, degree, limb] & ~lengths[batch, t, limb])
            cost = costs[degree] + above * (costs[highest] + again) / BATCH
            if cost < least:
                least, degrees[batch] = cost, degree
        for length in range(degrees[batch] + 1, highest + 1):
            for limb in range(LIMBS):
                marks = lengths[batch, length - 1, limb] & ~lengths[batch, length, limb]
                while marks:
                    lane = np.int64(trailing_zeros(marks)) * LIMBS + limb
                    left[0, count], left[1, count] = batch * BATCH + lane, length
                    marks &= marks - _ONE
                    count += 1
    return count


@bare_kernel
def list_errors(
    m: int,
    roots: Planes,
    lengths: Planes,
    degrees: Degrees,
    highest: int,
    table: Positions,
    positions: Positions,
    counts: PerWord,
    failures: Mask,
) -> None:
    """From the roots of `solve`, each word's error positions and their count; -1 if it fails."""
    square = spare_square(roots)
    limbs = limbs_of(square)
    for batch in range(len(degrees)):
        degree, first = degrees[batch], batch * BATCH
        if degree > highest:
            continue
        found = planes_of(roots) + batch * roots.shape[1]
        length = planes_of(lengths) + batch * lengths.shape[1]
        failed = length[degree]
        for i in range(degree):
            is_there = splat(0)
            for bit in range(m):
                is_there |= found[m * i + bit]
            failed |= is_there ^ length[i]
        planes_of(failures)[batch] = failed
        words = min(BATCH, len(counts) - first)
        for lane in range(words):
            counts[np.uint64(first + lane)] = 0

        # Four roots of 16 bits make a limb.
        for i in range(0, degree, 4):
            for bit in range(64):
                root, place = i + (bit >> 4), bit & 15
                is_bit = root < degree and place < m
                square[bit ^ 7] = found[m * root + place] & ~failed if is_bit else splat(0)
            planes_to_square(square, square)
            for lane in range(words):
                word, count, strays = np.uint64(first + lane), 0, False
                for j in range(4):
                    location = limbs[lane] >> np.uint64(16 * j) & np.uint64(2**16 - 1)
                    positions[word, np.uint64(i + j)] = position = table[location]
                    count += location != 0
                    strays |= position == _SHORTENED
                counts[word] += count
                if strays:
                    failures[batch, lane % LIMBS] |= _ONE << np.uint64(lane // LIMBS)
        for limb in range(LIMBS):
            marks = failures[batch, limb]
            while marks:
                counts[first + np.int64(trailing_zeros(marks)) * LIMBS + limb] = -1
                marks &= marks - _ONE


@bare_kernel
def flip_rows(
    degrees: Degrees,
    highest: int,
    positions: Positions,
    counts: PerWord,
    words: Rows,
    masks: Rows,
    codewords: Rows,
    messages: Rows,
) -> None:
    """Write the rows, and correct the listed errors while they are in the cache."""
    no_pitch: Any = np.int64(0)  # For a literal 0, Numba would compile `copy_rows` once more.
    step = BATCH if words.shape[1] < 64 else 8
    for first in range(0, len(words), step):
        degree, stop = degrees[first // BATCH], min(len(words), first + step)
        if degree <= highest:
            rows = first, stop, min(len(words), (first // BATCH + 1) * BATCH)
            copy_rows(words, rows, planes_of(masks), no_pitch, masks, codewords, messages)
            for row in range(first, stop if degree else first):
                word = np.uint64(row)
                for i in range(counts[word]):
                    position = np.uint64(positions[word, i])
                    byte, bit = position >> np.uint64(3), 0x80 >> (position & np.uint64(7))
                    codewords[word, byte] ^= bit
                    if np.int64(byte) < messages.shape[1]:
                        messages[word, byte] ^= bit & masks[2, byte]


@bare_kernel
def flip_planes(
    degrees: Degrees,
    highest: int,
    positions: Positions,
    counts: PerWord,
    received: Planes,
    decoded: Planes,
) -> None:
    """Copy the received words, and correct the listed errors."""
    n = received.shape[1]
    for batch in range(len(degrees)):
        if degrees[batch] <= highest:
            before, after = planes_of(received) + batch * n, planes_of(decoded) + batch * n
            for i in range(n):
                after[i] = before[i]
            for lane in range(BATCH):
                word, bit = np.uint64(batch * BATCH + lane), _ONE << np.uint64(lane // LIMBS)
                for i in range(counts[word]):
                    limbs_of(after + positions[word, i])[lane % LIMBS] ^= bit
