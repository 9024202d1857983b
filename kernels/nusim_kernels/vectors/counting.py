"""Counting ones in each of 512 words at once.

A *counter* is a bundle of 16 planes, lowest bit first, which is enough for any length up to
65535. A tree of carry-save adders takes in 16 planes for about 3.4 vector operations each.
"""

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import inner, kernel
from nusim_kernels.layout import BATCH, LIMBS, Mask, PerWord, Planes, batches_for, empty_planes
from nusim_kernels.vectors.circuits import (
    circuit,
    limbs_of,
    planes_of,
    splat,
    strip,
    trailing_zeros,
)
from nusim_kernels.vectors.cpu import STRIPS
from nusim_kernels.vectors.transpose import planes_to_square, spare_square, square_to_planes
from nusim_kernels.vectors.vector import Bundle, Pointer, Value

_COUNTER_BITS = 16
_NO_MASK = np.empty((0, LIMBS), np.uint64)


def weights(planes: Planes, void: Mask = _NO_MASK) -> PerWord:
    """The number of ones in each word; -1 where `void` is set."""
    counts = np.empty(len(planes) * BATCH, np.int32)
    _weights(np.ascontiguousarray(planes), void, counts)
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


def thermometers(numbers: PerWord, top: int) -> Planes:
    """For i below `top`, plane i marks the words whose number, from 0 to 65535, is above i."""
    planes = empty_planes(batches_for(len(numbers)), top)
    padded = np.zeros(len(planes) * BATCH, np.int32)
    padded[: len(numbers)] = numbers
    _thermometers(padded, planes)
    return planes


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


@circuit
def _room(near: Pointer) -> Pointer:
    return near.reserve(_COUNTER_BITS + 16)


@circuit
def _add_sixteen(counter: Pointer, planes: Pointer) -> Value:
    """Add to the low four bits of a counter, and return the carry."""
    addends = [planes[i] for i in range(16)]
    for place in range(4):
        bit, carries = counter[place], []
        for a, b in zip(addends[::2], addends[1::2], strict=True):
            odd = a ^ b
            carries.append((a & b) | (bit & odd))
            bit ^= odd
        counter[place], addends = bit, carries
    return addends[0]


@circuit
def _counter_at(planes: Pointer) -> Bundle:
    return planes.of(_COUNTER_BITS)[0]


@inner
def count_ones(planes: Pointer, count: int) -> Bundle:
    """The counter of how many of these planes mark each word."""
    counter = _room(planes)
    last, whole = counter + _COUNTER_BITS, count & -16
    for i in range(16):
        counter[i], last[i] = splat(0), planes[whole + i] if whole + i < count else splat(0)
    for first in range(0, count, 16):
        addends = planes + first if first < whole else last
        for part in range(STRIPS):
            bits, place = strip(counter, part), 4
            carry = _add_sixteen(bits, strip(addends, part))
            while count >> place:
                bits[place], carry = bits[place] ^ carry, bits[place] & carry
                place += 1
    return _counter_at(counter)


@circuit
def less(first: Bundle, second: Bundle) -> Bundle:
    """One counter less another that is no greater."""
    rest, borrow = Bundle(), first[0].like(0)
    for a, b in zip(first, second, strict=True):
        rest.append(a ^ b ^ borrow)
        borrow = (~a & b) | (borrow & ~(a ^ b))
    return rest


@circuit
def exceeds(counter: Bundle, limit: Value) -> Value:
    """The words whose count is above `limit`, which is from 0 to 65535."""
    above = counter[0].like(0)
    for place, bit in enumerate(counter):
        limit_clear = bit.like((limit >> place & 1) + -1)
        above = (bit & above) | (limit_clear & (bit | above))
    return above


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
    square = spare_square(numbers)
    _write_counter(counter, void, square)
    planes_to_square(square, square)
    limbs, target = limbs_of(square), numbers[batch * BATCH : (batch + 1) * BATCH]
    for word in range(len(target)):
        target[word] = limbs[word]


@inner
def slice_counter(numbers: PerWord, batch: int) -> Bundle:
    """A whole batch of numbers from 0 to 65535, as a counter."""
    square = spare_square(numbers)
    limbs, source = limbs_of(square), numbers[batch * BATCH :]
    for word in range(BATCH):
        limbs[word] = source[word]
    square_to_planes(square, square)
    return _read_counter(square)


@kernel
def _weights(planes: Planes, void: Mask, counts: PerWord) -> None:
    for batch in range(len(planes)):
        counter = count_ones(planes_of(planes[batch]), planes.shape[1])
        is_void = planes_of(void)[batch] if batch < len(void) else splat(0)
        unslice_counter(counter, is_void, counts, batch)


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


@kernel
def _thermometers(numbers: PerWord, planes: Planes) -> None:
    for batch in range(len(planes)):
        counter, target = slice_counter(numbers, batch), planes_of(planes[batch])
        for i in range(planes.shape[1]):
            target[i] = exceeds(counter, i)
