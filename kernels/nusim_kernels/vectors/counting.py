"""Counting ones in each of 512 words at once.

A *counter* is a bundle of 16 planes, lowest bit first, which is enough for any length up to
65535. A tree of carry-save adders takes in 16 planes for about 3.4 vector operations each.
"""

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import inner, kernel
from nusim_kernels.layout import BATCH, LIMBS, Mask, PerWord, Planes, empty_planes
from nusim_kernels.vectors.circuits import circuit, limbs_of, planes_of, splat, trailing_zeros
from nusim_kernels.vectors.transpose import planes_to_square, square_to_planes
from nusim_kernels.vectors.vector import Bundle, Pointer, Value

_COUNTER_BITS = 16


def weights(planes: Planes) -> PerWord:
    """The number of ones in each word."""
    counts = np.empty(len(planes) * BATCH, np.int32)
    _weights(np.ascontiguousarray(planes), counts)
    return counts


def differs(first: Planes, second: Planes) -> Mask:
    """The words that are not the same in both."""
    mask = np.empty((len(first), LIMBS), np.uint64)
    _differs(*alike(first, second), mask)
    return mask


def distances(first: Planes, second: Planes, void: Mask, counts: PerWord) -> None:
    """Fill `counts` with the number of bits in which the words differ; -1 where `void` is set."""
    scratch = empty_planes(1, first.shape[1])
    _distances(*alike(first, second), np.ascontiguousarray(void), scratch, counts)


def alike(first: Planes, second: Planes) -> tuple[Planes, Planes]:
    """Both as contiguous arrays, checked to be of one shape, since no kernel checks its bounds."""
    if first.shape != second.shape:
        raise ValueError(f"cannot compare planes of shapes {first.shape} and {second.shape}")
    return np.ascontiguousarray(first), np.ascontiguousarray(second)


@kernel
def marked(mask: Mask) -> NDArray[np.int64]:
    """The indices of the marked words, in rising order."""
    indices = np.empty(len(mask) * BATCH, np.int64)
    count = 0
    for batch in range(len(mask)):
        places = np.uint64(0)
        for limb in range(LIMBS):
            places |= mask[batch, limb]
        while places:
            place = trailing_zeros(places)
            places &= places - np.uint64(1)
            for limb in range(LIMBS):
                indices[count] = batch * BATCH + np.int64(place) * LIMBS + limb
                count += mask[batch, limb] >> place & np.uint64(1) != 0
    return indices[:count]


def _add(counter: Bundle, addends: list[Value]) -> Bundle:
    """Add a power-of-two number of planes to a counter."""
    total = Bundle()
    for bit in counter:
        if len(addends) == 1:
            bit, addends = bit ^ addends[0], [bit & addends[0]]
        else:
            carries = []
            for a, b in zip(addends[::2], addends[1::2], strict=True):
                carries.append((a & b) | (bit & (a | b)))
                bit = bit ^ a ^ b
            addends = carries
        total.append(bit)
    return total


@circuit
def _zero_counter(zero: Value) -> Bundle:
    return Bundle([zero] * _COUNTER_BITS)


@circuit
def _add_one(counter: Bundle, planes: Pointer) -> Bundle:
    return _add(counter, [planes[0]])


@circuit
def _add_sixteen(counter: Bundle, planes: Pointer) -> Bundle:
    return _add(counter, [planes[i] for i in range(16)])


@inner
def count_ones(planes: Pointer, count: int) -> Bundle:
    """The counter of how many of these planes mark each word."""
    counter = _zero_counter(splat(0))
    for i in range(0, count - 15, 16):
        counter = _add_sixteen(counter, planes + i)
    for i in range(count - count % 16, count):
        counter = _add_one(counter, planes + i)
    return counter


@circuit
def exceeds(counter: Bundle, limit: Value) -> Value:
    """The words whose count is above `limit`, which is from 0 to 65535."""
    above = counter[0].like(0)
    for place, bit in enumerate(counter):
        limit_clear = bit.like((limit >> place & 1) + -1)
        above = (bit & above) | (limit_clear & (bit | above))
    return above


@circuit
def _square(near: Pointer) -> Pointer:
    return near.reserve(64)


@circuit
def _write_counter(counter: Bundle, sign: Value, planes: Pointer) -> None:
    for place in range(64):
        planes[place ^ 7] = (counter[place] | sign) if place < _COUNTER_BITS else sign


@circuit
def _read_counter(planes: Pointer) -> Bundle:
    return Bundle(planes[place ^ 7] for place in range(_COUNTER_BITS))


@inner
def unslice_counter(counter: Bundle, void: Value, numbers: PerWord, batch: int) -> None:
    """Write a batch's counts into `numbers`, as far as it reaches; -1 where `void` is set."""
    square = _square(numbers)
    _write_counter(counter, void, square)
    planes_to_square(square, square)
    limbs, target = limbs_of(square), numbers[batch * BATCH : (batch + 1) * BATCH]
    for word in range(len(target)):
        target[word] = limbs[word]


@inner
def slice_counter(numbers: PerWord, batch: int) -> Bundle:
    """A whole batch of numbers from 0 to 65535, as a counter."""
    square = _square(numbers)
    limbs, source = limbs_of(square), numbers[batch * BATCH :]
    for word in range(BATCH):
        limbs[word] = source[word]
    square_to_planes(square, square)
    return _read_counter(square)


@kernel
def _weights(planes: Planes, counts: PerWord) -> None:
    for batch in range(len(planes)):
        counter = count_ones(planes_of(planes[batch]), planes.shape[1])
        unslice_counter(counter, splat(0), counts, batch)


@kernel
def _differs(first: Planes, second: Planes, mask: Mask) -> None:
    for batch in range(len(first)):
        a, b = planes_of(first[batch]), planes_of(second[batch])
        difference = splat(0)
        for i in range(first.shape[1]):
            difference |= a[i] ^ b[i]
        planes_of(mask)[batch] = difference


@kernel
def _distances(first: Planes, second: Planes, void: Mask, scratch: Planes, counts: PerWord) -> None:
    n, changed = first.shape[1], planes_of(scratch)
    for batch in range(len(first)):
        a, b = planes_of(first[batch]), planes_of(second[batch])
        for i in range(n):
            changed[i] = a[i] ^ b[i]
        unslice_counter(count_ones(changed, n), planes_of(void)[batch], counts, batch)
