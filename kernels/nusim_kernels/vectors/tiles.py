"""Packed rows, a *tile* of 32 bytes at a time.

A row's last tile runs on into the next row. So a mask clears what is read beyond the row, rows
are written in rising order, and the last of them need room after them, or go byte by byte.
"""

import numpy as np
from numpy.typing import ArrayLike

from nusim_kernels.compiling import bare_kernel, inner
from nusim_kernels.layout import PerWord, Rows
from nusim_kernels.vectors.circuits import circuit, ones_in
from nusim_kernels.vectors.vector import Bundle, Pointer, Value, repeat

TILE_BYTES = 32
_ROOM = 2 * TILE_BYTES


def empty_rows(count: int, width: int) -> Rows:
    """Uninitialised rows with room after the last."""
    return np.empty(count * width + _ROOM, np.uint8)[: count * width].reshape(count, width)


def with_room(rows: Rows) -> Rows:
    """These rows if they came from `empty_rows`, and else a copy that does."""
    whole = rows.base
    if (
        isinstance(whole, np.ndarray)
        and whole.shape == (rows.size + _ROOM,)
        and (rows.ctypes.data, rows.flags.c_contiguous) == (whole.ctypes.data, True)
    ):
        return rows
    copy = empty_rows(*rows.shape)
    copy[:] = rows
    return copy


def row_weights(rows: Rows, n: int) -> PerWord:
    """The number of ones among the first n bits of each row."""
    counts, (mask,) = np.empty(len(rows), np.int32), tiled(np.ones(n, np.uint8))
    if rows.shape[1] != -(-n // 8):
        raise ValueError(f"rows of {rows.shape[1]} bytes do not suit {n} bits")
    rows, last = np.ascontiguousarray(rows).view(), -(TILE_BYTES // rows.shape[1] + 1)
    rows.flags.writeable = False
    _row_weights(rows[:last], mask, counts)
    counts[last:] = np.bitwise_count(rows[last:] & mask[: rows.shape[1]]).sum(axis=1)
    return counts


def tiled(*rows: ArrayLike) -> Rows:
    """These rows of bits, packed, and padded with zeros to the same whole number of tiles."""
    bits = -(-max(map(np.size, rows)) // (8 * TILE_BYTES)) * 8 * TILE_BYTES
    return np.packbits([np.pad(row, (0, bits - np.size(row))) for row in rows], axis=1)


def prefix_masks(n: int, k: int) -> Rows:
    """What `copy_rows` takes: a row of no ones, one of n and one of k."""
    return tiled(*(np.ones(count, np.uint8) for count in (0, n, k)))


@circuit
def tile_at(rows: Pointer, place: Value) -> Value:
    """The tile at this byte, all of which is there."""
    return rows.skip_bytes(place).vector(TILE_BYTES // 8)


@circuit
def put_tile(rows: Pointer, place: Value, tile: Value) -> None:
    """Write a tile at this byte."""
    rows.skip_bytes(place).store(tile)


@circuit
def ones_under(rows: Pointer, start: Value, width: Value, mask: Pointer) -> Value:
    """How many ones the row at this byte has where the mask has."""

    def add(tile: Value, total: Bundle) -> Bundle:
        at = tile * TILE_BYTES
        row, marks = rows.skip_bytes(start + at), mask.skip_bytes(at)
        limbs = (row.unsigned(i, 64) & marks.unsigned(i, 64) for i in range(TILE_BYTES // 8))
        return Bundle([sum(map(ones_in, limbs), total[0])])

    return repeat(tiles_in(width), add, Bundle([start.like(0)]))[0]


def tiles_in(width: Value) -> Value:
    """For circuits: how many tiles cover so many bytes."""
    return (width + (TILE_BYTES - 1)) >> TILE_BYTES.bit_length() - 1


@circuit
def _byte(rows: Pointer, place: Value) -> Value:
    return rows.skip_bytes(place).unsigned(0, 8)


@inner
def copy_rows(
    words: Rows,
    rows: tuple[int, int, int],
    errors: Pointer,
    pitch: int,
    masks: Rows,
    codewords: Rows,
    messages: Rows,
) -> None:
    """Copy words to `codewords`, and their starts to `messages`, with errors added.

    `rows` are the first, the one after the last, and the first that must stay as it is. The rows
    of errors are `pitch` bytes apart.
    """
    first, stop, end = rows
    width, size, padded = words.shape[1], messages.shape[1], masks.shape[1]
    tiled = max(first, min(stop, end - 1 - (TILE_BYTES - 2) // (size or width)))
    if width <= TILE_BYTES:  # The same as below, but a loop of one turn would double the cost.
        word_mask, message_mask = tile_at(masks, padded), tile_at(masks, 2 * padded)
        for row in range(first, tiled):
            tile = tile_at(words, row * width) ^ tile_at(errors, (row - first) * pitch)
            put_tile(codewords, row * width, tile & word_mask)
            if size:
                put_tile(messages, row * size, tile & message_mask)
    else:
        for row in range(first, tiled):
            at = 0
            while at < width:
                tile = tile_at(words, row * width + at) ^ tile_at(
                    errors, (row - first) * pitch + at
                )
                put_tile(codewords, row * width + at, tile & tile_at(masks, padded + at))
                if at < size:
                    put_tile(messages, row * size + at, tile & tile_at(masks, 2 * padded + at))
                at += TILE_BYTES
    row, at = tiled, 0
    while row < stop:
        byte = _byte(words, row * width + at) ^ _byte(errors, (row - first) * pitch + at)
        codewords[row, at] = byte & masks[1, at]
        if at < size:
            messages[row, at] = byte & masks[2, at]
        row, at = (row, at + 1) if at + 1 < width else (row + 1, 0)


@bare_kernel
def _row_weights(rows: Rows, mask: Rows, counts: PerWord) -> None:
    for row in range(len(rows)):
        counts[row] = ones_under(rows, row * rows.shape[1], rows.shape[1], mask)
