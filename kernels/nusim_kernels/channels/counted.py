"""Errors whose number is drawn first, for media on which the rates change from word to word.

Each word draws a state. For each kind of error it then draws how many of its n cells are weak,
from that state's table, and which, by Floyd's method. A weak cell fails if it holds the bit that
it loses. So one table serves words of every weight, and the cost is per weak cell.

A table lists upper tails, and the uniform number that is looked up in it keeps all its digits
however small it is: a rare count comes up as often as it should.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.channels.streams import draw, draw_below, integer_stream
from nusim_kernels.compiling import bare_kernel, inner
from nusim_kernels.layout import BATCH, LIMBS, Key, Planes, empty_planes
from nusim_kernels.vectors.circuits import limbs_of, planes_of

COUNTED_NOISE = 4
_GUIDE_BITS = 10

Table = tuple[int, NDArray[np.float64]]
"""(first, terms): the number is first + i with probability terms[i]."""


class CountedNoise:
    """`states` has a share, and tables of the weak ones and weak zeros among n cells, for each."""

    def __init__(self, n: int, states: Sequence[tuple[float, Table, Table]]) -> None:
        tables = [table for state in states for table in state[1:]]
        if any(first + len(terms) - 1 > n for first, terms in tables):
            raise ValueError(f"a table has more errors than the {n} bits of a word")
        self._n, self._states = n, len(states)
        tables.append((0, np.array([state[0] for state in states])))
        tails = [np.append(np.cumsum(terms[:0:-1])[::-1], 0.0) for _, terms in tables]
        starts = np.cumsum([0, *map(len, tails[:-1])])
        # For each value of a uniform number's first bits, where its search can start.
        tops = np.arange(1, 2**_GUIDE_BITS + 1) / 2**_GUIDE_BITS
        guides = np.array([np.searchsorted(-own, -tops, side="left") for own in tails])
        self._tables = (
            np.concatenate(tails),
            (guides + starts[:, None]).astype(np.uint32),
            np.array([first for first, _ in tables]) - starts,
        )
        self._kinds = 1 + any(first or len(terms) > 1 for first, terms in tables[1:-1:2])

    def transmit(self, sent: Planes, key: Key, first: int) -> Planes:
        """The received words of the batches `first`, `first` + 1, ... of the stream `key`."""
        if sent.shape[1] != self._n:
            raise ValueError(f"the tables are for {self._n} bits, not {sent.shape[1]}")
        received, taken = empty_planes(*sent.shape[:2]), np.empty(self._n, np.int16)
        sent = np.ascontiguousarray(sent)
        _transmit(sent, received, self._states, self._kinds, *self._tables, taken, key, first)
        return received


@inner
def fine_uniform(bits: np.uint64, state: Any) -> tuple[float, Any]:
    """The uniform number that starts with these 64 bits, to 45 or more significant ones."""
    uniform, scale = np.int64(bits >> np.uint64(11)) * 2.0**-53, 2.0**-53
    while uniform < scale * 2.0**44 and scale > 2.0**-1000:
        bits, state = draw(state)
        scale *= 2.0**-53
        uniform += np.int64(bits >> np.uint64(11)) * scale
    return uniform, state


@inner
def _look_up(
    tails: NDArray[np.float64], guides: NDArray[np.uint32], table: Any, state: Any
) -> tuple[np.int64, Any]:
    bits, state = draw(state)
    place = np.uint64(guides[np.uint64(table), bits >> np.uint64(64 - _GUIDE_BITS)])
    uniform, state = fine_uniform(bits, state)
    while tails[place] > uniform:
        place += np.uint64(1)
    return np.int64(place), state


@bare_kernel
def _transmit(
    sent: Planes,
    received: Planes,
    states: int,
    kinds: int,
    tails: NDArray[np.float64],
    guides: NDArray[np.uint32],
    offsets: NDArray[np.int64],
    taken: NDArray[np.int16],
    key: Key,
    first: int,
) -> None:
    n = sent.shape[1]
    for batch in range(len(sent)):
        source, target = planes_of(sent[batch]), planes_of(received[batch])
        for i in range(n):
            target[i], taken[i] = source[i], -1
        before, after = limbs_of(source), limbs_of(target)
        state = integer_stream((key[0], key[1]), COUNTED_NOISE, first + batch)
        for word in range(BATCH):
            limb, bit = np.uint64(word % LIMBS), np.uint64(1) << np.uint64(word // LIMBS)
            own = np.int64(0)
            if states > 1:
                own, state = _look_up(tails, guides, 2 * states, state)
                own += offsets[2 * states]
            for kind in range(kinds):
                place, state = _look_up(tails, guides, 2 * own + kind, state)
                mark, immune = 2 * word + kind, np.uint64(-kind)
                for last in range(n - place - offsets[2 * own + kind], n):
                    cell, state = draw_below(state, last + 1)
                    cell = np.uint64(last) if taken[cell] == mark else cell
                    taken[cell] = mark
                    index = cell * np.uint64(LIMBS) + limb
                    after[index] ^= (before[index] ^ immune) & bit
