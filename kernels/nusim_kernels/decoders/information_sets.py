"""The cheapest error patterns with a word's syndrome, by a walk over information sets.

Of the columns of the parity checks, r are *pivots* and form a basis. The other, *free* columns
and the syndrome are written in that basis. Choosing the errors among the free positions fixes
those among the pivots, so a step tries every choice of up to two (Lee and Brickell). It then
exchanges a few pivots for free columns (Canteaut and Chabaud). Few free columns are tried in all
their sums, which is exact.

A position is *cheap* or *dear*, by its received bit. The walk keeps a set number of dear pivots,
and where dear errors are impossible it drops the other dear columns. Its draws start afresh for
each word, so an answer depends on that word alone.

Free column j is lane j % 8 of the planes `table[j // 8]`, a plane for each 64 checks. The cheap
ones come first, and a block of zeros lies before them. `places` holds the positions of the pivots,
then those of the free columns.
"""

from functools import reduce
from operator import add, or_
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import bare_kernel, inner
from nusim_kernels.layout import LIMBS, Bits, Planes, Rows, empty_planes
from nusim_kernels.vectors.circuits import (
    circuit,
    limbs_of,
    ones_in,
    planes_of,
    splat,
    trailing_zeros,
)
from nusim_kernels.vectors.vector import Pointer, Value

Limbs = NDArray[np.uint64]
Ints = NDArray[np.int64]
_Basis = tuple[tuple[int, ...], Pointer, Any, Any]

_ONE = np.uint64(1)
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


class Walk(NamedTuple):
    """A code, and how to search it.

    `columns[i]` holds the checks that position `order[i]` feeds, the first in the lowest bit.
    A pattern that costs `never` or more is impossible. `dear_pivots` and `patience` go by the
    number of cheap positions. The latter gives the steps after which the search ends, by how many
    cheap errors the best pattern is worth; its last column is the cap.
    """

    columns: Limbs
    order: Ints
    dear_bit: int
    cheap: int
    dear: int
    never: int
    swaps: int
    listed: int
    dear_pivots: Ints
    patience: Ints


class _State(NamedTuple):
    width: tuple[int, ...]  # An entry a limb: the loops over them unroll, as it is part of a type.
    table: Planes
    sums: Planes
    syndrome: Limbs
    dear_rows: Limbs
    head: Limbs
    rest: Limbs
    places: Ints
    picks: Ints
    pattern: Rows


