"""Enumerative coding: the numbers 0, 1, 2, ... as the words with at most so many ones, in
lexicographic order.

With N(i, j) the number of words of length i that have at most j ones, a word's rank is the sum
of N(positions after it, ones still allowed) over its ones.

Numbers are exact: 16 limbs of 52 bits in int64, lowest first, which is two vectors. The spare
bits hold the carries of a whole word, so a sum is one or two vector additions. Unranking also
compares at every position. It does that on doubles that follow the exact numbers, and returns
to the limbs when the doubles are too close to call, about once in 40 positions.

A batch advances one position at a time, so its 512 words share the few table entries in use,
and no word waits for its own previous step.
"""

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import inner, kernel
from nusim_kernels.layout import BATCH, LIMBS, Planes, empty_planes
from nusim_kernels.vectors.circuits import circuit, planes_of, trailing_zeros
from nusim_kernels.vectors.vector import Pointer

_RADIX = 52
_DIGITS = 2**_RADIX - 1
_VECTORS = 2
_WIDTH = _VECTORS * LIMBS
_MAX_LENGTH = _WIDTH * _RADIX - 1
# A comparison of doubles is off by under 2^10 roundings of 2^-53 of the rank at its last reading:
# one for each subtraction, and _WIDTH each for that reading, the entries subtracted and this entry.
_DOUBT = 2.0**-42

Numbers = NDArray[np.int64]
Doubles = NDArray[np.float64]


class Enumerator:
    """Ranks and unranks words of up to `length` positions with up to `ones` ones.

    A call takes `segments`, a row (length, ones, bits) for each stretch of a word. A stretch
    carries the next `bits` bits of the message, the highest first.
    """

    def __init__(self, length: int, ones: int) -> None:
        if length > _MAX_LENGTH:
            raise ValueError(f"the ranks of words of length {length} do not fit in {_WIDTH} limbs")
        self._counts = _empty_numbers(length * (ones + 1)).reshape(length, ones + 1, _WIDTH)
        self._rough = np.empty((length, ones + 1))
        _pascal(self._counts, self._rough)

    def unrank(self, messages: Planes, segments: Numbers) -> Planes:
        """The words whose ranks are these messages."""
        self._check(segments, messages, segments[:, 2])
        words = empty_planes(len(messages), int(segments[:, 0].sum()))
        messages = np.ascontiguousarray(messages)
        _unrank(messages, segments, self._counts, self._rough, _empty_numbers(BATCH), words)
        return words

    def rank(self, words: Planes, segments: Numbers) -> Planes:
        """The low bits of these words' ranks. Ones past a stretch's allowance are ignored."""
        self._check(segments, words, segments[:, 0])
        messages = empty_planes(len(words), int(segments[:, 2].sum()))
        _rank(np.ascontiguousarray(words), segments, self._counts, _empty_numbers(BATCH), messages)
        return messages

    def _check(self, segments: Numbers, planes: Planes, widths: Numbers) -> None:
        length, ones = self._rough.shape[0], self._rough.shape[1] - 1
        if (segments > [length, ones, length]).any() or widths.sum() != planes.shape[1]:
            raise ValueError(f"the segments do not fit the table, or {planes.shape[1]} planes")


def _empty_numbers(count: int) -> Numbers:
    return empty_planes(count, _VECTORS).view(np.int64).reshape(count, _WIDTH)


@circuit
def _add(target: Pointer, source: Pointer) -> None:
    target[0] = target[0] + source[0]


@circuit
def _subtract(target: Pointer, source: Pointer) -> None:
    target[0] = ~(~target[0] + source[0])


@inner
def _carry(numbers: Numbers, row: int | np.uint64, limbs: int) -> float:
    """Bring each limb of a number into 0 to 2^52 - 1. Returns the number as a double."""
    carry, value, scale = 0, 0.0, 1.0
    for limb in range(limbs):
        carry += numbers[row, limb]
        numbers[row, limb] = carry & _DIGITS
        value += (carry & _DIGITS) * scale
        scale *= 2.0**_RADIX
        carry >>= _RADIX
    return value


@kernel
def _pascal(counts: Numbers, rough: Doubles) -> None:
    """counts[i, j] = N(i, j), and rough[i, j] the same as a double."""
    for i in range(len(counts)):
        row = counts[i]
        for j in range(len(row)):
            for limb in range(_WIDTH):
                if i and j:
                    row[j, limb] = counts[i - 1, j, limb] + counts[i - 1, j - 1, limb]
                else:
                    row[j, limb] = limb == 0
            rough[i, j] = _carry(row, j, _WIDTH)


