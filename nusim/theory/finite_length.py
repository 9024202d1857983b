"""The most that any code and decoder can carry at a finite length, by the normal approximation.

    log2 M ≈ nC − √(nV)·Q⁻¹(ε) + ½ log2 n

C and V are the mean and the variance of the information density under the input that reaches
capacity (Strassen; Polyanskiy, Poor and Verdú). It is an approximation, and no bound.
"""

from math import log2, sqrt
from statistics import NormalDist


def normal_approximation(n: int, p: float, p_up: float, qe: float) -> float:
    """The bits in a word that fails with probability `qe`, for p + p_up < 1.

    >>> round(normal_approximation(255, 0.1, 0, 1e-4))
    154
    """
    outputs = (1 - p_up, p_up), (p, 1 - p)
    noise = [-sum(x * log2(x) for x in row if x) for row in outputs]
    # At capacity both inputs carry the same information, which fixes the share of ones received.
    received = 1 / (1 + 2 ** ((noise[1] - noise[0]) / (1 - p - p_up)))
    sent = (received - p_up) / (1 - p - p_up)
    densities = [
        (share * chance, log2(chance / overall))
        for share, row in zip((1 - sent, sent), outputs, strict=True)
        for chance, overall in zip(row, (1 - received, received), strict=True)
        if chance
    ]
    capacity = sum(chance * bits for chance, bits in densities)
    variance = sum(chance * (bits - capacity) ** 2 for chance, bits in densities)
    return n * capacity + sqrt(n * variance) * NormalDist().inv_cdf(qe) + log2(n) / 2
