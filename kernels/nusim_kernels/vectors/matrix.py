"""A binary matrix times each word, by the method of four Russians: parities and syndromes.

The inputs go in panels of 64 planes. Each four of them give a table of their 16 sums, 16 kB a
panel, so an output costs one load and one XOR for every four inputs, and nothing for a panel in
which its row is zero. The matrix is data, so no matrix needs a compilation of its own.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import inner, kernel
from nusim_kernels.layout import Bits, Planes, empty_planes
from nusim_kernels.vectors.circuits import circuit, planes_of, splat
from nusim_kernels.vectors.vector import Pointer, Value

PANEL = 64
_TABLES = PANEL // 4
_ROW_BYTES = _TABLES + 4


class Panels(NamedTuple):
    """A matrix in the form that `multiply` takes."""

    columns: NDArray[np.uint32]
    """For each panel: its 64 inputs, and then where its rows end."""
    rows: NDArray[np.uint8]
    """For each nonzero row of a panel: the entry it picks from each table, and its output."""


def pack_panels(panels: Iterable[tuple[NDArray[Any], Bits]]) -> Panels:
    """A matrix from its panels: up to 64 inputs, and their columns as bits[outputs, inputs]."""
    columns, rows, end = [], [np.empty((0, _ROW_BYTES), np.uint8)], 0
    for inputs, bits in panels:
        padded = np.zeros((PANEL, len(bits)), np.uint8)
        padded[: len(inputs)] = bits.T
        picks = padded[::4] + 2 * padded[1::4] + 4 * padded[2::4] + 8 * padded[3::4]
        outputs = np.flatnonzero(picks.any(axis=0))
        rows.append(
            np.hstack([picks.T[outputs], outputs.astype(np.uint32)[:, None].view(np.uint8)])
        )
        end += len(outputs)
        columns.append([*np.resize(inputs, PANEL).tolist(), end])
    return Panels(
        np.array(columns, np.uint32).reshape(-1, PANEL + 1),
        np.ascontiguousarray(np.concatenate(rows)),
    )


class BitMatrix:
    """A matrix over GF(2) that takes a word u to uM. It is given as the packed rows of M."""

    def __init__(self, rows: NDArray[np.uint8], outputs: int) -> None:
        self._inputs, self._outputs = len(rows), outputs
        panels = np.split(np.arange(len(rows)), range(PANEL, len(rows), PANEL))
        self._panels = pack_panels(
            (inputs, np.unpackbits(rows[inputs], axis=1, count=outputs).T) for inputs in panels
        )

    def apply(self, planes: Planes) -> Planes:
        """The product of each word with the matrix."""
        return self._multiply(planes, 0)

    def append(self, planes: Planes) -> Planes:
        """Each word followed by its product: systematic encoding."""
        return self._multiply(planes, self._inputs)

    def _multiply(self, planes: Planes, kept: int) -> Planes:
        if planes.shape[1] != self._inputs:
            raise ValueError(f"the matrix takes {self._inputs} planes, not {planes.shape[1]}")
        result = empty_planes(len(planes), kept + self._outputs)
        _multiply_all(self._panels, np.ascontiguousarray(planes), result, kept)
        return result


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
def _fill_table(table: Pointer, words: Pointer, columns: Pointer, first: Value) -> None:
    inputs = columns.skip_bytes(4 * first)
    table.store_all(subset_sums([words[inputs.unsigned(i, 32)] for i in range(4)]))


@circuit
def _add_row(product: Pointer, tables: Pointer, rows: Pointer, row: Value) -> None:
    picks = rows.skip_bytes(row * _ROW_BYTES)
    output = picks.skip_bytes(_TABLES).unsigned(0, 32)
    total = product[output]
    for table in range(_TABLES):
        total ^= (tables + picks.unsigned(table, 8))[16 * table]
    product[output] = total


@inner
def multiply(matrix: Panels, words: Pointer, product: Pointer, outputs: int) -> None:
    """Multiply one batch."""
    columns, rows = matrix
    tables = _panel_tables(words)
    for output in range(outputs):
        product[output] = splat(0)
    for panel in range(len(columns)):
        for table in range(_TABLES):
            _fill_table(tables + 16 * table, words, columns, panel * (PANEL + 1) + 4 * table)
        for row in range(columns[panel - 1, PANEL] if panel else 0, columns[panel, PANEL]):
            _add_row(product, tables, rows, row)


@kernel
def _multiply_all(matrix: Panels, planes: Planes, result: Planes, kept: int) -> None:
    for batch in range(len(planes)):
        words, target = planes_of(planes[batch]), planes_of(result[batch])
        for i in range(kept):
            target[i] = words[i]
        multiply(matrix, words, target + kept, result.shape[1] - kept)
