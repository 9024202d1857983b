"""Binomial coefficients in bulk: as exact integers, and as logarithms that cannot overflow."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray


def binomial_row(n: int, last: int | None = None) -> list[int]:
    """C(n, r) for r = 0..n, or up to `last`."""
    row = [1]
    for r in range(n if last is None else last):
        row.append(row[-1] * (n - r) // (r + 1))
    return row


def binomial_column(r: int, last: int, factor: int = 1) -> Iterator[tuple[int, int]]:
    """(j, factor·C(j, r)) for j = r..last."""
    for j in range(r, last + 1):
        yield j, factor
        factor = factor * (j + 1) // (j + 1 - r)


def log2_choose(n: NDArray[np.int64] | int, r: NDArray[np.int64] | int) -> NDArray[np.float64]:
    """log2 C(n, r), for 0 ≤ r ≤ n."""
    factorials = _log2_factorials(int(np.max(n, initial=0)).bit_length())
    return np.asarray(factorials[n] - factorials[r] - factorials[n - r])


def log2_ball_capacities(table: NDArray[np.int64]) -> NDArray[np.float64]:
    """log2 of C(n, w − t) / C(w, t), where t = table[w] ≤ w: the most balls of weight w that
    fit among the words of weight w − t."""
    weights = np.arange(len(table))
    return log2_choose(len(table) - 1, weights - table) - log2_choose(weights, table)


@cache
def _log2_factorials(bits: int) -> NDArray[np.float64]:
    return np.array([math.lgamma(i + 1) for i in range(1 << bits)]) / math.log(2)
