"""Rates of the best codes on a Z-channel as n grows without limit. None depends on q_e."""

import math
from typing import NamedTuple

from nusim import values


class RateBounds(NamedTuple):
    """The limit of the best rate lies between these, in bits for each stored bit."""

    lower: float
    upper: float


def uniform_rate_bounds(*, p: float) -> RateBounds:
    """The bounds for uniform codes, with H the binary entropy.

    lower = 1 − H(2p) for p ≤ 1/4, and 0 beyond;    upper = (1 + p) (1 − H(p / (1 + p)))

    >>> [round(rate, 4) for rate in uniform_rate_bounds(p=0.1)]
    [0.2781, 0.6166]
    """
    p = values.probability("p", p)
    lower = 1 - _entropy(min(2 * p, 0.5))
    return RateBounds(max(0.0, lower), max(0.0, (1 + p) * (1 - _entropy(p / (1 + p)))))


def nonuniform_rate_bounds(*, p: float) -> RateBounds:
    """The bounds for nonuniform codes. The upper one is the capacity.

    lower = max over 0 ≤ θ ≤ 1 − p of H(θ) − θ H(p) − (1 − θ) H(pθ / (1 − θ))

    >>> [round(rate, 4) for rate in nonuniform_rate_bounds(p=0.1)]
    [0.5741, 0.7628]
    """
    from scipy.optimize import minimize_scalar

    p = values.probability("p", p)

    def loss(share: float) -> float:
        ones = share * (1 - p)
        zeros = 1 - ones
        return ones * _entropy(p) + zeros * _entropy(p * ones / zeros) - _entropy(ones)

    best = minimize_scalar(loss, bounds=(0, 1), method="bounded", options={"xatol": 1e-10})
    upper = capacity(p=p)
    return RateBounds(min(upper, max(0.0, -float(best.fun))), upper)


def capacity(*, p: float) -> float:
    """The capacity of the Z-channel: the maximum over θ of H((1 − p) θ) − θ H(p).

    With s = H(p) / (1 − p) and z = 1 / (2^s + 1) it is H(z) − s·z, which is log2(1 + 2^−s).

    >>> round(capacity(p=0.1), 6)
    0.762848
    """
    p = values.probability("p", p)
    return 0.0 if p == 1 else math.log1p(2 ** -(_entropy(p) / (1 - p))) / math.log(2)


def _entropy(p: float) -> float:
    if not 0 < p < 1:
        return 0.0
    return -(p * math.log(p) + (1 - p) * math.log1p(-p)) / math.log(2)
