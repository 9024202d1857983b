"""Confidence bounds that hold at every sample size at once, so any stopping rule is safe.

Let K count the failures in N independent trials whose mean failure probability is f. For each
θ > 0, exp(−θK) / (1 − f(1 − e^−θ))^N is at most a martingale that starts at 1, so by Ville's
inequality it *ever* reaches 1/α with probability at most α. Solved for f, that is a bound in
closed form. The best θ depends on K, so α is shared over a fixed ladder of them. The trials need
not be alike: Jensen's inequality covers probabilities that differ from trial to trial.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

# The first rung serves K = 0, the commonest case; the last serves K near 1e13.
_THETA = 2.0 ** np.arange(5, -20, -1)
_SHARE = np.append(0.25, np.full(len(_THETA) - 1, 0.75 / (len(_THETA) - 1)))
_ROUNDING = 1e-9


def upper_bound(failures: ArrayLike, trials: ArrayLike, alpha: float) -> Floats:
    """A bound that f ever exceeds with probability at most `alpha`.

    min over θ of (1 − exp(−(θK + ln(1/α_θ)) / N)) / (1 − e^−θ)

    >>> f"{upper_bound(0, 1e6, 0.005):.2e}"
    '6.68e-06'
    """
    hits, count, penalty = _terms(failures, trials, alpha)
    rungs = np.expm1(-(_THETA * hits + penalty) / np.maximum(count, 1)) / np.expm1(-_THETA)
    bound = np.minimum(1.0, rungs.min(axis=-1) * (1 + _ROUNDING))
    return np.where(count[..., 0] > 0, bound, 1.0)


def lower_bound(failures: ArrayLike, trials: ArrayLike, alpha: float) -> Floats:
    """A bound that f is ever below with probability at most `alpha`.

    max over θ of (exp((θK − ln(1/α_θ)) / N) − 1) / (e^θ − 1)
    """
    hits, count, penalty = _terms(failures, trials, alpha)
    rungs = np.expm1((_THETA * hits - penalty) / np.maximum(count, 1)) / np.expm1(_THETA)
    return np.maximum(0.0, rungs.max(axis=-1) * (1 - _ROUNDING))


def stratified_upper(probability: Floats, failures: Floats, trials: Floats, alpha: float) -> Floats:
    """An upper bound on Σ P_s f_s, over the last axis, with the clean strata first.

    Adding a bound for each stratum pays ln(1/α) once a stratum. The strata before any cut can pay
    it once together: Σ P_s f_s ≤ max(P_s / N_s) · Σ N_s f_s, and the last sum is the expected
    number of their failures. Every cut is tried. A stratum with no trials counts in full.
    """
    each = alpha / (2 * probability.shape[-1])
    apart = probability * upper_bound(failures, trials, each)
    from_here = np.cumsum(apart[..., ::-1], axis=-1)[..., ::-1]
    after = np.concatenate([from_here[..., 1:], np.zeros_like(apart[..., :1])], axis=-1)

    tried = trials > 0
    per_trial = np.maximum.accumulate(tried * probability / np.maximum(trials, 1), axis=-1)
    count = np.cumsum(trials, axis=-1)
    expected = count * upper_bound(np.cumsum(failures, axis=-1), count, each)
    together = per_trial * expected + np.cumsum(~tried * probability, axis=-1)
    return np.minimum(from_here[..., 0], (together + after).min(axis=-1))


def stratified_lower(probability: Floats, failures: Floats, trials: Floats, alpha: float) -> Floats:
    """A lower bound on Σ P_s f_s, over the last axis."""
    bounds = lower_bound(failures, trials, alpha / probability.shape[-1])
    return (probability * bounds).sum(axis=-1)


def _terms(failures: ArrayLike, trials: ArrayLike, alpha: float) -> tuple[Floats, Floats, Floats]:
    return (
        np.asarray(failures, np.float64)[..., None],
        np.asarray(trials, np.float64)[..., None],
        -np.log(alpha * _SHARE),
    )
