"""The odd syndromes of 512 words at once: the root search of `roots`, run backwards.

S_j is the sum of x^j over the field elements x at which a word has a 1. As a Boolean polynomial
in the bits of x, x^j has a low degree, so S_j is a fixed combination of a few *moments*: for a
set of bits, the parity of the word over the x that have them all.

The moments take about two stores for each x, whatever t is. A sparse matrix then combines them,
with a quarter to a tenth of the look-ups that the check matrix itself would need.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.bch.field import LEAF_BITS, BinaryField
from nusim_kernels.compiling import bare_kernel
from nusim_kernels.layout import Planes
from nusim_kernels.vectors.circuits import circuit, ones_in, planes_of, strip
from nusim_kernels.vectors.cpu import STRIPS
from nusim_kernels.vectors.matrix import PANEL, Panels, multiply, pack_panels
from nusim_kernels.vectors.vector import Pointer, Value

_LEAF = 2**LEAF_BITS
_PRESENT = 16


class SyndromePlan(NamedTuple):
    """The tables for one field, length and strength."""

    sources: NDArray[np.uint32]
    """For each x: its position in the word, plus 2^16 if it has one."""
    top: int
    """The most bits in a set whose moment is needed."""
    matrix: Panels


@circuit
def _place(x: Any) -> Any:
    """Where the moment of x is kept. With no gaps, those of a join would share one cache set."""
    return x + (x >> 4) + (x >> 8) + (x >> 12)


def plan_syndromes(field: BinaryField, n: int, t: int) -> tuple[SyndromePlan, int]:
    """The plan for S_1, S_3, ..., S_(2t-1), and how many planes of scratch it needs."""
    sources = np.zeros(2**field.variables, np.uint32)
    sources[field.exp[:n]] = np.arange(n)[::-1] + 2**_PRESENT

    top = max(1, (2 * t).bit_length() - 1)
    sets = np.concatenate([field.monomials(degree) for degree in range(1, top + 1)])
    constants = np.empty((t, 1, len(sets)), np.uint16)
    for half in range(t):
        constants[half] = field.boolean_expansion(2 * half + 1)[sets]
    bits = np.arange(field.m, dtype=np.uint16)[:, None]
    cuts = range(PANEL, len(sets), PANEL)
    matrix = pack_panels(
        (_place(inputs), (part >> bits & 1).astype(np.uint8).reshape(-1, len(inputs)))
        for inputs, part in zip(np.split(sets, cuts), np.split(constants, cuts, 2), strict=True)
    )
    return SyndromePlan(sources, top, matrix), _place(len(sources))


def _superset_sums(planes: list[Value]) -> list[Value]:
    for variable in (1 << i for i in range(LEAF_BITS)):
        for point in (point for point in range(_LEAF) if not point & variable):
            planes[point] ^= planes[point | variable]
    return planes


@circuit
def _gather_leaf(moments: Pointer, words: Pointer, sources: Pointer, first: Value) -> None:
    entries = (sources.skip_bytes(4 * first).unsigned(point, 32) for point in range(_LEAF))
    planes = [words[entry & 2**_PRESENT - 1] & (entry >> _PRESENT) * -1 for entry in entries]
    (moments + _place(first)).store_all(_superset_sums(planes))


@circuit
def _join_sixteen(moments: Pointer, size: Value) -> None:
    places = [_place(size * part) for part in range(_LEAF)]
    for place, plane in zip(
        places[:-1], _superset_sums([moments[i] for i in places]), strict=False
    ):
        moments[place] = plane


@bare_kernel
def find_syndromes(
    plan: SyndromePlan, received: Planes, syndromes: Planes, scratch: Planes
) -> None:
    """Write the t·m planes of each batch's syndromes."""
    sources, top, matrix = plan
    moments, outputs = planes_of(scratch), syndromes.shape[1]
    for batch in range(len(received)):
        words = planes_of(received) + batch * received.shape[1]
        for first in range(0, len(sources), _LEAF):
            for part in range(STRIPS):
                _gather_leaf(strip(moments, part), strip(words, part), sources, first)
            # Join each block as soon as it is complete, while it is in the cache: by twos until
            # the bits that are left come out in fours, and from then on by sixteens.
            size, end = _LEAF, first + _LEAF
            while size < len(sources):
                parts = _LEAF if ones_in(len(sources) - size) & np.uint64(LEAF_BITS - 1) == 0 else 2
                if end & parts * size - 1:
                    break
                block = moments + _place(end - parts * size)
                if parts == 2:
                    for low in range(size):
                        block[_place(low)] ^= block[_place(size + low)]
                else:
                    for low in range(size):
                        if ones_in(low) <= top:
                            for part in range(STRIPS):
                                _join_sixteen(strip(block + _place(low), part), size)
                size *= parts
        multiply(matrix, moments, planes_of(syndromes) + batch * outputs, outputs)
