"""Adding a heavy codeword α to the words that it makes lighter."""

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import bare_kernel, kernel
from nusim_kernels.layout import LIMBS, Bits, Mask, PerWord, Planes, Rows, empty_planes
from nusim_kernels.vectors.circuits import circuit, planes_of, splat
from nusim_kernels.vectors.counting import count_ones, exceeds, less
from nusim_kernels.vectors.tiles import (
    TILE_BYTES,
    empty_rows,
    ones_under,
    put_tile,
    tile_at,
    tiled,
    tiles_in,
    with_room,
)
from nusim_kernels.vectors.vector import Bundle, Pointer, Value, repeat

_LOW_BITS = 0x0101010101010101


def heavy_words(planes: Planes, alpha: Bits, ties: Mask | None = None) -> Mask:
    """The words that have ones on over half of α's ones, and those of `ties` that have on half."""
    heavy = np.zeros((len(planes), LIMBS), np.uint64)
    if ties is not None:
        heavy[:] = ties
    _weigh(_checked(planes, alpha), *_outside(alpha), heavy, False)
    return heavy


def lighten(planes: Planes, alpha: Bits) -> Mask:
    """Add α to the `heavy_words` of these contiguous planes, in place, and return them."""
    heavy = np.zeros((len(planes), LIMBS), np.uint64)
    _checked(planes, alpha)
    _weigh(planes, *_outside(alpha), heavy, True)
    return heavy


class Unflipper:
    """Reads packed words of a flipping code whose base has its k message bits in front."""

    def __init__(self, alpha: Bits, k: int, flag: int) -> None:
        before = np.arange(k - 1) < flag
        self._tables = tiled(alpha, np.delete(alpha[:k], flag), before, ~before)
        self._sizes = flag, int(alpha.sum())
        self._last_byte = 0xFF & 0xFF << -len(alpha) % 8
        self._widths = -(-len(alpha) // 8), -(-(k - 1) // 8)

    def messages(self, received: Rows, decoded: Rows, errors: PerWord) -> Rows:
        """The messages of what the base decoded. A word that the encoder never stores fails: it
        is put back as received, in place, with -1 errors."""
        if not received.shape == decoded.shape == (len(errors), self._widths[0]):
            raise ValueError(f"rows of shape {decoded.shape} do not suit α or their counts")
        messages = empty_rows(len(decoded), self._widths[1])
        if _unflip(with_room(decoded), self._tables, *self._sizes, messages, errors):
            failed = np.flatnonzero(errors < 0)
            decoded[failed] = received[failed]
            decoded[failed, -1] &= self._last_byte
            _unflip(with_room(decoded), self._tables, *self._sizes, messages, errors)
        return messages


def flip_heavy(planes: Planes, alpha: Bits) -> tuple[Planes, Mask]:
    """A copy with α added to the `heavy_words`, and which those are."""
    heavy = heavy_words(planes, alpha)
    return add_where(planes, alpha, heavy), heavy


def add_where(planes: Planes, alpha: Bits, mask: Mask) -> Planes:
    """Add α to the marked words."""
    flipped = empty_planes(*planes.shape[:2])
    _add_where(_checked(planes, alpha), alpha, np.ascontiguousarray(mask), flipped)
    return flipped


def insert_zero(planes: Planes, position: int) -> Planes:
    """Each word with a 0 put in at this position."""
    longer = empty_planes(len(planes), planes.shape[1] + 1)
    _insert_zero(np.ascontiguousarray(planes), position, longer)
    return longer


def _outside(alpha: Bits) -> tuple[NDArray[np.int64], Planes]:
    """Where α has zeros, which are few, and room to gather those planes."""
    (outside,) = (alpha == 0).nonzero()
    return outside, empty_planes(1, len(outside))


def _checked(planes: Planes, alpha: Bits) -> Planes:
    if alpha.shape != planes.shape[1:2]:
        raise ValueError(f"α has shape {alpha.shape}, and the words {planes.shape[1]} bits")
    return np.ascontiguousarray(planes)


@bare_kernel
def _weigh(
    planes: Planes, outside: NDArray[np.int64], gathered: Planes, mask: Mask, flip: bool
) -> None:
    n, others = planes.shape[1], planes_of(gathered)
    size = n - len(outside)
    for batch in range(len(planes)):
        words = planes_of(planes) + batch * n
        ones = count_ones(words, n)
        if len(outside):
            for i in range(len(outside)):
                others[i] = words[outside[i]]
            ones = less(ones, count_ones(others, len(outside)))
        heavy = exceeds(ones, size >> 1) | planes_of(mask)[batch] & exceeds(ones, size - 1 >> 1)
        planes_of(mask)[batch] = heavy
        if flip:
            for i in range(n):
                words[i] ^= heavy
            for i in range(len(outside)):
                words[outside[i]] = others[i]


@circuit
def _put_message(
    words: Pointer,
    start: Value,
    flag: Value,
    tables: Pointer,
    pitch: Value,
    messages: Pointer,
    place: Value,
    size: Value,
) -> None:
    """Write the start of a word without its flag, plus α's message if the flag is set."""

    def put(number: Value, nothing: Bundle) -> Bundle:
        at = number * TILE_BYTES
        alpha, before, after = (tile_at(tables, pitch * row + at) for row in (1, 2, 3))
        tile, following = tile_at(words, start + at), tile_at(words, start + at + 1)
        moved = tile << 1 & ~_LOW_BITS | following >> 7 & _LOW_BITS
        put_tile(messages, place + at, (tile & before | moved & after) ^ alpha & flag * -1)
        return nothing

    repeat(tiles_in(size), put, Bundle([flag]))


@bare_kernel
def _unflip(
    words: Rows, tables: Rows, flag_index: int, weight: int, messages: Rows, errors: PerWord
) -> bool:
    width, size, any_stray = words.shape[1], messages.shape[1], False
    for row in range(len(words)):
        flag = np.int64(words[row, np.uint64(flag_index >> 3)]) >> 7 - (flag_index & 7) & 1
        ones = np.int64(ones_under(words, row * width, width, tables))
        if ones > weight - flag >> 1 and errors[row] >= 0:
            errors[row], any_stray = -1, True
        _put_message(words, row * width, flag, tables, tables.shape[1], messages, row * size, size)
    return any_stray


@kernel
def _add_where(planes: Planes, alpha: Bits, mask: Mask, flipped: Planes) -> None:
    for batch in range(len(planes)):
        words, target = planes_of(planes[batch]), planes_of(flipped[batch])
        chosen = planes_of(mask)[batch]
        for i in range(len(alpha)):
            target[i] = words[i] ^ (chosen & splat(-np.int64(alpha[i])))


@kernel
def _insert_zero(planes: Planes, position: int, longer: Planes) -> None:
    for batch in range(len(planes)):
        words, target = planes_of(planes[batch]), planes_of(longer[batch])
        for i in range(planes.shape[1]):
            target[i + (i >= position)] = words[i]
        target[position] = splat(0)
