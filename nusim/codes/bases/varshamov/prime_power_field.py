"""Small finite fields as logarithm tables, built with NumPy alone.

An element of GF(p^m) is the integer whose base-p digits are its coefficients, as in galois.
galois itself imports Numba, which designing a code must not.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import count

import numpy as np
from numpy.typing import ArrayLike, NDArray

MAX_ORDER = 4096


def characteristic(order: int) -> int | None:
    """The prime of which `order` (2 or more) is a power, if there is one."""
    prime = next(d for d in count(2) if order % d == 0)
    while order % prime == 0:
        order //= prime
    return prime if order == 1 else None


def next_order(above: int) -> int:
    """The least prime power greater than `above`."""
    return next(q for q in count(above + 1) if characteristic(q))


@dataclass(frozen=True, eq=False)
class PrimePowerField:
    """GF(order), modulo the primitive polynomial whose base-p digits spell `modulus`.

    log[0] is 2(order - 1) and `exp` is 0 from there on, so exp[log[a] + log[b]] is ab for all
    a and b.
    """

    order: int
    prime: int
    modulus: int
    log: NDArray[np.uint16]
    exp: NDArray[np.uint16]

    @property
    def degree(self) -> int:
        """The number of digits of an element."""
        return round(math.log(self.order, self.prime))

    def multiply(self, a: ArrayLike, b: ArrayLike) -> NDArray[np.uint16]:
        return self.exp[self.log[np.asarray(a)] + self.log[np.asarray(b)]]

    def add(self, a: ArrayLike, b: ArrayLike) -> NDArray[np.uint16]:
        return _add(np.asarray(a, np.uint16), np.asarray(b, np.uint16), self.prime, self.order)


def _add(
    a: NDArray[np.uint16], b: NDArray[np.uint16], prime: int, order: int
) -> NDArray[np.uint16]:
    if prime == 2:
        return a ^ b
    total, place = (a + b) % prime, prime
    while place < order:
        total += (a // place + b // place) % prime * place
        place *= prime
    return total.astype(np.uint16, copy=False)


@cache
def finite_field(order: int) -> PrimePowerField:
    """The field of this prime-power order, modulo its least primitive polynomial."""
    prime = characteristic(order)
    assert prime is not None
    for modulus in count(order + 1):
        powers = _powers_of_x(order, prime, modulus)
        if len(set(powers) - {0}) == order - 1:
            break
    log = np.full(order, 2 * (order - 1), np.uint16)
    log[powers] = np.arange(order - 1)
    exp = np.zeros(4 * order - 3, np.uint16)
    exp[: 2 * (order - 1)] = powers * 2
    return PrimePowerField(order, prime, modulus, log, exp)


def _powers_of_x(order: int, prime: int, modulus: int) -> list[int]:
    """x^0 to x^(order - 2) modulo the polynomial."""
    top, rest = np.divmod(np.arange(order), order // prime)
    # The top digit moves up to x^m, which is minus the lower terms of the modulus.
    carry, place = np.zeros(order, np.int64), 1
    while place < order:
        carry += -top * (modulus // place) % prime * place
        place *= prime
    times_x = _add((rest * prime).astype(np.uint16), carry.astype(np.uint16), prime, order).tolist()
    powers = [1]
    for _ in range(order - 2):
        powers.append(times_x[powers[-1]])
    return powers
