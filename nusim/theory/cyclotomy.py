"""The dimension and true strength of narrow-sense binary BCH codes, from cyclotomic cosets."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from nusim.errors import NoSuchCodeError


def field_degree(n: int) -> int:
    """The least m for which GF(2^m) has a BCH code of length n."""
    return max(2, n.bit_length())


@cache
def coset_sizes(m: int) -> NDArray[np.int64]:
    """Entry j: the size of the coset of j modulo 2^m - 1 if j is its least member, else 0."""
    order = 2**m - 1
    exponents = np.arange(order)
    conjugates = np.array([(exponents << shift) % order for shift in range(m)])
    return np.bincount(conjugates.min(axis=0), minlength=order)


def parity_bits(m: int, t: int) -> int:
    """The degree of the generator with roots α^1 to α^2t, for t below 2^(m-1)."""
    return int(coset_sizes(m)[1 : 2 * t + 1].sum())


def bch_parameters(n: int, t: int, m: int | None = None) -> tuple[int, int]:
    """(k, t) of the largest BCH code of length n that corrects t errors.

    The t returned is the one the generator really reaches, which may be more than was asked.

    >>> bch_parameters(255, 17)
    (131, 18)
    """
    m = m or field_degree(n)
    sizes = coset_sizes(m)
    if 2 * t >= len(sizes) or parity_bits(m, t) >= n:
        most = (int(np.searchsorted(np.cumsum(sizes[1:]), n))) // 2
        raise NoSuchCodeError(
            f"no BCH code of length {n} corrects {t} errors (the most is {most}); "
            "lower p or t, or raise n"
        )
    later = np.flatnonzero(sizes[2 * t + 1 :])
    first_missing = 2 * t + 1 + int(later[0]) if len(later) else len(sizes)
    return n - parity_bits(m, t), (first_missing - 1) // 2
