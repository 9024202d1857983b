"""Between words in rows and words in planes.

Eight consecutive rows give one plane for each 8 bytes of their width. Sixty-four such planes
are eight 64×64 bit matrices side by side, which six rounds of shifts and selects transpose:
12 vector operations a plane. Rows are read and written in tiles of 32 bytes that may run on
into the next row, so writes go in an order in which that row is written later.
"""

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import inner, kernel
from nusim_kernels.layout import BATCH, LIMBS, Bits, Mask, Planes, Rows, batches_for, empty_planes
from nusim_kernels.vectors.circuits import circuit, limbs_of, planes_of, select, splat, strip
from nusim_kernels.vectors.cpu import STRIPS
from nusim_kernels.vectors.tiles import TILE_BYTES, tile_at
from nusim_kernels.vectors.vector import Pointer, Value

_TILE_BITS = 8 * TILE_BYTES
_EVEN, _ODD = (0, 8, 2, 10, 4, 12, 6, 14), (1, 9, 3, 11, 5, 13, 7, 15)
_FRONT, _BACK = (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15)


def slice_rows(rows: Rows, n: int) -> Planes:
    """The first n bits of each row. Zero words fill the last batch."""
    planes = empty_planes(batches_for(len(rows)), n)
    _slice_all(read_only(np.ascontiguousarray(rows)), planes)
    return planes


