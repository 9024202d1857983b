"""The syndromes of packed rows by carry-less multiplication, so that no whole word is sliced.

The generator is split into *moduli* of degree 64. A word's remainder by one is the sum of its
limbs, each times a constant: one multiplication a limb. Only those 64 bits are sliced, and a
matrix takes them to the syndromes whose minimal polynomials divide the modulus.

On a CPU without that multiplication, rows are sliced whole and go through `syndromes`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.bch.field import BinaryField, carryless_product
from nusim_kernels.compiling import bare_kernel
from nusim_kernels.layout import BATCH, LIMBS, Planes, Rows
from nusim_kernels.vectors.circuits import any_set, circuit, copy_bytes, planes_of, splat
from nusim_kernels.vectors.cpu import STRIPS
from nusim_kernels.vectors.matrix import Panels, multiply, pack_panels
from nusim_kernels.vectors.tiles import TILE_BYTES, tile_at, tiles_in
from nusim_kernels.vectors.transpose import square_to_planes
from nusim_kernels.vectors.vector import Bundle, Pointer, Value, repeat

_DEGREE = 64


class RemainderPlan(NamedTuple):
    """The tables for one field, length and strength."""

    constants: NDArray[np.uint64]
    """For each modulus, tiles of: its inverse modulo x^64 and its own low 64 bits, twice; then
    the remainder of the place of each limb of a word."""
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
    limbs = -(-n // (8 * TILE_BYTES)) * TILE_BYTES // 8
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
    plan = RemainderPlan(constants.reshape(len(moduli), limbs + 4), matrix)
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
    return [inverse, modulus ^ 1 << _DEGREE] * 2 + places[::-1]


@circuit
def _remainders(rows: Pointer, width: Value, mask: Pointer, constants: Pointer) -> Value:
    """The remainders of eight rows, one in each limb."""

    def side_by_side(source: Pointer, at: Value | int, apart: Value | int = 0) -> Value:
        """A tile; with wide registers, that of the row four further on beside it."""
        tile = tile_at(source, at)
        return tile if STRIPS > 1 else tile.shuffle(tile_at(source, at + apart), range(LIMBS))

    def add_tile(tile: Value, sums: Bundle) -> Bundle:
        at = tile * TILE_BYTES
        keep, places = side_by_side(mask, at), side_by_side(constants, at + TILE_BYTES)
        for line in range(4):
            rows.skip_bytes((width + at) * LIMBS + 64 * line).prefetch()
        for row in range(len(sums)):
            limbs = (side_by_side(rows, width * row + at, width * 4) & keep).swap_bytes()
            sums[row] ^= limbs.carryless(places, False, False) ^ limbs.carryless(places, True, True)
        return sums

    def pick(a: Value, b: Value, *limbs: int) -> Value:
        """For each tile, these limbs of a's and b's, which count on from 4."""
        tiles = range(0, a.limbs, 4)
        return a.shuffle(b, [first + i % 4 + i // 4 * a.limbs for first in tiles for i in limbs])

    last = side_by_side(constants, 0)
    sums = repeat(tiles_in(width), add_tile, Bundle([last.like(0)] * (4 * STRIPS)))
    # Montgomery's step, on two rows in each tile: add the multiple that clears the low limb.
    highs = []
    for a, b in ((sums[row], sums[row + 2]) for row in (0, 1, 4, 5)[: 2 * STRIPS]):
        pair = pick(a, b, 0, 1, 4, 5) ^ pick(a, b, 2, 3, 6, 7)
        quotient = pair.carryless(last, False, False)
        highs.append(pair ^ quotient.carryless(last, False, True) ^ pick(quotient, a, 0, 0, 2, 2))
    front, back = pick(highs[0], highs[1], 1, 5, 3, 7), pick(highs[-2], highs[-1], 1, 5, 3, 7)
    return front.shuffle(back, range(LIMBS))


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
    damaged = splat(0)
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
                remainders[_DEGREE * i + group] = _remainders(rows, width, mask, own)
        target = planes_of(syndromes) + batch * outputs
        for i in range(len(constants)):
            square_to_planes(remainders + _DEGREE * i, remainders + _DEGREE * i)
        multiply(matrix, remainders, target, outputs)
        for i in range(outputs):
            damaged |= target[i]
    return any_set(damaged)
