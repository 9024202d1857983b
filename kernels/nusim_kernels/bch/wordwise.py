"""BCH coding a word at a time, on packed rows, with tables of logarithms.

A word costs about n·t look-ups, far more than its share of a bit-sliced batch. This path serves
where that has no advantage: a word or two alone, codes so strong that the sliced tables would
not fit in memory, and the rare words that get a second try with t + 1 errors.
"""

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.bch.field import BinaryField
from nusim_kernels.compiling import bare_kernel, inner, kernel
from nusim_kernels.layout import Rows

Table = NDArray[np.int32]

_LOOKUPS_A_CALL = 10**8  # Python handles Ctrl-C only between calls.


def encode_rows(messages: Rows, n: int, k: int, generator: int) -> Rows:
    """Each message, followed by its remainder modulo the generator."""
    size = (n - k) // 8 + 2
    aligned = generator << 8 * size - (n - k + 1)
    shifted = b"".join((aligned >> shift).to_bytes(size) for shift in range(8))
    divisors = np.frombuffer(shifted, np.uint8).reshape(8, size)
    words = np.zeros((len(messages), -(-n // 8)), np.uint8)
    words[:, : messages.shape[1]] = prefixes(messages, k)
    for block in _blocks(len(words), k * size):
        _append_remainders(words[block], k, divisors)
    return words


def decode_rows(
    field: BinaryField, n: int, t: int, words: Rows, strength: Table
) -> tuple[Rows, Table, Table]:
    """Decode each word from its first `strength` odd syndromes, of the t that are computed.

    Returns the decoded words, the errors corrected and the depths; the last two -1 on failure.
    """
    words = prefixes(words, n)
    errors, depth = np.empty(len(words), np.int32), np.empty(len(words), np.int32)
    for b in _blocks(len(words), n * t):
        _decode(field.exp, field.log, n, t, words[b], strength[b], errors[b], depth[b])
    return words, errors, depth


def restore_one_more(field: BinaryField, n: int, t: int, words: Rows) -> tuple[Rows, Table]:
    """Where exactly one codeword has t + 1 more ones than the word and none fewer, that one.

    Also returns how many such codewords each word has. The others come back unchanged.
    """
    words = prefixes(words, n)
    found = np.zeros(len(words), np.int32)
    for block in _blocks(len(words), n * t):
        _restore(field.exp, field.log, n, t, words[block], found[block])
    return words, found


def prefixes(rows: Rows, bits: int) -> Rows:
    """A copy of the first `bits` bits of each row."""
    rows = rows[:, : -(-bits // 8)].copy()
    _clear_spare_bits(rows, -bits % 8)
    return rows


def _blocks(count: int, cost: int) -> list[slice]:
    step = _LOOKUPS_A_CALL // (cost + 1) + 1
    return [slice(start, start + step) for start in range(0, count, step)]


@bare_kernel
def _clear_spare_bits(rows: Rows, spare: int) -> None:
    for row in range(len(rows)):
        rows[row, -1] &= 0xFF << spare


@inner
def _bit(word: Rows, position: int) -> int:
    return word[position >> 3] >> 7 - (position & 7) & 1


@inner
def _flip(word: Rows, positions: Table, count: int) -> None:
    for i in range(count):
        word[positions[i] >> 3] ^= 0x80 >> (positions[i] & 7)


@kernel
def _append_remainders(words: Rows, k: int, divisors: Rows) -> None:
    width, size = words.shape[1], divisors.shape[1]
    rest = np.zeros(width + size, np.uint8)
    for row in range(len(words)):
        for byte in range(width):
            rest[byte] = words[row, byte]
        for position in range(k):
            if _bit(rest, position):
                window, divisor = rest[position >> 3 :], divisors[position & 7]
                for byte in range(size):
                    window[byte] ^= divisor[byte]
        for byte in range(width):
            words[row, byte] |= rest[byte]


@inner
def _times(exp: Table, log: Table, a: int, b: int) -> int:
    return exp[np.uint32(log[np.uint32(a)] + log[np.uint32(b)])] if a and b else 0


@inner
def _find_locator(
    exp: Table, log: Table, n: int, t: int, word: Rows, strength: int, polys: Table
) -> tuple[int, int]:
    """Berlekamp–Massey. Returns the length and the depth, and fills the rows of `polys`.

    Those are the syndromes, the locator, and the correction that a further step would add.
    """
    order = len(log) - 1
    syndrome, locator, correction = polys[0], polys[1], polys[2]
    for i in range(2 * t + 2):
        syndrome[i] = locator[i] = correction[i] = 0
    for position in range(n):
        if _bit(word, position):
            power = n - 1 - position
            stride = 2 * power - (order if 2 * power >= order else 0)
            for half in range(t):
                syndrome[np.uint32(2 * half + 1)] ^= exp[np.uint32(power)]
                power += stride - (order if power + stride >= order else 0)
    for j in range(1, t):
        syndrome[2 * j] = _times(exp, log, syndrome[j], syndrome[j])

    locator[0] = correction[1] = 1
    length = 0
    for step in range(t):
        discrepancy = 0
        for i in range(min(length, 2 * step) + 1):
            discrepancy ^= _times(exp, log, locator[i], syndrome[2 * step + 1 - i])
        if discrepancy and step >= strength:
            return length, step
        grows = discrepancy != 0 and length <= step
        length = 2 * step + 1 - length if grows else length
        inverse = exp[order - log[discrepancy]]
        for i in range(2 * step + 1, -1, -1):
            old, fix = locator[i], correction[i]
            locator[i] = old ^ _times(exp, log, discrepancy, fix)
            correction[i + 2] = _times(exp, log, inverse, old) if grows else fix
        correction[1] = 0
    return length, t


@inner
def _evaluate(exp: Table, log: Table, poly: Table, degree: int, values: Table) -> None:
    """The polynomial at the inverse of each position's locator: α^(position + 1 - n)."""
    order, n = len(log) - 1, len(values)
    for position in range(n):
        values[position] = poly[0]
    for j in range(1, degree + 1):
        if poly[j]:
            power = (log[poly[j]] + j * (order + 1 - n)) % order
            for position in range(n):
                values[position] ^= exp[np.uint32(power)]
                power += j - (order if power + j >= order else 0)


@inner
def _find(values: Table, wanted: int) -> int:
    """Overwrite the start of `values` with the places at which `wanted` stood; count them."""
    count = 0
    for position in range(len(values)):
        if values[position] == wanted:
            values[count] = position
            count += 1
    return count


@kernel
def _decode(
    exp: Table,
    log: Table,
    n: int,
    t: int,
    words: Rows,
    strength: Table,
    errors: Table,
    depths: Table,
) -> None:
    polys, values = np.empty((3, 2 * t + 2), np.int32), np.empty(n, np.int32)
    for row in range(len(words)):
        length, depth = _find_locator(exp, log, n, t, words[row], strength[row], polys)
        errors[row] = depths[row] = -1
        if length <= strength[row]:
            _evaluate(exp, log, polys[1], length, values)
            if _find(values, 0) == length:
                _flip(words[row], values, length)
                errors[row], depths[row] = length, depth


@kernel
def _restore(exp: Table, log: Table, n: int, t: int, words: Rows, found: Table) -> None:
    # The locators of degree t + 1 that fit the syndromes are locator + d·correction. Each
    # received 0 is a root for one d, and a d with t + 1 such votes is a candidate.
    order = len(log) - 1
    polys, votes = np.empty((3, 2 * t + 2), np.int32), np.zeros(order + 1, np.int32)
    choices, divisors = np.empty(n, np.int32), np.empty(n, np.int32)
    for row in range(len(words)):
        length, _ = _find_locator(exp, log, n, t, words[row], t, polys)
        if not t <= length <= t + 1:
            continue
        _evaluate(exp, log, polys[1], t + 1, choices)
        _evaluate(exp, log, polys[2], t + 1, divisors)
        candidates = winner = 0
        for position in range(n):
            if _bit(words[row], position) or not divisors[position]:
                choices[position] = -1
                continue
            choice = _times(exp, log, choices[position], exp[order - log[divisors[position]]])
            choices[position] = choice
            votes[choice] += 1
            if votes[choice] == t + 1:
                candidates, winner = candidates + 1, choice
        for position in range(n):
            votes[max(choices[position], 0)] = 0
        if candidates == 1:
            _flip(words[row], choices, _find(choices, winner))
        found[row] = candidates