@inner
def _read(planes: Planes, ranks: Numbers) -> None:
    """ranks[word] = the number that the word has in these planes."""
    bits = len(planes)
    digits = np.empty(64, np.uint64)
    for word in range(BATCH):
        for limb in range(_WIDTH):
            ranks[word, limb] = 0
    for limb in range(-(-bits // _RADIX)):
        for lane in range(LIMBS):
            digits[:] = 0
            for bit in range(limb * _RADIX, min(bits, (limb + 1) * _RADIX)):
                plane, shift = planes[bits - 1 - bit, lane], np.uint64(bit - limb * _RADIX)
                for i in range(64):
                    digits[i] |= (plane >> np.uint64(i) & np.uint64(1)) << shift
            for i in range(64):
                ranks[64 * lane + i, limb] = digits[i]


@inner
def _write(ranks: Numbers, planes: Planes) -> None:
    """The inverse of `_read`."""
    bits = len(planes)
    digits = np.empty(64, np.uint64)
    for limb in range(-(-bits // _RADIX)):
        for lane in range(LIMBS):
            for i in range(64):
                digits[i] = ranks[64 * lane + i, limb]
            for bit in range(limb * _RADIX, min(bits, (limb + 1) * _RADIX)):
                plane, shift = np.uint64(0), np.uint64(bit - limb * _RADIX)
                for i in range(64):
                    plane |= (digits[i] >> shift & np.uint64(1)) << np.uint64(i)
                planes[bits - 1 - bit, lane] = plane


@kernel
def _unrank(
    messages: Planes,
    segments: Numbers,
    counts: Numbers,
    rough: Doubles,
    ranks: Numbers,
    words: Planes,
) -> None:
    # Unsigned indices spare Numba's test for negative ones, which would double the inner loops.
    one = np.uint64(1)
    allowed = np.empty(BATCH, np.uint64)
    guess, doubt = np.empty(BATCH), np.empty(BATCH)
    for batch in range(len(messages)):
        position = taken = 0
        for segment in range(len(segments)):
            length, ones, bits = segments[segment, 0], segments[segment, 1], segments[segment, 2]
            _read(messages[batch, taken : taken + bits], ranks)
            taken += bits
            for row in range(BATCH):
                allowed[row], guess[row] = ones, _carry(ranks, row, length // _RADIX + 1)
                doubt[row] = guess[row] * _DOUBT
            for after in range(length - 1, -1, -1):
                # A rank is below 2^(after + 1), so higher limbs hold only carries that cancel.
                limbs = after // _RADIX + 1
                below, roughly = counts[after], rough[after]
                exact, step = planes_of(ranks), planes_of(below)
                for lane in range(LIMBS):
                    first = np.uint64(64 * lane)
                    plane = close = np.uint64(0)
                    for i in range(64):
                        word = first + np.uint64(i)
                        excess = guess[word] - roughly[allowed[word]]
                        plane |= np.uint64(excess > doubt[word]) << np.uint64(i)
                        close |= np.uint64(abs(excess) <= doubt[word]) << np.uint64(i)
                    while close:
                        place = np.uint64(trailing_zeros(close))
                        close &= close - one
                        word = first + place
                        guess[word] = _carry(ranks, word, limbs)
                        doubt[word] = guess[word] * _DOUBT
                        j, limb = allowed[word], limbs - 1
                        while limb and ranks[word, limb] == below[j, limb]:
                            limb -= 1
                        plane |= np.uint64(ranks[word, limb] >= below[j, limb]) << place
                    words[batch, position, lane] = plane
                    while plane:
                        word = first + np.uint64(trailing_zeros(plane))
                        plane &= plane - one
                        j = allowed[word]
                        allowed[word] = j - one
                        guess[word] -= roughly[j]
                        target, source = _VECTORS * np.int64(word), _VECTORS * np.int64(j)
                        _subtract(exact + target, step + source)
                        if limbs > LIMBS:
                            _subtract(exact + target + 1, step + source + 1)
                position += 1


@kernel
def _rank(
    words: Planes, segments: Numbers, counts: Numbers, ranks: Numbers, messages: Planes
) -> None:
    one = np.uint64(1)
    allowed = np.empty(BATCH, np.int64)
    for batch in range(len(words)):
        position = given = 0
        for segment in range(len(segments)):
            length, ones, bits = segments[segment, 0], segments[segment, 1], segments[segment, 2]
            for row in range(BATCH):
                allowed[row] = ones
                for limb in range(_WIDTH):
                    ranks[row, limb] = 0
            for after in range(length - 1, -1, -1):
                exact, step = planes_of(ranks), planes_of(counts[after])
                for lane in range(LIMBS):
                    plane = words[batch, position, lane]
                    while plane:
                        word = np.uint64(64 * lane) + np.uint64(trailing_zeros(plane))
                        plane &= plane - one
                        j = allowed[word]
                        if j == 0:
                            continue
                        allowed[word] = j - 1
                        target, source = _VECTORS * np.int64(word), _VECTORS * j
                        _add(exact + target, step + source)
                        if after >= LIMBS * _RADIX:
                            _add(exact + target + 1, step + source + 1)
                position += 1
            for row in range(BATCH):
                _carry(ranks, row, length // _RADIX + 1)
            _write(ranks, messages[batch, given : given + bits])
            given += bits
