"""GF(2^m) as tables. Needs only NumPy.

An element is an integer whose bit i is the coefficient of α^i.
"""

from functools import cache, cached_property, reduce
from operator import xor

import numpy as np
from numpy.typing import NDArray

LEAF_BITS = 4
"""Kernels go through the field 16 points at a time, so a smaller one is padded to that."""


class BinaryField:
    """The field that a primitive polynomial defines; `order` counts its nonzero elements."""

    def __init__(self, poly: int) -> None:
        self.poly = poly
        self.m = poly.bit_length() - 1
        self.order = 2**self.m - 1
        self.variables = max(self.m, LEAF_BITS)

    @cached_property
    def exp(self) -> NDArray[np.int32]:
        """α^e for e below twice the order, so that a sum of two logarithms needs no reduction."""
        powers = [1]
        for _ in range(self.order - 1):
            shifted = powers[-1] << 1
            powers.append(shifted ^ self.poly if shifted >> self.m else shifted)
        return np.tile(np.array(powers, np.int32), 2)

    @cached_property
    def log(self) -> NDArray[np.int32]:
        """The inverse of `exp`. Entry 0 means nothing."""
        logs = np.zeros(self.order + 1, np.int32)
        logs[self.exp[: self.order]] = np.arange(self.order)
        return logs

    @cached_property
    def is_primitive(self) -> bool:
        """Whether the powers of x reach every nonzero element, as all else here assumes."""
        return bool(self.poly & 1 and np.count_nonzero(self.exp == 1) == 2)

    def monomials(self, degree: int) -> NDArray[np.int64]:
        """The sets of so many bits of an element, as masks in rising order."""
        return np.flatnonzero(np.bitwise_count(np.arange(2**self.variables)) == degree)

    def boolean_expansion(self, j: int) -> NDArray[np.int32]:
        """Entry s: the coefficient, in x^j, of the product of the bits of x that s marks.

        Squaring is linear, so it is 0 wherever s has more ones than j.
        """
        values = self.exp[self.log.astype(np.int64) * j % self.order]
        values[0] = 0
        values = np.resize(values, 2**self.variables)
        for bit in range(self.variables):
            pairs = values.reshape(-1, 2, 2**bit)
            pairs[:, 1] ^= pairs[:, 0]
        return values

    def minimal_poly(self, exponent: int) -> int:
        """The least binary polynomial that has α^exponent as a root."""
        # The first power of the root that is a sum of lower ones spells out the polynomial.
        reduced: list[tuple[int, int]] = []
        while True:
            degree = len(reduced)
            value, poly = int(self.exp[exponent * degree % self.order]), 1 << degree
            for pivot_value, pivot_poly in reduced:
                if value ^ pivot_value < value:
                    value, poly = value ^ pivot_value, poly ^ pivot_poly
            if not value:
                return poly
            reduced.append((value, poly))


@cache
def field_of(poly: int) -> BinaryField:
    """The one `BinaryField` of this polynomial, so that codes share its tables."""
    return BinaryField(poly)


def carryless_product(a: int, b: int) -> int:
    """The product of two binary polynomials. The shorter should be `b`."""
    return reduce(xor, (a << power for power in range(b.bit_length()) if b >> power & 1), 0)
