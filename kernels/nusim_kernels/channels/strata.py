"""Errors in fixed numbers, for stratified sampling. The cost is per error."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.channels.streams import STRATA, draw, draw_below, integer_stream
from nusim_kernels.compiling import kernel
from nusim_kernels.layout import BATCH, LIMBS, Key, PerWord, Planes, empty_planes

_IN_ORDER = np.empty(0, np.int32)


class Strata:
    """Distributions of error patterns on a pool of codewords.

    `groups[c]` splits the positions of codeword c into groups, such as its ones and its zeros.
    A stratum is (c, counts, probabilities): it draws a row of `counts` in proportion to
    `probabilities`, and then that many distinct positions of each group, uniformly.
    """

    def __init__(
        self,
        groups: Sequence[Sequence[NDArray[Any]]],
        strata: Sequence[tuple[int, NDArray[Any], NDArray[np.float64]]],
    ) -> None:
        sizes = np.array([[len(group) for group in word] for word in groups], np.int64)
        starts = (np.cumsum(sizes) - sizes.ravel()).reshape(sizes.shape)
        owners, patterns, odds = zip(*strata, strict=True)
        words, lengths = np.array(owners, np.int64), np.array(list(map(len, patterns)), np.int64)
        counts = np.ascontiguousarray(np.concatenate(patterns), np.int64)
        if not lengths.all() or (counts > sizes[words.repeat(lengths)]).any():
            raise ValueError("a stratum is empty, or has more errors than a group has bits")
        ends = np.cumsum(lengths)
        cumulative = np.ones(len(counts))
        for index in np.flatnonzero(lengths > 1):
            sums = np.cumsum(odds[index], dtype=np.float64)
            cumulative[ends[index] - len(sums) : ends[index]] = sums / (sums[-1] or 1)
        self._tables = (
            np.concatenate([group for word in groups for group in word]).astype(np.uint32),
            starts,
            sizes,
            words,
            np.append(0, ends),
            cumulative,
            counts,
        )

    def inject(
        self, sent: Planes, which: PerWord, key: Key, first: int, places: PerWord = _IN_ORDER
    ) -> Planes:
        """The words with errors: word i gets a pattern from stratum `which[i]`.

        With `places`, a permutation, word `places[i]` gets that pattern instead.
        """
        if len(which) != len(sent) * BATCH or len(places) not in (0, len(which)):
            raise ValueError(f"{len(which)} strata were given for {len(sent) * BATCH} words")
        received = empty_planes(*sent.shape[:2])
        received.fill(0)
        _mark_errors(received, which, places, key, first, *self._tables)
        received ^= sent
        return received


@kernel
def _mark_errors(
    errors: Planes,
    which: PerWord,
    places: PerWord,
    key: Key,
    first: int,
    positions: NDArray[np.uint32],
    group_starts: NDArray[np.int64],
    group_sizes: NDArray[np.int64],
    codeword_of: NDArray[np.int64],
    first_cell: NDArray[np.int64],
    cumulative: NDArray[np.float64],
    counts: NDArray[np.int64],
) -> None:
    for batch in range(len(errors)):
        state = integer_stream((key[0], key[1]), STRATA, first + batch)
        for word in range(BATCH):
            stratum = which[batch * BATCH + word]
            cell, last = first_cell[stratum], first_cell[stratum + 1] - 1
            if cell < last:
                bits, state = draw(state)
                uniform = (bits >> np.uint64(11)) * 2.0**-53
                while cell < last and cumulative[cell] <= uniform:
                    cell += 1
            place = places[batch * BATCH + word] if len(places) else batch * BATCH + word
            home, limb = np.uint64(place // BATCH), np.uint64(place % LIMBS)
            bit = np.uint64(1) << np.uint64(place % BATCH // LIMBS)
            for group in range(counts.shape[1]):
                start = np.uint64(group_starts[codeword_of[stratum], group])
                size = group_sizes[codeword_of[stratum], group]
                missing = counts[cell, group]
                while missing:
                    index, state = draw_below(state, size)
                    position = positions[start + index]
                    missing -= (errors[home, position, limb] & bit) == 0
                    errors[home, position, limb] |= bit