def cheapest(words: Bits, walk: Walk, keep: int) -> tuple[Ints, Rows]:
    """For each word, the costs of `keep` patterns in rising order, and the patterns, packed.

    Every pattern that the search met, and that is cheaper than the last, is listed.
    """
    (k, limbs), n = walk.columns.shape, len(walk.order)
    costs = np.full((len(words), keep), walk.never, np.int64)
    patterns = np.zeros((len(words), keep, -(-n // 8)), np.uint8)
    table = empty_planes(k // LIMBS + 3, limbs)
    table.fill(0)
    vectors, lists = np.zeros((4, limbs), np.uint64), np.zeros((2, n + 2), np.int64)
    pattern = np.zeros(-(-n // 8), np.uint8)
    state = _State((0,) * limbs, table[2:], table[0], *vectors, *lists, pattern)  # type: ignore[call-arg]
    _search_all(words, walk, state, costs, patterns)
    return costs, patterns


@bare_kernel
def _search_all(words: Bits, walk: Walk, state: _State, costs: Ints, patterns: Rows) -> None:
    checks, basis = len(walk.order) - len(walk.columns), _basis(state)
    eighths = min(255, 8 * (walk.dear - walk.cheap) // walk.cheap) * (walk.dear < walk.never)
    sieve = planes_of(state.sums), planes_of(state.dear_rows), eighths
    for index in range(len(words)):
        word, own, found = words[index], costs[index], patterns[index]
        cheap_positions, cheap, free = _start(word, walk, state)
        if free <= walk.listed:
            _try_all(word, walk, state, free, own, found)
            continue
        patience, steps, draw = walk.patience[cheap_positions], 0, _INCREMENT
        most, blocks, listing = own[-2] // walk.cheap, free + 7 >> 3, 0
        while steps < min(patience[min(most, len(patience) - 1)], patience[-1] - listing):
            block, other = _next_light(basis, sieve, most, 0, -2, blocks)
            while block < blocks:
                _try_pairs(word, walk, state, block, other, free, own, found)
                # A long list lets much through the sieve, which counts toward the cap.
                most, listing = own[-2] // walk.cheap, listing + len(own) // 8
                block, other = _next_light(basis, sieve, most, block, other + 1, blocks)
            for _ in range(walk.swaps):
                draw = draw * _MULTIPLIER + _INCREMENT
                row = _below(checks, draw >> np.uint64(44))
                low, high = (cheap, free) if _has(state.dear_rows, row) else (0, cheap)
                offset = _below(high - low, draw >> np.uint64(24))
                j = _exchange(basis, row, low, high, low + offset, free)
                if j >= 0:
                    _swap(state.places, row, checks + j)
            steps += 1


@inner
def _start(word: Bits, walk: Walk, state: _State) -> tuple[int, int, int]:
    """Set up the first basis: the numbers of cheap positions, cheap free columns and free ones."""
    k, table, places = len(walk.columns), state.table, state.places
    checks, possible = len(walk.order) - k, walk.dear < walk.never
    for limb in range(len(state.width)):
        state.syndrome[limb] = state.dear_rows[limb] = 0
    dear = cheap = 0
    for row in range(checks):
        places[row] = walk.order[k + row]
        is_dear = word[places[row]] == walk.dear_bit
        state.syndrome[row >> 6] |= np.uint64(word[places[row]]) << np.uint64(row & 63)
        state.dear_rows[row >> 6] |= np.uint64(is_dear) << np.uint64(row & 63)
        dear += is_dear
    for i in range(k):
        bit = word[walk.order[i]]
        cheap += bit != walk.dear_bit
        for limb in range(len(state.width)):
            state.syndrome[limb] ^= walk.columns[i, limb] * np.uint64(bit)
    low, high = 0, cheap
    for i in range(k):
        is_dear = word[walk.order[i]] == walk.dear_bit
        j = high if is_dear else low
        low, high = low + 1 - is_dear, high + is_dear
        places[checks + j] = walk.order[i]
        for limb in range(len(state.width)):
            table[j >> 3, limb, j & 7] = walk.columns[i, limb]

    cheap_positions = cheap + checks - dear
    free, wanted = k if possible else cheap, walk.dear_pivots[cheap_positions]
    for row in range(checks):
        leaves = _has(state.dear_rows, row)
        if dear == wanted or leaves != (dear > wanted):
            continue
        # The column that enters lies at the border of the two kinds, which then moves past it.
        low, high = (0, cheap) if leaves else (cheap, free)
        border = cheap - 1 if leaves else cheap
        j = _exchange(_basis(state), row, low, high, border, free)
        if j >= 0:
            _swap(places, row, checks + j)
            _swap(places, checks + j, checks + border)
            for limb in range(len(state.width)):
                moved = table[j >> 3, limb, j & 7]
                table[j >> 3, limb, j & 7] = table[border >> 3, limb, border & 7]
                table[border >> 3, limb, border & 7] = moved
            state.dear_rows[row >> 6] ^= _ONE << np.uint64(row & 63)
            dear, cheap = (dear - 1, cheap - 1) if leaves else (dear + 1, cheap + 1)
            free = free if possible else cheap
    return cheap_positions, cheap, free


@inner
def _exchange(basis: _Basis, row: int, low: int, high: int, j: int, free: int) -> int:
    """Exchange a pivot for the first column that can replace it, from j on round `low` to `high`.

    Gives that column, or -1. The caller exchanges their `places`.
    """
    limbs, planes, syndrome, head = basis
    table, width, shift = limbs_of(planes), len(limbs), np.uint64(row & 63)
    top, tried = row >> 6, 0
    while tried < high - low and not table[_at(j, top, width)] >> shift & _ONE:
        j, tried = j + 1 if j + 1 < high else low, tried + 1
    if tried == high - low:
        return -1
    feeds = syndrome[top] >> shift & _ONE
    for limb in range(width):
        head[limb] = table[_at(j, limb, width)] ^ np.uint64(limb == top) << shift
        syndrome[limb] ^= head[limb] * feeds
    for block in range(free + 7 >> 3):
        touched = _where_set(planes[block * width + top], shift)
        for limb in range(width):
            planes[block * width + limb] ^= touched & splat(head[limb])
    for limb in range(width):
        table[_at(j, limb, width)] = head[limb] ^ np.uint64(limb == top) << shift
    return j


@inner
def _next_light(
    basis: _Basis, sieve: tuple[Pointer, Pointer, int], most: int, block: int, other: int, end: int
) -> tuple[int, int]:
    """The next two blocks of columns that may give a pattern worth at most so many cheap errors.

    `other` runs up to `block`, from -2 for no free error and -1 for one. In the sieve, an error in
    a dear row counts so many eighths more.
    """
    (limbs, planes, syndrome, _), (sums, dear, eighths) = basis, sieve
    width, alone = len(limbs), 0
    for limb in range(width):
        alone += _count(syndrome[limb])
    if other == -2 and alone <= most:
        return block, other
    other = max(other, -1)
    while block < end:
        for limb in range(width):
            sums[limb] = planes[block * width + limb] ^ splat(syndrome[limb])
        while other <= block:
            partners, room = planes + other * width, most - 1 - (other >= 0)
            if (
                _weighs_at_most(limbs, sums, partners, room, (dear, eighths))
                if eighths
                else _weighs_at_most(limbs, sums, partners, room, ())
            ):
                return block, other
            other += 1
        block, other = block + 1, -1
    return block, other


@inner
def _try_pairs(
    word: Bits,
    walk: Walk,
    state: _State,
    block: int,
    other: int,
    free: int,
    costs: Ints,
    found: Rows,
) -> None:
    """Offer the patterns of two blocks that `_next_light` has named."""
    table, width, most = limbs_of(planes_of(state.table)), len(state.width), costs[-2] // walk.cheap
    picked = 2 + min(other, 0)
    for i in range(8 * block, min(free, 8 * block + 8) if picked else 1):
        for j in range(8 * other, min(i, 8 * other + 8)) if picked == 2 else range(-1, 0):
            errors = picked
            for limb in range(width):
                first = table[_at(i if picked else -1, limb, width)]
                state.rest[limb] = state.syndrome[limb] ^ first ^ table[_at(j, limb, width)]
                errors += _count(state.rest[limb])
            if errors <= most:
                state.picks[0], state.picks[1] = i, j
                _offer(word, walk, state, picked, costs, found)
                most = costs[-2] // walk.cheap


@inner
def _try_all(word: Bits, walk: Walk, state: _State, free: int, costs: Ints, found: Rows) -> None:
    """Offer every sum of the free columns, in the order of a Gray code."""
    most = costs[-2] // walk.cheap
    for limb in range(len(state.width)):
        state.rest[limb] = state.syndrome[limb]
    for number in range(1 << free):
        chosen, j = number ^ number >> 1, np.int64(trailing_zeros(number | 1 << free))
        errors = _count(chosen)
        for limb in range(len(state.width)):
            state.rest[limb] ^= state.table[j >> 3, limb, j & 7] * np.uint64(number > 0)
            errors += _count(state.rest[limb])
        if errors <= most:
            picked = 0
            for column in range(free):
                state.picks[picked] = column
                picked += chosen >> column & 1
            _offer(word, walk, state, picked, costs, found)
            most = costs[-2] // walk.cheap


@inner
def _offer(word: Bits, walk: Walk, state: _State, picked: int, costs: Ints, found: Rows) -> None:
    """List the pattern of the free columns `picks` and the pivots `rest`, if it is cheap enough."""
    checks, pattern, cost = len(walk.order) - len(walk.columns), state.pattern, 0
    for limb in range(len(state.width)):
        dear = _count(state.rest[limb] & state.dear_rows[limb])
        cost += walk.dear * dear + walk.cheap * (_count(state.rest[limb]) - dear)
    for i in range(picked):
        is_dear = word[state.places[checks + state.picks[i]]] == walk.dear_bit
        cost += walk.dear if is_dear else walk.cheap
    if cost > costs[-2] or cost >= costs[-1]:
        return
    for i in range(len(pattern)):
        pattern[i] = 0
    for i in range(picked):
        _mark(pattern, state.places[checks + state.picks[i]])
    for limb in range(len(state.width)):
        rows = state.rest[limb]
        while rows:
            _mark(pattern, state.places[64 * limb + np.int64(trailing_zeros(rows))])
            rows &= rows - _ONE
    place = 0
    while costs[place] <= cost:
        if costs[place] == cost:
            difference = 0
            for i in range(len(pattern)):
                difference |= found[place, i] ^ pattern[i]
            if not difference:
                return
        place += 1
    for entry in range(len(costs) - 1, place - 1, -1):
        costs[entry] = costs[entry - 1] if entry > place else cost
        for i in range(len(pattern)):
            found[entry, i] = found[entry - 1, i] if entry > place else pattern[i]


@inner
def _at(column: int, limb: int, width: int) -> int:
    """Where a limb of a free column lies in the table."""
    return ((column >> 3) * width + limb) * LIMBS + (column & 7)


@inner
def _basis(state: _State) -> _Basis:
    """Bare addresses: passing the arrays would cost as much as an exchange."""
    syndrome, head = limbs_of(planes_of(state.syndrome)), limbs_of(planes_of(state.head))
    return state.width, planes_of(state.table), syndrome, head


@inner
def _swap(places: Ints, i: int, j: int) -> None:
    places[i], places[j] = places[j], places[i]


@inner
def _below(bound: int, draw: Any) -> Any:
    """A number below the bound, from the lowest 20 bits of a draw."""
    return (np.int64(draw) & 0xFFFFF) * bound >> 20


@inner
def _mark(pattern: Rows, position: int) -> None:
    pattern[position >> 3] |= 0x80 >> (position & 7)


@inner
def _has(limbs: Limbs, row: int) -> Any:
    return limbs[row >> 6] >> np.uint64(row & 63) & _ONE == _ONE


@inner
def _count(limb: Any) -> Any:
    return np.int64(ones_in(limb))


@circuit
def _where_set(plane: Value, bit: Value) -> Value:
    """All ones in the limbs that have this bit."""
    return (plane >> bit & 1) * -1


@circuit
def _weighs_at_most(
    width: tuple[Value, ...], first: Pointer, second: Pointer, most: Value, extra: tuple[Any, ...]
) -> Value:
    limbs, below = range(len(width)), []
    for lane in range(LIMBS):
        sums = [first[limb] ^ (second + limb).unsigned(lane, 64) for limb in limbs]
        weight = _ones(sums)
        if extra:
            dear, eighths = extra
            dear_ones = _ones([sums[limb] & dear.unsigned(limb, 64) for limb in limbs])
            weight += dear_ones * (eighths & 0xFF) >> 3
        below.append(weight + ~most)
    return (reduce(or_, below) >> 63).any()


def _ones(planes: list[Value]) -> Value:
    """For each lane, the ones of these planes."""
    return reduce(add, (plane._call(f"llvm.ctpop.v{LIMBS}i64") for plane in planes))