def unslice_rows(planes: Planes, count: int) -> Rows:
    """The first `count` words as packed rows."""
    rows = np.empty((min(count, len(planes) * BATCH), -(-planes.shape[1] // 8)), np.uint8)
    unslice_into(planes, rows)
    return rows


def unslice_into(planes: Planes, rows: Rows) -> None:
    """Fill these contiguous rows with the first words."""
    if rows.shape[1] != -(-planes.shape[1] // 8):
        raise ValueError(f"rows of {rows.shape[1]} bytes do not suit {planes.shape[1]} planes")
    _unslice_all(np.ascontiguousarray(planes), rows)


def slice_bits(bits: Bits) -> Planes:
    """Words given a bit a byte, as planes."""
    return slice_rows(np.packbits(bits, axis=1), bits.shape[1])


def unslice_bits(planes: Planes, count: int) -> Bits:
    """The first `count` words, a bit a byte."""
    return np.unpackbits(unslice_rows(planes, count), axis=1, count=planes.shape[1])


def mask_to_bools(mask: Mask) -> NDArray[np.bool_]:
    """A flag for each word, in word order."""
    bits = np.unpackbits(np.ascontiguousarray(mask).view(np.uint8), axis=1, bitorder="little")
    return bits.reshape(-1, LIMBS, 64).transpose(0, 2, 1).ravel().view(np.bool_)


def bools_to_mask(flags: NDArray[np.bool_]) -> Mask:
    """The inverse of `mask_to_bools`. Words past the last flag are not marked."""
    padded = np.zeros(batches_for(len(flags)) * BATCH, np.bool_)
    padded[: len(flags)] = flags
    by_limb = padded.reshape(-1, 64, LIMBS).transpose(0, 2, 1).reshape(-1, BATCH)
    return np.packbits(by_limb, axis=1, bitorder="little").view(np.uint64)


def read_only(rows: Rows) -> Rows:
    """A read-only view. Numba would compile once for such rows, and again for writable ones."""
    view = rows.view()
    view.setflags(write=False)
    return view


def _exchange(planes: list[Value], unit: int) -> list[Value]:
    """Transpose the 8×8 matrices whose entries are runs of `unit` bits."""
    for distance in (4, 2, 1):
        shift = distance * unit
        low = planes[0].like(sum(1 << bit for bit in range(64) if not bit & shift))
        for i in (i for i in range(8) if not i & distance):
            a, b = planes[i], planes[i + distance]
            if STRIPS > 1 and shift < 16:
                moved = (a >> shift ^ b) & low
                planes[i], planes[i + distance] = a ^ moved << shift, b ^ moved
            else:  # A select is one instruction with wide vectors, or of whole 16-bit runs.
                planes[i] = select(low, a, b << shift)
                planes[i + distance] = select(low, a >> shift, b)
    return planes


@circuit
def _exchange_bytes(square: Pointer) -> None:
    for i, plane in enumerate(_exchange([square[8 * i] for i in range(8)], 8)):
        square[8 * i] = plane


# numpy.packbits puts the first bit in the highest place of a byte, hence the reversals.
@circuit
def _bits_to_planes(source: Pointer, target: Pointer) -> None:
    target.store_all(reversed(_exchange([source[i] for i in range(8)], 1)))


@circuit
def _planes_to_bits(source: Pointer, target: Pointer) -> None:
    target.store_all(_exchange([source[7 - i] for i in range(8)], 1))


@inner
def square_to_planes(square: Pointer, planes: Pointer) -> None:
    """Turn 512 limbs, one a word, into 64 planes, where plane q ^ 7 is bit q. Spoils `square`."""
    for i in range(8 * STRIPS):
        _exchange_bytes(strip(square, i))
    for i in range(8 * STRIPS):
        first, part = i // STRIPS * 8, i % STRIPS
        _bits_to_planes(strip(square + first, part), strip(planes + first, part))


@circuit
def spare_square(near: Pointer) -> Pointer:
    """Room for 64 planes."""
    return near.reserve(64)


@inner
def planes_to_square(planes: Pointer, square: Pointer) -> None:
    """The inverse of `square_to_planes`. Both may be the same memory."""
    for i in range(8 * STRIPS):
        first, part = i // STRIPS * 8, i % STRIPS
        _planes_to_bits(strip(planes + first, part), strip(square + first, part))
    for i in range(8 * STRIPS):
        _exchange_bytes(strip(square, i))


def _transpose_limbs(planes: list[Value]) -> list[Value]:
    """Transpose the 4×4 matrix of limbs in each half of four planes."""
    a, b, c, d = planes
    pairs = [a.shuffle(b, _EVEN), a.shuffle(b, _ODD), c.shuffle(d, _EVEN), c.shuffle(d, _ODD)]
    return [pairs[i].shuffle(pairs[i + 2], side) for side in (_FRONT, _BACK) for i in (0, 1)]


@circuit
def _read_tiles(rows: Pointer, start: Value, width: Value, squares: Pointer) -> None:
    tiles = [tile_at(rows, start + width * i) for i in range(8)]
    joined = [tiles[i].joined(tiles[i + 4]) for i in range(4)]
    for column, plane in enumerate(_transpose_limbs(joined)):
        squares[64 * column] = plane


@circuit
def _write_tiles(rows: Pointer, start: Value, width: Value, squares: Pointer) -> None:
    joined = _transpose_limbs([squares[64 * column] for column in range(4)])
    for i in range(8):
        tile = joined[i % 4].shuffle(joined[i % 4], range(i // 4 * 4, i // 4 * 4 + 4))
        rows.skip_bytes(start + width * i).store(tile)


@circuit
def _four_squares(near: Pointer) -> Pointer:
    return near.reserve(4 * 64)


@inner
def slice_batch(rows: Rows, batch: int, planes: Pointer, n: int) -> None:
    """Slice one batch of the rows."""
    count, width = rows.shape
    squares = _four_squares(planes)
    limbs = limbs_of(squares)
    for bit in range(0, n, _TILE_BITS):
        for group in range(64):
            row = batch * BATCH + 8 * group
            start = row * width + bit // 8
            if start + 7 * width + TILE_BYTES <= rows.size:
                _read_tiles(rows, start, width, squares + group)
                continue
            for column in range(4):
                squares[64 * column + group] = splat(0)
            for i in range(min(8, count - row)):
                for byte in range(min(TILE_BYTES, width - bit // 8)):
                    value = np.uint64(rows[row + i, bit // 8 + byte]) << np.uint64(byte % 8 * 8)
                    limbs[byte // 8 * BATCH + 8 * group + i] |= value
        for first in range(bit, min(bit + _TILE_BITS, n), 64):
            square = squares + (first - bit)
            is_whole = first + 64 <= n
            square_to_planes(square, planes + first if is_whole else square)
            for i in range(0 if is_whole else n - first):
                planes[first + i] = square[i]


@inner
def unslice_batch(planes: Pointer, n: int, rows: Rows, batch: int) -> None:
    """Write one batch into the rows. Later batches must be written later."""
    count, width = rows.shape
    squares = _four_squares(planes)
    limbs = limbs_of(squares)
    for bit in range((n - 1) // _TILE_BITS * _TILE_BITS, -1, -_TILE_BITS):
        for first in range(bit, min(bit + _TILE_BITS, n), 64):
            square = squares + (first - bit)
            is_whole = first + 64 <= n
            for i in range(0 if is_whole else 64):
                square[i] = planes[first + i] if first + i < n else splat(0)
            planes_to_square(planes + first if is_whole else square, square)
        for group in range(64):
            row = batch * BATCH + 8 * group
            start = row * width + bit // 8
            if start + 7 * width + TILE_BYTES <= rows.size:
                _write_tiles(rows, start, width, squares + group)
                continue
            for i in range(min(8, count - row)):
                for byte in range(min(TILE_BYTES, width - bit // 8)):
                    limb = limbs[byte // 8 * BATCH + 8 * group + i]
                    rows[row + i, bit // 8 + byte] = limb >> np.uint64(byte % 8 * 8)


@kernel
def _slice_all(rows: Rows, planes: Planes) -> None:
    for batch in range(len(planes)):
        slice_batch(rows, batch, planes_of(planes[batch]), planes.shape[1])


@kernel
def _unslice_all(planes: Planes, rows: Rows) -> None:
    for batch in range(len(planes)):
        unslice_batch(planes_of(planes[batch]), planes.shape[1], rows, batch)
