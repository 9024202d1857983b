"""The tables with which the Varshamov decoder adds where it would have to multiply. NumPy only.

Over GF(p^m), the series 1 + ... modulo z^(t+1) form a group with the independent generators
1 + x^i z^j, for i below m and each j up to t that p does not divide. A series is thus a list of
exponents, and the list of a product is the sum of the lists.

Digit k of the exponents of one j is the *level* d = j p^k: its m digits spell a number v, and
stand for the *factor* ∏_i (1 + x^(i p^k) z^d)^(v_i), since (1 + a)^p = 1 + a^p. A series is the
product of its t factors.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nusim.codes import deadline
from nusim.codes.bases.varshamov.prime_power_field import PrimePowerField, finite_field
from nusim_kernels.layout import LIMBS, Planes, empty_planes

Logs = NDArray[np.uint16]


class Arithmetic(NamedTuple):
    """A field whose elements are held as logarithms, 0 as `zero`.

    `spread[a + b]` is the product ab, with its digits so far apart that two of them add without
    a carry; in characteristic 2 they add by XOR. `gather` takes such a sum to its logarithm.
    """

    zero: int
    minus_one: int
    no_carry: int  # -1 in characteristic 2, else 0
    spread: NDArray[np.uint32]
    gather: Logs


class Group(NamedTuple):
    """The series modulo z^(t+1), and those of the words of one length."""

    prime: int
    degree: int
    width: int  # bits for an exponent; a limb holds as many as fit
    exponents: Planes  # [part, 16 × nibble of the word + its value]: those of 1 / σ(nibble)
    levels: NDArray[np.int64]  # row d: the place of its first exponent, and its k
    factors: Logs  # [k, v]: the coefficients of the powers of z^d


class Terms(NamedTuple):
    """The values of each term c z^j at z = α^0, α^1, ..., side by side in memory.

    In characteristic 2 they are whole elements. Otherwise they are the lowest digit, and it takes
    `passes` multiples of a polynomial, by α^0, α^1, ..., to show that its value is 0.
    """

    modulus: int  # of their sums; 0 for XOR
    passes: int
    values: NDArray[np.uint16]
    starts: NDArray[np.int64]  # [j, log c]: the place in `values`; for j = 0 the value itself
    positions: NDArray[np.int64]  # by log z: the i with 1 + (i + 1)z = 0


@lru_cache(maxsize=8)
def arithmetic(order: int) -> Arithmetic:
    """The field of this order."""
    field = finite_field(order)
    zero, minus_one = int(field.log[0]), int(field.log[field.prime - 1])
    if field.prime == 2:
        return Arithmetic(zero, minus_one, -1, field.exp.astype(np.uint32), field.log)
    base, places = 2 * field.prime - 1, np.arange(field.degree)
    spread = _digits(field.exp, field.prime, field.degree) @ base**places
    sums = _digits(np.arange(base**field.degree), base, field.degree) % field.prime
    gather = field.log[sums @ field.prime**places]
    return Arithmetic(zero, minus_one, 0, spread.astype(np.uint32), gather)


@lru_cache(maxsize=8)
def group(order: int, n: int, t: int) -> Group:
    """The tables for σ, in the codes of length n and strength t over the field of this order."""
    field = finite_field(order)
    prime, degree = field.prime, field.degree
    levels, count = np.zeros((t + 1, 2), np.int64), 0
    for d in range(1, t + 1):
        levels[d] = (count, 0) if d % prime else levels[d // prime] + (0, 1)
        count += degree if d % prime else 0
    factors = _factors(field, t, int(levels[:, 1].max()))
    series = np.full((t + 1, n), field.log[0])
    series[0], series[1:2] = 0, field.log[1 : n + 1]
    by_position = _inverse_exponents(field, series, levels, factors)
    # The coset adds less than the period of the generators.
    width = (int(by_position.sum(axis=0).max()) + prime ** len(factors)).bit_length()
    return Group(prime, degree, width, _by_nibble(_packed(by_position, width)), levels, factors)


@lru_cache(maxsize=256)
def coset_exponents(order: int, n: int, coset: tuple[int, ...]) -> Planes:
    """The exponents of 1 + g_1 z + ... + g_t z^t, packed like those of its `Group`."""
    field, (prime, _, width, _, levels, factors) = finite_field(order), group(order, n, len(coset))
    inverse = _inverse_exponents(field, field.log[[1, *coset]][:, None], levels, factors)
    return _packed(-inverse % prime ** len(factors), width)


@lru_cache(maxsize=8)
def terms(order: int, t: int) -> Terms:
    """The tables for the roots of polynomials of degree up to t."""
    field, units = finite_field(order), order - 1
    modulus, passes = (0, 1) if field.prime == 2 else (field.prime, field.degree)
    digit = field.exp % (modulus or order)
    # The kernel reads whole planes, and so passes the last point.
    points = units + 4 * LIMBS
    values, end = [np.zeros(points, np.uint16)], points
    starts = np.zeros((t + 1, 2 * units + passes), np.int64)
    starts[0] = digit[: starts.shape[1]]
    for j in range(1, t + 1):
        # The logarithms of c z^j go round one of so many cycles.
        cycles = math.gcd(j, units)
        logs = (np.arange(cycles)[:, None] + j * np.arange(units // cycles + points)) % units
        places = end + np.arange(logs.size).reshape(logs.shape)
        starts[j, logs[:, : units // cycles]] = places[:, : units // cycles]
        starts[j, units : 2 * units] = starts[j, :units]
        values.append(digit[logs.ravel()])
        end += logs.size
    elements = field.multiply(field.exp[units - np.arange(units)], field.prime - 1)
    positions = np.append(elements - 1, np.full(4 * LIMBS, order))
    return Terms(modulus, passes, np.concatenate(values), starts, positions)


def _factors(field: PrimePowerField, t: int, last_k: int) -> Logs:
    """Those with k = 0, one linear factor at a time. The others have their p^k-th powers."""
    series = np.zeros((field.order, t + 2), np.uint16)
    series[:, 0] = 1
    for place in (field.prime**i for i in range(field.degree)):
        for start in range(place, field.prime * place, place):
            before = series[start - place : start]
            shifted = field.multiply(before[:, :-1], place)
            series[start : start + place, 1:] = field.add(before[:, 1:], shifted)
    exponents = field.prime ** np.arange(last_k + 1)[:, None] * field.log.astype(np.int64)
    powers = np.where(np.arange(field.order), exponents % (field.order - 1), field.log[0])
    return np.ascontiguousarray(powers.astype(np.uint16)[:, series])


def _inverse_exponents(
    field: PrimePowerField, series: Logs, levels: NDArray[np.int64], factors: Logs
) -> NDArray[np.int64]:
    """Row i: the exponents of 1 / column i, from the factors that cancel term after term.

    The series are used up.
    """
    _, minus_one, no_carry, spread, gather = arithmetic(field.order)
    add = np.bitwise_xor if no_carry else np.add
    exponents = np.zeros((series.shape[1], levels[:, 0].max() + field.degree), np.int64)
    for d, (first, k) in enumerate(levels[1:].tolist(), 1):
        starting_with = np.argsort(field.exp[factors[k, :, 1]])
        numbers = starting_with[field.exp[series[d] + minus_one]]
        digits = _digits(numbers, field.prime, field.degree)
        exponents[:, first : first + field.degree] += digits * field.prime**k
        before, factor = series.copy(), factors[k, numbers].T
        for shift in range(d, len(series), d):
            deadline.check()
            products = spread.take(before[:-shift] + factor[shift // d])
            series[shift:] = gather.take(add(spread.take(series[shift:]), products))
    return exponents


def _packed(exponents: NDArray[np.int64], width: int) -> Planes:
    """Each row as a few planes."""
    (rows, count), per_limb = exponents.shape, 64 // width
    padded = np.pad(exponents.astype(np.uint64), [(0, 0), (0, -count % (per_limb * LIMBS))])
    shifts = np.arange(per_limb, dtype=np.uint64) * width
    return (padded.reshape(rows, -1, LIMBS, per_limb) << shifts).sum(axis=3)


def _by_nibble(by_position: Planes) -> Planes:
    """The sums over each set of four neighbouring positions."""
    padded = np.pad(by_position, [(0, -len(by_position) % 8), (0, 0), (0, 0)])
    parts, nibbles = padded.shape[1], len(padded) // 4
    planes = empty_planes(parts, 16 * nibbles)
    sums = planes.reshape(parts, nibbles, 16, LIMBS)
    sums[:, :, 0] = 0
    for bit in range(4):
        added = padded[3 - bit :: 4].transpose(1, 0, 2)[:, :, None]
        sums[:, :, 1 << bit : 2 << bit] = sums[:, :, : 1 << bit] + added
    return planes


def _digits(numbers: NDArray[np.integer], base: int, count: int) -> NDArray[np.int64]:
    return numbers[:, None] // base ** np.arange(count) % base
