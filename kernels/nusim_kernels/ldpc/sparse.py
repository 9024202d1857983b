"""Sums of a few planes each, which make syndromes and parity bits; and the elimination for the
parity bits that no such sum gives."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import bare_kernel, inner
from nusim_kernels.layout import Planes, empty_planes
from nusim_kernels.vectors.circuits import ones_in, planes_of, splat

Limbs = NDArray[np.uint64]


class SparseRows(NamedTuple):
    """Row i has its ones at `columns[starts[i] : starts[i + 1]]`."""

    starts: NDArray[np.uint32]
    columns: NDArray[np.uint16]

    @classmethod
    def of(cls, matrix: Any) -> "SparseRows":
        """From a SciPy matrix in CSR form."""
        return cls(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint16))

    def syndromes(self, words: Planes) -> Planes:
        """For each row, the sum of its bits of each word."""
        sums = empty_planes(len(words), len(self.starts) - 1)
        _sum_rows(*self, np.ascontiguousarray(words), np.arange(sums.shape[1]), sums)
        return sums

    def substitute(self, words: Planes, targets: NDArray[np.int64]) -> None:
        """Row after row, set bit `targets[i]` of each word to the sum of row i."""
        _sum_rows(*self, words, targets, words)


@bare_kernel
def _sum_rows(
    starts: NDArray[np.uint32],
    columns: NDArray[np.uint16],
    words: Planes,
    targets: NDArray[np.int64],
    sums: Planes,
) -> None:
    for batch in range(len(words)):
        bits, results = planes_of(words[batch]), planes_of(sums[batch])
        for row in range(len(targets)):
            total = splat(0)
            for edge in range(starts[row], starts[row + 1]):
                total ^= bits[columns[np.uint64(edge)]]
            results[targets[row]] = total


@inner
def _odd_overlap(first: Limbs, second: Limbs) -> bool:
    both = np.uint64(0)
    for limb in range(len(first)):
        both ^= first[limb] & second[limb]
    return ones_in(both) & 1 == 1


@bare_kernel
def eliminate(
    vectors: Limbs, order: NDArray[np.int64], inverse: Limbs, basis: NDArray[np.int64]
) -> int:
    """Take the vectors in this order, put the independent ones into `basis`, and count them.

    `inverse` comes as the identity. Its row i ends up with an odd overlap with `basis[i]` and an
    even one with the rest of the basis. Later rows overlap all vectors so far evenly, so only
    those few are tried on a vector that turns out to be dependent.
    """
    rank = 0
    for index in order:
        vector, pivot = vectors[index], rank
        while pivot < len(inverse) and not _odd_overlap(inverse[pivot], vector):
            pivot += 1
        if pivot == len(inverse):
            continue
        own, other = inverse[rank], inverse[pivot]
        for limb in range(len(own)):
            own[limb], other[limb] = other[limb], own[limb]
        for row in range(len(inverse)):
            other = inverse[row]
            if row != rank and _odd_overlap(other, vector):
                for limb in range(len(own)):
                    other[limb] ^= own[limb]
        basis[rank] = index
        rank += 1
    return rank
