"""Tests on groups of positions, for shaped codes. Each costs a few vector operations a position.

Group g is `positions[starts[g] : starts[g + 1]]`. A position listed twice counts twice.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import kernel
from nusim_kernels.layout import LIMBS, Bits, Mask, Planes, empty_planes
from nusim_kernels.vectors.circuits import planes_of, splat
from nusim_kernels.vectors.counting import count_ones, exceeds

Integers = NDArray[np.int64]


class Groups:
    """Groups of positions in a word."""

    def __init__(self, groups: Sequence[Integers]) -> None:
        self._positions = np.concatenate([np.empty(0, np.int64), *groups])
        self._starts = np.cumsum([0, *map(len, groups)], dtype=np.int64)

    def heavier(self, words: Planes, limits: Sequence[int]) -> Mask:
        """The words in which some group g has more than `limits[g]` ones."""
        mask = np.empty((len(words), LIMBS), np.uint64)
        most = np.array(limits, np.int64)
        scratch = empty_planes(1, len(self._positions))
        _heavier(np.ascontiguousarray(words), self._positions, self._starts, most, scratch, mask)
        return mask

    def later(self, words: Planes, last: Bits) -> Mask:
        """The words that in some group come after the word `last`, in lexicographic order."""
        mask = np.empty((len(words), LIMBS), np.uint64)
        limbs = -last.astype(np.int64)
        _later(np.ascontiguousarray(words), self._positions, self._starts, limbs, mask)
        return mask


@kernel
def _heavier(
    words: Planes,
    positions: Integers,
    starts: Integers,
    limits: Integers,
    scratch: Planes,
    mask: Mask,
) -> None:
    for batch in range(len(words)):
        word, gathered, over = planes_of(words[batch]), planes_of(scratch), splat(0)
        for i in range(len(positions)):
            gathered[i] = word[positions[i]]
        for group in range(len(limits)):
            start, stop = starts[group], starts[group + 1]
            over |= exceeds(count_ones(gathered + start, stop - start), limits[group])
        planes_of(mask)[batch] = over


@kernel
def _later(
    words: Planes, positions: Integers, starts: Integers, last: Integers, mask: Mask
) -> None:
    for batch in range(len(words)):
        word, later = planes_of(words[batch]), splat(0)
        for group in range(len(starts) - 1):
            tied = splat(-1)
            for i in range(starts[group], starts[group + 1]):
                bit, limit = word[positions[i]], splat(last[positions[i]])
                later |= tied & bit & ~limit
                tied &= ~(bit ^ limit)
        planes_of(mask)[batch] = later
