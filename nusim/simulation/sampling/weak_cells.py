"""The codewords that a trace hurts most, sought from its known weak cells.

A sample of the worst slots says what each position is worth: a 1 there, or a 0, brings some of
them nearer to failing. A linear base then has codewords that follow those wishes on all but its
least valuable n − k positions. The real decoder ranks them, together with ordinary codewords.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nusim.channels.independent import Channel
from nusim.channels.trace import Trace, stuck
from nusim.codes import deadline
from nusim.codes.bases.linear_base import LinearBase
from nusim.codes.codebook import Codebook
from nusim.codes.draws import Draws
from nusim.codes.matrices import as_limbs, distinct, eliminate
from nusim.codes.protocol import Code, Pool, Radius
from nusim_kernels.layout import BATCH, Bits, Rows, batches_for

_SAMPLE_CELLS = 2**23
_MOST_SLOTS = 2048
_BLOCK_CELLS = 2**24
_ENTRANTS = 64
_STARTS, _STEPS, _TRIES = 6, 24, 192
_MOST_CHECK_CELLS = 2**24


@dataclass(frozen=True, eq=False)
class _Census:
    """`counts` has the slots by their weak ones and weak zeros in each stretch.

    `keep` and `gain` are the faults of a sample of the worst, each standing for `shares` slots.
    """

    counts: Counter[tuple[int, ...]]
    keep: Rows
    gain: Rows
    shares: NDArray[np.float64]


def critical_weights(code: Code, trace: Trace) -> list[int]:
    """Those of independent errors. Where cells fail both ways, the worst word may lie between."""
    critical = set(code.critical_weights(Channel(p=trace.p, p_up=trace.p_up or 0.0)))
    if trace.p_up and len(words := _aimed(code, trace, None, Draws(0))):
        critical.add(int(_ranked(code, trace, words)[0].sum()))
    return sorted(critical)


def worst_pool(code: Code, trace: Trace, weight: int, size: int, rng: Draws) -> Pool:
    """The `size` codewords of this weight that fail in most slots, of those that can be found."""
    ordinary = code.pool(weight, max(size, _ENTRANTS), rng)
    aimed = _aimed(code, trace, weight, rng) if ordinary.code is code else ordinary.words[:0]
    words = _ranked(ordinary.code, trace, distinct(np.vstack([aimed, ordinary.words])))
    return Pool(words=words[:size], code=ordinary.code, note=ordinary.note)


def exposed_slots(code: Code, trace: Trace, weights: Sequence[int]) -> int | None:
    """The most slots in which a codeword of these weights can leave its proved radius."""
    if _codebook(code) is None:
        return None
    heaviest = {_radii(code, weight): weight for weight in weights}
    if () in heaviest:
        return None

    def leaves(weak: tuple[int, ...], radii: tuple[Radius, ...]) -> bool:
        downs = (min(count, heaviest[radii]) for count in weak[::2])
        stretches = zip(radii, downs, weak[1::2], strict=True)
        return any(down > r.down or up > r.up or down + up > r.total for r, down, up in stretches)

    counts = _census_of(code, trace).counts
    exposed = (sum(x for weak, x in counts.items() if leaves(weak, radii)) for radii in heaviest)
    return max(exposed, default=0)


def _codebook(code: Any) -> Codebook | None:
    inner = getattr(code, "code", code)
    return inner if isinstance(inner, Codebook) else None


def _radii(code: Code, weight: int) -> tuple[Radius, ...]:
    return code.radii((np.arange(code.n) < weight).astype(np.uint8))


def _census_of(code: Code, trace: Trace) -> _Census:
    radii = _radii(code, code.n // 2) if _codebook(code) else ()
    return _census(trace, code.n, tuple(r.start for r in radii) or (0,))


@lru_cache(maxsize=4)
def _census(trace: Trace, n: int, starts: tuple[int, ...]) -> _Census:
    stretch = np.searchsorted(starts, np.arange(n), side="right") - 1
    masks = [np.packbits(stretch == index) for index in range(len(starts))]
    room = max(16, min(_MOST_SLOTS, _SAMPLE_CELLS // n))
    counts: Counter[tuple[int, ...]] = Counter()
    kept: dict[int, list[Rows]] = {}
    slots, step = trace.slots(n), max(1, _BLOCK_CELLS // n)
    for first in range(0, slots, step):
        deadline.check()
        keep, gain = trace.faults(n, np.arange(first, min(slots, first + step)))
        weak = np.column_stack(
            [
                np.bitwise_count(x & mask).sum(axis=1, dtype=int)
                for mask in masks
                for x in (~keep, gain)
            ]
        )
        # Four counts below 2^16 fit in one number, and sorting numbers is quick.
        keys = weak.astype(np.uint64) @ (
            np.uint64(1) << np.arange(weak.shape[1], dtype=np.uint64) * 16
        )
        _, where, often = np.unique(keys, return_index=True, return_counts=True)
        counts.update(dict(zip(map(tuple, weak[where].tolist()), often.tolist(), strict=True)))
        totals = weak.sum(axis=1)
        for total in np.unique(totals[totals > 0]).tolist():
            rows = kept.setdefault(total, [])
            chosen = np.flatnonzero(totals == total)[: room // 4 - len(rows)]
            rows += list(np.hstack([keep[chosen], gain[chosen]]))
    by_total: Counter[int] = Counter()
    for weak_cells, count in counts.items():
        by_total[sum(weak_cells)] += count
    worst = [(row, by_total[x] / len(kept[x])) for x in sorted(kept)[::-1] for row in kept[x]][
        :room
    ]
    faults = np.array([row for row, _ in worst], np.uint8).reshape(len(worst), 2, -(-n // 8))
    return _Census(counts, faults[:, 0], faults[:, 1], np.array([share for _, share in worst]))


def _ranked(code: Code, trace: Trace, words: Bits) -> Bits:
    """The words by their failures in the sample, and then by the errors that they meet there."""
    from nusim_kernels.vectors.counting import differs
    from nusim_kernels.vectors.transpose import mask_to_bools, slice_rows

    census, scores = _census_of(code, trace), []
    count = len(census.shares)
    if not count:
        return words
    filled = np.minimum(np.arange(batches_for(count) * BATCH), count - 1)
    for word in np.packbits(words, axis=1):
        deadline.check()
        errors = np.bitwise_count(word & ~census.keep | ~word & census.gain).sum(axis=1, dtype=int)
        if code.searches:  # It would spend its whole cap on each of these worst slots.
            failed = errors > code.t
        else:
            sent = slice_rows(np.tile(word, (len(filled), 1)), code.n)
            received = stuck(sent, census.keep[filled], census.gain[filled])
            decoded, gave_up = code.decode_planes(received)
            failed = mask_to_bools(differs(decoded, sent) | gave_up)[:count]
        scores.append((-float(census.shares @ failed), -int(errors.sum())))
    return words[sorted(range(len(words)), key=scores.__getitem__)]


def _aimed(code: Code, trace: Trace, weight: int | None, rng: Draws) -> Bits:
    """Codewords of this weight, or of any, that are near to what the weak cells wish for."""
    none, book, census = np.empty((0, code.n), np.uint8), _codebook(code), _census_of(code, trace)
    if book is None or not len(census.shares):
        return none
    middle = code.used_weights()[-1] if weight is None else weight
    base = book.base_at(middle)
    if not isinstance(base, LinearBase) or base.n * (base.n - base.k) > _MOST_CHECK_CELLS:
        return none
    loses, gains = (np.unpackbits(x, axis=1, count=base.n) for x in (~census.keep, census.gain))
    radii, flag, found = _radii(code, middle), code.n - base.n, [none]
    limit = radii[0].total if radii else int(np.median((loses + gains).sum(axis=1))) - 1
    for start in range(_STARTS):
        inverted = int(flag > 0 and start % 2)
        ones = middle - inverted * flag
        worth = _worth(loses, gains, census.shares, limit, ones, rng)
        words = np.vstack(list(_following(base, worth, ones, weight is not None, inverted, rng)))
        words = np.pad(words, [(0, 0), (0, flag)], constant_values=inverted)
        words = words if weight is None else words[words.sum(axis=1) == weight]
        if len(words):
            found.append(words[code.contains(words)][: _ENTRANTS // _STARTS])
    return np.vstack(found)


def _worth(
    loses: Bits, gains: Bits, shares: NDArray[np.float64], limit: int, ones: int, rng: Draws
) -> NDArray[np.int64]:
    """For each position, how much a 1 there is wanted in a word with at most so many ones.

    Slots pull on their weak cells, and hardest while they are near the `limit` of errors. Whole
    numbers keep the result the same on every machine.
    """
    pulls, least = loses.astype(np.int8) - gains.astype(np.int8), gains.sum(axis=1, dtype=int)
    slots, places = np.nonzero(pulls)
    signs, n = pulls[slots, places].astype(np.int64), pulls.shape[1]
    hopeful = (loses | gains).sum(axis=1) > limit
    strength = np.ceil(shares / shares.max() * 256).astype(np.int64) * (1 + 255 * hopeful)
    strength *= 4 + rng.integers(4, size=len(shares))
    worth, missing = np.zeros(n, np.int64), np.zeros(len(shares), np.int64)
    for _ in range(_STEPS):
        pull = strength << 12 >> np.minimum(12, np.where(missing < 0, -2 * missing, missing))
        worth += np.bincount(places, signs * pull[slots], n).astype(np.int64) - worth // 8
        word = np.zeros(n, bool)
        word[np.argsort(-worth, kind="stable")[:ones]] = True
        met = np.bincount(slots, signs * (word & (worth > 0))[places], len(shares))
        missing = limit + 1 - least - met.astype(np.int64)
    return worth


def _following(
    base: LinearBase, worth: NDArray[np.int64], ones: int, exactly: bool, inverted: int, rng: Draws
) -> Iterator[Bits]:
    """Words of the base, or their inverses, with about so many ones where they are worth most."""
    order, checks = base.systematic_order(), base.n - base.k
    matrix = np.zeros((checks, base.n), np.uint8)
    matrix[:, order[: base.k]] = np.unpackbits(base.parity_rows(), axis=1, count=checks).T
    matrix[np.arange(checks), order[base.k :]] = 1
    shuffle = rng.permutation(base.n)
    ranking = shuffle[np.argsort(-worth[shuffle], kind="stable")]
    wanted = ones if exactly else min(ones, int((worth > 0).sum() + (worth == 0).sum() // 2))
    # Check bits fall as they may, so they go where a 1 and a 0 are about equally good.
    rows = as_limbs(np.packbits(matrix, axis=1))
    pivots = eliminate(rows, abs(np.argsort(ranking) - wanted))
    free = ranking[~np.isin(ranking, list(pivots.values()))]
    for _ in range(_TRIES):
        deadline.check()
        edge = int(np.clip(wanted - checks // 2 + rng.integer(5) - 2, 0, len(free)))
        low, high = max(0, edge - 6), edge + 6
        word = np.zeros(base.n, np.uint8)
        word[np.concatenate([free[:low], rng.permutation(free[low:high])])[:edge]] = 1
        word[free] ^= inverted
        parities = np.bitwise_count(rows & as_limbs(np.packbits(word)[None])).sum(axis=1) & 1
        word[list(pivots.values())] = parities[list(pivots)]
        yield word ^ np.uint8(inverted)
