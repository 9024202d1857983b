"""A binary matrix times each word, by the method of four Russians: parities and syndromes.

The inputs go in panels of 64 planes. Each four of them give a table of their 16 sums, 16 kB a
panel, so an output costs one load and one XOR for every four inputs. The matrix is data, a
byte for every four entries, so no matrix needs a compilation of its own.
"""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.circuits import circuit, planes_of, splat
from nusim_kernels.compiling import inner, kernel
from nusim_kernels.layout import Bits, Planes, empty_planes
from nusim_kernels.vector import Pointer, Value

_PANEL = 64
_TABLES = _PANEL // 4


class BitMatrix:
    """A matrix over GF(2) of shape (outputs, inputs). A large one can bring `more` rows in blocks.

    `picks`, of shape (panels, outputs, 16), is the entry that each output takes from each table.
    """

    def __init__(self, bits: Bits, more: Iterable[Bits] = ()) -> None:
        self.inputs = bits.shape[1]
        blocks = [_picks(block) for block in chain([bits], more)]
        self.picks = np.ascontiguousarray(np.concatenate(blocks, axis=1))

    def apply(self, planes: Planes) -> Planes:
        """The product of the matrix with each word."""
        return self._multiply(planes, 0)

    def append(self, planes: Planes) -> Planes:
        """Each word followed by its product: systematic encoding."""
        return self._multiply(planes, self.inputs)

    def _multiply(self, planes: Planes, kept: int) -> Planes:
        if planes.shape[1] != self.inputs:
            raise ValueError(f"the matrix takes {self.inputs} planes, not {planes.shape[1]}")
        result = empty_planes(len(planes), kept + self.picks.shape[1])
        _multiply_all(self.picks, np.ascontiguousarray(planes), result, kept)
        return result


def _picks(bits: Bits) -> NDArray[np.uint8]:
    outputs, inputs = bits.shape
    panels = -(-inputs // _PANEL)
    packed = np.zeros((outputs, panels * _PANEL // 8), np.uint8)
    packed[:, : -(-inputs // 8)] = np.packbits(bits, axis=1, bitorder="little")
    nibbles = np.stack([packed & 15, packed >> 4], axis=2)
    return nibbles.reshape(outputs, panels, _TABLES).transpose(1, 0, 2)


def subset_sums(planes: Sequence[Value]) -> list[Value]:
    """For circuits: entry v is the XOR of the planes that the bits of v choose."""
    sums = [planes[0].like(0)]
    for plane in planes:
        sums += [earlier ^ plane for earlier in sums]
    return sums


@circuit
def _panel_tables(near: Pointer) -> Pointer:
    return near.reserve(16 * _TABLES)


@circuit
def _fill_table(table: Pointer, *inputs: Value) -> None:
    table.store_all(subset_sums(inputs))


@circuit
def _add_picks(total: Value, tables: Pointer, picks: Pointer, row: Value) -> Value:
    for table in range(_TABLES):
        total ^= (tables + picks.skip_bytes(row * _TABLES).unsigned(table, 8))[16 * table]
    return total


@inner
def multiply(picks: NDArray[np.uint8], words: Pointer, inputs: int, product: Pointer) -> None:
    """Multiply one batch."""
    panels, outputs, _ = picks.shape
    tables = _panel_tables(words)
    for output in range(outputs):
        product[output] = splat(0)
    last = inputs - 1
    for panel in range(panels):
        for table in range(_TABLES):
            # No output picks an input past the last, so any readable plane may stand there.
            i = panel * _PANEL + 4 * table
            a, b = words[min(i, last)], words[min(i + 1, last)]
            c, d = words[min(i + 2, last)], words[min(i + 3, last)]
            _fill_table(tables + 16 * table, a, b, c, d)
        for output in range(outputs):
            product[output] = _add_picks(product[output], tables, picks, panel * outputs + output)


@kernel
def _multiply_all(picks: NDArray[np.uint8], planes: Planes, result: Planes, kept: int) -> None:
    """Fill `result` with the first `kept` bits of each word, followed by its product."""
    for batch in range(len(planes)):
        words, target = planes_of(planes[batch]), planes_of(result[batch])
        for i in range(kept):
            target[i] = words[i]
        multiply(picks, words, planes.shape[1], target + kept)
