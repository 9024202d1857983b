"""The remainders of the powers of x modulo a binary polynomial, in NumPy alone."""

from __future__ import annotations

import numpy as np

from nusim_kernels.layout import Rows

_CHAINS = 32  # that advance side by side, eight rows each, so that a step stays in the cache


def power_remainders(poly: int, count: int) -> Rows:
    """Row i is x^(degree + count − 1 − i) modulo `poly`, packed with the highest power first.

    >>> power_remainders(0b1011, 4).ravel() >> 5
    array([5, 7, 6, 3], dtype=uint8)
    """
    degree = poly.bit_length() - 1
    width = -(-degree // 8)
    if not width:
        return np.empty((count, 0), np.uint8)
    modulus, top = poly << -degree % 8, 8 * width
    mask = (1 << top) - 1

    def eight_from(remainder: int) -> list[int]:
        run = [remainder]
        for _ in range(7):
            run.append(run[-1] << 1 ^ modulus * (run[-1] >> top - 1))
        return run

    def packed(numbers: list[int]) -> Rows:
        joined = b"".join(number.to_bytes(width) for number in numbers)
        return np.frombuffer(joined, np.uint8).reshape(-1, width)

    # Times x^8, a remainder moves up a byte, and the byte that leaves it adds an entry of `table`.
    table = [0]
    for power in eight_from(modulus & mask):
        table += [entry ^ power for entry in table]
    steps = -(-count // (8 * _CHAINS))
    starts, remainder = [], modulus & mask
    for _ in range(_CHAINS):
        starts += eight_from(remainder)
        for _ in range(steps):
            remainder = remainder << 8 & mask ^ table[remainder >> top - 8]

    rows, feedback = np.empty((_CHAINS, steps, 8, width), np.uint8), packed(table)
    now = packed(starts[::-1])
    for step in reversed(range(steps)):
        rows[:, step] = now.reshape(_CHAINS, 8, width)
        now, before = feedback.take(now[:, 0], axis=0), now
        now[:, :-1] ^= before[:, 1:]
    return rows.reshape(-1, width)[8 * _CHAINS * steps - count :]
