"""Small codes and lists of words that several tests use."""

import numpy as np

# The two worked examples of Zhou, Jiang and Bruck.
HAMMING = [
    [1, 0, 0, 0, 1, 1, 0],
    [0, 1, 0, 0, 1, 0, 1],
    [0, 0, 1, 0, 0, 1, 1],
    [0, 0, 0, 1, 1, 1, 1],
]
T_DOWN_10 = [0, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2]


def every_word(n):
    """All words of n bits, in counting order."""
    return (np.arange(2**n)[:, None] >> np.arange(n)[::-1] & 1).astype(np.uint8)
