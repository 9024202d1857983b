"""The syndromes of packed rows by carry-less multiplication, so that no whole word is sliced.

The generator is split into *moduli* of degree 64. A word's remainder by one is the sum of its
limbs, each times a constant: one multiplication a limb. Only those 64 bits are sliced, and a
matrix takes them to the syndromes whose minimal polynomials divide the modulus.

On a CPU without that multiplication, rows are sliced whole and go through `syndromes`.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.bch.field import BinaryField, carryless_product
from nusim_kernels.compiling import bare_kernel
from nusim_kernels.layout import BATCH, LIMBS, Planes, Rows
from nusim_kernels.vectors.circuits import any_set, circuit, copy_bytes, planes_of, splat
from nusim_kernels.vectors.cpu import STRIP_LIMBS
from nusim_kernels.vectors.matrix import Panels, multiply, pack_panels
from nusim_kernels.vectors.transpose import square_to_planes
from nusim_kernels.vectors.vector import Bundle, Pointer, Value, repeat

_DEGREE = 64
_PAIR_BYTES = 16


class RemainderPlan(NamedTuple):
    """The tables for one field, length and strength."""

    constants: NDArray[np.uint64]
    """For each modulus, its inverse modulo x^64 and its own low 64 bits; then the remainder of
    the place of each limb of a word, which is padded to pairs of limbs; 0 for the last pair."""
    matrix: Panels


def plan_remainders(field: BinaryField, n: int, t: int) -> tuple[RemainderPlan, int]:
    """The plan for S_1, S_3, ..., S_(2t-1), and how many planes of scratch it needs."""
    moduli: list[int] = []
    homes: dict[int, int] = {}
    factors = [field.minimal_poly(j) for j in range(1, 2 * t, 2)]
    for factor in dict.fromkeys(factors):
        if not moduli or moduli[-1].bit_length() + factor.bit_length() - 2 > _DEGREE:
            moduli.append(1)
        moduli[-1], homes[factor] = carryless_product(moduli[-1], factor), len(moduli) - 1
    limbs = 2 * -(-n // 128)
    constants = np.array([_constants(modulus, limbs) for modulus in moduli], np.uint64)

    # A remainder is of the word as padded, and its last step divides it by x^64.
    exponents = (np.arange(_DEGREE) ^ 7) + _DEGREE - (64 * limbs - n)
    home, bits = np.array([homes[factor] for factor in factors]), np.arange(field.m)[:, None]
    values = field.exp[np.arange(1, 2 * t, 2)[:, None, None] * exponents % field.order]
    checks = (values >> bits & 1).astype(np.uint8)
    matrix = pack_panels(
        (_DEGREE * i + np.arange(_DEGREE), (checks * (home == i)[:, None, None]).reshape(-1, 64))
        for i in range(len(moduli))
    )
    plan = RemainderPlan(constants.reshape(len(moduli), limbs + 2), matrix)
    return plan, _DEGREE * len(moduli) + limbs + LIMBS


def _constants(modulus: int, limbs: int) -> list[int]:
    while modulus.bit_length() <= _DEGREE:
        modulus ^= modulus << 1
    inverse, product = 1, modulus
    for bit in range(1, _DEGREE):
        if product >> bit & 1:
            inverse, product = inverse | 1 << bit, product ^ modulus << bit
    # Of the multiples of the modulus that can clear a byte, the one for each byte.
    multiples = [0]
    for bit in range(8):
        multiples += [multiple ^ modulus << bit for multiple in multiples]
    clearing = {multiple >> _DEGREE: multiple for multiple in multiples}
    places, power = [], 1
    for _ in range(limbs):
        places.append(power)
        for _ in range(8):
            power = power << 8 ^ clearing[power >> _DEGREE - 8]
    return [inverse, modulus ^ 1 << _DEGREE, *places[:1:-1], 0, 0]


def _pairs(source: Pointer, apart: Value | int) -> Value:
    """A strip made of pairs of limbs that lie so many bytes apart."""
    pairs = [source.skip_bytes(apart * i).vector(2) for i in range(STRIP_LIMBS // 2)]
    while len(pairs) > 1:
        pairs = [a.joined(b) for a, b in zip(pairs[::2], pairs[1::2], strict=True)]
    return pairs[0]


@circuit
def _remainders(
    rows: Pointer, width: Value, last: Value, mask: Pointer, constants: Pointer
) -> Value:
    """The remainders of eight rows, one in each limb. `last` counts pairs of limbs from 0."""
    # Each strip takes every other row, so that the results of two interleave.
    firsts = [first + odd for first in range(0, LIMBS, STRIP_LIMBS) for odd in (0, 1)]

    def limbs_at(first: int, at: Value) -> Value:
        return _pairs(rows.skip_bytes(width * first + at), width * 2)

    def add_pair(pair: Value, sums: Bundle) -> Bundle:
        at = pair * _PAIR_BYTES
        places = _pairs(constants.skip_bytes(at + _PAIR_BYTES), 0)
        for line in range(2):
            rows.skip_bytes((width + at) * LIMBS + 64 * line).prefetch()
        for i, first in enumerate(firsts):
            limbs = limbs_at(first, at).swap_bytes()
            sums[i] ^= limbs.carryless(places, False, False) ^ limbs.carryless(places, True, True)
        return sums

    # The last pair is short enough as it is. If it is the only one, the loop adds 0 times it.
    keep, own = _pairs(mask.skip_bytes(last * _PAIR_BYTES), 0), range(STRIP_LIMBS)
    ends = ((limbs_at(first, last * _PAIR_BYTES) & keep).swap_bytes() for first in firsts)
    turns = last + (last + -1 >> 63)
    sums = repeat(turns, add_pair, Bundle(end.shuffle(end, [i ^ 1 for i in own]) for end in ends))

    # Montgomery's step: add the multiple of the modulus that clears the low limb.
    modulus, highs = _pairs(constants, 0), []
    for total in sums:
        quotient = total.carryless(modulus, False, False)
        top = quotient.shuffle(quotient, [i & ~1 for i in own])
        highs.append(total ^ quotient.carryless(modulus, False, True) ^ top)
    interleaved = [i | 1 | i % 2 * STRIP_LIMBS for i in own]
    strips = [a.shuffle(b, interleaved) for a, b in zip(highs[::2], highs[1::2], strict=True)]
    return reduce(Value.joined, strips)


@circuit
def _bytes_on(array: Pointer, count: Value) -> Pointer:
    return array.skip_bytes(count)


@bare_kernel
def fold_rows(
    plan: RemainderPlan,
    words: Rows,
    masks: Rows,
    syndromes: Planes,
    scratch: Planes,
) -> bool:
    """Write each batch's syndromes, and say whether any is not 0."""
    constants, matrix = plan
    (count, width), outputs = words.shape, syndromes.shape[1]
    remainders, mask = planes_of(scratch), _bytes_on(masks, masks.shape[1])
    spare = remainders + _DEGREE * len(constants)
    last, damaged = constants.shape[1] // 2 - 2, splat(0)
    for batch in range((count + BATCH - 1) // BATCH):
        for group in range(BATCH // LIMBS):
            row = batch * BATCH + group * LIMBS
            if row >= count:
                for i in range(len(constants)):
                    remainders[_DEGREE * i + group] = splat(0)
                continue
            rows, stop = _bytes_on(words, row * width), min(count, row + LIMBS)
            if (row + LIMBS - 1) * width + masks.shape[1] > words.size:
                for i in range(width // 8 + 2):
                    spare[i] = splat(0)
                copy_bytes(rows, 0, spare, 0, (stop - row) * width)
                rows = spare
            for i in range(len(constants)):
                own = _bytes_on(constants, i * constants.strides[0])
                remainders[_DEGREE * i + group] = _remainders(rows, width, last, mask, own)
        target = planes_of(syndromes) + batch * outputs
        for i in range(len(constants)):
            square_to_planes(remainders + _DEGREE * i, remainders + _DEGREE * i)
        multiply(matrix, remainders, target, outputs)
        for i in range(outputs):
            damaged |= target[i]
    return any_set(damaged)
