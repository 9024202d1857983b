"""A list of words that can be searched for the balls around them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nusim.codes.matrices import as_limbs
from nusim.theory.thresholds import Thresholds
from nusim_kernels.layout import Bits, Rows

Limits = NDArray[np.int32]
"""Row w: the most errors 1→0, 0→1 and in all that the ball of a word of weight w holds."""

_QUERIES_A_CALL = 1024  # keeps a call short even if each query visits every word


def ball_limits(thresholds: Thresholds) -> Limits:
    """The balls of [t↓, t↑]."""
    down, up = thresholds.down, thresholds.up
    return np.column_stack([down, up, down + up]).astype(np.int32)


class WordIndex:
    """Words in sorted order: `words[i]` is row `order[i]` of those given.

    The searches need the words to be distinct.
    """

    def __init__(self, words: Bits) -> None:
        limbs = _limbs(np.packbits(words, axis=1))
        self.order = np.lexsort(limbs.T[::-1])
        self.words, self._limbs = words[self.order], limbs[self.order]

    def first_repeat(self) -> tuple[int, int] | None:
        """The rows, as given, of the first word that stands twice."""
        same = np.flatnonzero((self._limbs[1:] == self._limbs[:-1]).all(axis=1))
        if not len(same):
            return None
        first = same[self.order[same + 1].argmin()]
        return int(self.order[first]), int(self.order[first + 1])

    def locate(self, rows: Rows) -> NDArray[np.int32]:
        """The index of each row among the words, or -1."""
        return self.nearest(rows, np.zeros((self.words.shape[1] + 1, 3), np.int32))

    def nearest(self, rows: Rows, limits: Limits) -> NDArray[np.int32]:
        """The nearest word whose ball holds each row; -1 if there is none, or a tie."""
        found = [np.where(tied, -1, near) for near, tied in self._search(_limbs(rows), limits)]
        return np.concatenate([np.empty(0, np.int32), *found])

    def rivals(self, limits: Limits) -> NDArray[np.int32]:
        """For each word, the nearest other word whose ball meets its own, or -1.

        The test is exact for the balls of [t↓, t↑], and for balls limited by the total alone.
        """
        return np.concatenate([near for near, _ in self._search(self._limbs, limits, rivals=True)])

    def _search(
        self, queries: NDArray[np.uint64], limits: Limits, *, rivals: bool = False
    ) -> Iterator[tuple[NDArray[np.int32], NDArray[np.bool_]]]:
        from nusim_kernels.decoders.nearest import nearest

        for start in range(0, len(queries), _QUERIES_A_CALL):
            yield nearest(queries[start : start + _QUERIES_A_CALL], self._tree, limits, rivals)

    @cached_property
    def _tree(self) -> tuple[Any, ...]:
        from nusim_kernels.decoders.nearest import build_tree

        splits = (self.words[1:] != self.words[:-1]).argmax(axis=1).astype(np.int32)
        return *build_tree(splits), splits, self._limbs


def _limbs(rows: Rows) -> NDArray[np.uint64]:
    """With position 0 in the top bit, so that words sort as their limbs do."""
    return as_limbs(rows).view(">u8").astype(np.uint64)
