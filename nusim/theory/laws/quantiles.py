"""The least t with P(more than t independent errors) <= qe, for one weight or for all of them.

Neighbouring weights differ in few positions. So the weights are taken in blocks of about √n:
the error count of the positions that a block shares is worked out once, and one matrix product
adds the remaining positions for each weight of the block.
"""

import math
from bisect import bisect_left
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from nusim.theory.tails import Rates, binomial, binomial_pmf, exceeds_exactly

_NEAR_TIE = 1e-9
"""A tail this close to qe, relatively, is settled exactly. Rounding stays below 1e-11."""

_NEGLIGIBLE = 1e-20
"""Terms this far below qe cannot add up to a near tie."""


def quantile(n: int, weight: int, rates: Rates, qe: Fraction) -> int:
    """The threshold of one weight."""
    return int(_block(n, weight, rates, qe, np.ones((1, 1)))[0])


@lru_cache(maxsize=16)
def quantile_table(n: int, rates: Rates, qe: Fraction) -> NDArray[np.int64]:
    """The thresholds of the weights 0 to n. The array is shared, and so read-only."""
    table = np.empty(n + 1, np.int64)
    if rates.p == rates.p_up:
        table[:] = quantile(n, 0, rates, qe)
    else:
        span = math.isqrt(n)
        rest = np.array(
            [
                np.convolve(binomial_pmf(ones, rates.p), binomial_pmf(span - ones, rates.p_up))
                for ones in range(span + 1)
            ]
        )
        # Most columns are negligible when errors are rare.
        rest[rest < float(min(qe, 1 - qe)) * _NEGLIGIBLE] = 0
        rest = rest[:, : np.flatnonzero(rest.any(axis=0))[-1] + 1]
        for first in (*range(0, n - span, span + 1), n - span):
            table[first : first + span + 1] = _block(n, first, rates, qe, rest)
    table.flags.writeable = False
    return table


def _block(
    n: int, first: int, rates: Rates, qe: Fraction, rest: NDArray[np.float64]
) -> NDArray[np.int64]:
    """The thresholds of the weights `first` + j, where `rest[j]` is the distribution of the
    errors in the positions that are not shared, when j of those hold a 1."""
    span, most = rest.shape[0] - 1, rest.shape[1] - 1
    scale = float(min(qe, 1 - qe))
    downs = binomial(first, rates.p, floor=scale * _NEGLIGIBLE)
    ups = binomial(n - first - span, rates.p_up, floor=scale * _NEGLIGIBLE)

    def excess(low: int, high: int) -> NDArray[np.float64]:
        """P(shared errors > t) - qe for t from `low` to `high`, from the smaller tail."""
        limits = np.arange(low - downs.first - len(downs.terms) + 1, high - downs.first + 1)
        given_downs = ups.above(limits) - scale if qe <= 0.5 else scale - ups.at_most(limits)
        return np.convolve(given_downs, downs.terms, mode="valid")

    least = downs.first + ups.first
    candidates = range(least, least + len(downs.terms) + len(ups.terms))
    shared = least + bisect_left(candidates, True, key=lambda t: excess(t, t)[0] <= 0)

    # The rest adds 0 to `most` errors; one more on each side allows for a tie in `shared`.
    lowest = shared - 1
    windows = sliding_window_view(excess(lowest - most, shared + most + 1), most + 1)
    excesses = rest @ windows[:, ::-1].T.copy()
    exceeds = excesses > 0
    for j, i in np.argwhere(np.abs(excesses) <= _NEAR_TIE * scale).tolist():
        exceeds[j, i] = exceeds_exactly(n, first + j, rates, lowest + i, qe)
    return lowest + exceeds.sum(axis=1)
