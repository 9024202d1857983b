"""A binary linear code given by its generator matrix, decoded with a syndrome table."""

from __future__ import annotations

from functools import cached_property
from math import comb
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nusim import values
from nusim.codes.bases.linear_base import LinearBase
from nusim.codes.matrices import as_matrix, digest
from nusim.errors import NoSuchCodeError, NusimError
from nusim_kernels.layout import Bits, Mask, Planes, Rows

if TYPE_CHECKING:
    from nusim_kernels.vectors.matrix import BitMatrix

MAX_LENGTH = 4096
MAX_PARITY_BITS = 24


class DependentRowError(NusimError):
    """Row number `row` of a generator matrix is a sum of rows above it."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


class LinearCode(LinearBase):
    """The code {mG} of a k × n generator matrix G, which need not be systematic.

    `t` is the true ⌊(d − 1)/2⌋, unless a smaller one is given. The decoder corrects up to `t`
    errors, and gives up when no codeword is that near. Its table has 2^(n − k) entries, so
    n − k is at most 24, and n is at most 4096.

    >>> code = LinearCode(generator=[[1, 1, 1, 0, 0], [1, 1, 0, 1, 1]])
    >>> code.n, code.k, code.t
    (5, 2, 1)
    >>> code.decode([0, 1, 1, 1, 1]).messages
    array([1, 1], dtype=uint8)
    """

    def __init__(self, *, generator: ArrayLike, t: int | None = None) -> None:
        self.generator = as_matrix(generator, what="generator rows")
        self.k, self.n = self.generator.shape
        check_shape(self.k, self.n)
        reduced, self._transform, self._pivots = row_reduce(self.generator)
        self._free = np.setdiff1d(np.arange(self.n), self._pivots)
        self._parity = reduced[:, self._free]
        units = 1 << np.arange(len(self._free))
        self._columns = np.empty(self.n, np.int32)
        self._columns[self._pivots], self._columns[self._free] = self._parity @ units, units
        wanted = self.n if t is None else values.whole("t", t)
        self.t, self._last_error = _syndrome_table(self._columns, len(units), wanted)
        if t is not None and self.t < wanted:
            raise NoSuchCodeError(
                f"this ({self.n}, {self.k}) generator corrects only t={self.t}, not t={wanted}; "
                "lower t, or give a stronger code"
            )

    def __repr__(self) -> str:
        rows = self.generator.tolist() if self.generator.size <= 256 else "..."
        return f"LinearCode(generator={rows}, t={self.t})"

    def __reduce__(self) -> tuple[Any, ...]:
        # The table can be a thousand times the size of the matrix.
        return _rebuild, (self.generator, self.t)

    def describe(self) -> dict[str, Any]:
        sizes = {"n": self.n, "k": self.k, "t": self.t}
        return {"base": "linear", **sizes, "generator_sha256": digest(self.generator)}

    def parity_rows(self) -> Rows:
        return np.packbits(self._parity, axis=1)

    def systematic_order(self) -> NDArray[np.int64]:
        return np.concatenate([self._pivots, self._free])

    def contains(self, words: Bits) -> NDArray[np.bool_]:
        return np.bitwise_xor.reduce(words * self._columns, axis=1) == 0

    def encode_planes(self, messages: Planes) -> Planes:
        return self._encoder.apply(messages)

    def decode_planes(self, received: Planes) -> tuple[Planes, Mask]:
        from nusim_kernels.decoders.syndrome_table import correct

        return correct(received, self._columns, self._last_error)

    def message_planes(self, codewords: Planes) -> Planes:
        return self._unencoder.apply(np.ascontiguousarray(codewords[:, self._pivots]))

    @cached_property
    def _encoder(self) -> BitMatrix:
        from nusim_kernels.vectors.matrix import BitMatrix

        return BitMatrix(np.packbits(self.generator, axis=1), self.n)

    @cached_property
    def _unencoder(self) -> BitMatrix:
        from nusim_kernels.vectors.matrix import BitMatrix

        return BitMatrix(np.packbits(self._transform, axis=1), self.k)


def _rebuild(generator: Bits, t: int) -> LinearCode:
    return LinearCode(generator=generator, t=t)


def check_shape(k: int, n: int) -> None:
    """Refuse a k × n matrix that is no generator, or whose table would be too large."""
    if k > n:
        raise NusimError(
            f"the generator has {k} rows of {n} bits, so its rows cannot be independent; "
            "give k rows of n bits (is it transposed, or a list of codewords?)"
        )
    if n > MAX_LENGTH:
        raise NusimError(f"the generator has {n} columns; the limit is {MAX_LENGTH}")
    if n - k > MAX_PARITY_BITS:
        raise NusimError(
            f"a {k} x {n} generator needs a syndrome table of 2^{n - k} entries; keep n - k at "
            f"most {MAX_PARITY_BITS}, or bring your own decoder as a Python object"
        )


def row_reduce(generator: Bits) -> tuple[Bits, Bits, NDArray[np.int64]]:
    """(R, T, pivots) with R = TG, where column pivots[i] of R has its only 1 in row i."""
    k, n = generator.shape
    rows = np.packbits(np.hstack([generator, np.eye(k, dtype=np.uint8)]), axis=1)
    pivots = np.empty(k, np.int64)
    for i in range(k):
        row = rows[i].copy()
        ones = np.flatnonzero(np.unpackbits(row, count=n))
        if not len(ones):
            raise DependentRowError(
                f"generator row {i} (counting from 0) is zero or a sum of rows above it, so two "
                "messages would share a codeword; remove it",
                i,
            )
        pivots[i] = ones[0]
        rows[rows[:, ones[0] // 8] & (0x80 >> ones[0] % 8) != 0] ^= row
        rows[i] = row
    bits = np.unpackbits(rows, axis=1, count=n + k)
    return bits[:, :n], bits[:, n:].copy(), pivots


def _syndrome_table(
    columns: NDArray[np.int32], parity_bits: int, most: int
) -> tuple[int, NDArray[np.int16]]:
    """(t, table): by syndrome, the last position of its pattern of up to t errors, or -1.

    t errors are correctable exactly when no two such patterns share a syndrome, so patterns
    are added by weight until two collide, or t reaches `most`.
    """
    n = len(columns)
    table = np.full(2**parity_bits, -1, np.int16)
    # The patterns of weight t, in order of their last position.
    syndromes, last = np.zeros(1, np.int32), np.full(1, -1, np.int16)
    t, filled = 0, 0
    while t < most and filled + comb(n, t + 1) < len(table):
        before = np.searchsorted(last, np.arange(n))
        syndromes = np.concatenate([syndromes[: before[j]] ^ columns[j] for j in range(n)])
        last = np.repeat(np.arange(n, dtype=np.int16), before)
        grown = table.copy()
        grown[syndromes] = last
        filled += len(last)
        if np.count_nonzero(grown[1:] >= 0) < filled:
            break
        t, table = t + 1, grown
    return t, table
