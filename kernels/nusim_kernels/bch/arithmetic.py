"""GF(2^m) on strips. An element is a bundle of m strips, and a product costs m² AND-XOR pairs.

One factor of a product is first *spread*: h_e is the top bit of b·α^e, for e below 2m - 1. The
top bit of a·b·α^k is then the sum of a_i h_(i+k), a window that slides over memory while only
the m sums stay in registers. Those m top bits give the product back in a few XORs.
"""

from functools import reduce
from operator import or_, xor

from nusim_kernels.bch.field import BinaryField
from nusim_kernels.vectors.circuits import circuit, splat_strip
from nusim_kernels.vectors.cpu import STRIPS
from nusim_kernels.vectors.vector import Bundle, Pointer, Value, repeat


@circuit
def elements(field: BinaryField, planes: Pointer) -> Pointer:
    """The same memory as elements of the field."""
    return planes.of(field.m)


@circuit
def constant(field: BinaryField, value: Value) -> Bundle:
    """The same element for every word."""
    return Bundle(splat_strip((value >> bit & 1) * -1) for bit in range(field.m))


@circuit
def spread(field: BinaryField, b: Bundle, factor: Pointer) -> None:
    """Write b as a factor for `times`, which takes the room of two elements."""
    tops: list[Value] = []
    for e in range(2 * field.m - 1):
        own = [b[field.m - 1 - e]] if e < field.m else []
        tops.append(reduce(xor, own + _fed_back(field, tops, e)))
    factor.of(0).store_all(tops)


@circuit
def times(field: BinaryField, a: Pointer, factor: Pointer) -> Bundle:
    """The element at `a`, times a factor."""
    return _gathered(field, _add_tops(field, _no_tops(field, a), a, factor))


@circuit
def dot(
    field: BinaryField, count: Value, a: Pointer, a_step: Value, factor: Pointer, step: Value
) -> Bundle:
    """The sum of `count` products, at least one, of elements and factors so far apart."""

    def add(i: Value, tops: Bundle) -> Bundle:
        return _add_tops(field, tops, a + i * a_step, factor + i * step)

    return _gathered(field, repeat(count, add, _no_tops(field, a)))


@circuit
def add_to(total: Pointer, addend: Bundle) -> None:
    """total[0] ^= addend, a strip at a time: two whole elements do not fit in the registers."""
    for bit, plane in enumerate(addend):
        total.of(0)[bit] ^= plane


@circuit
def add_where(total: Pointer, addend: Pointer, mask: Value) -> None:
    """total[0] ^= addend[0] in the marked words, likewise."""
    for bit in range(total.width):
        total.of(0)[bit] ^= addend.of(0)[bit] & mask


@circuit
def square(field: BinaryField, a: Bundle) -> Bundle:
    """a², which is linear in the bits of a."""
    return _reduce(field, Bundle(plane for bit in a for plane in (bit, bit.like(0))))


@circuit
def nonzero(a: Bundle) -> Value:
    """The words in which any plane of the bundle is set."""
    return reduce(or_, a)


def _no_tops(field: BinaryField, near: Pointer) -> Bundle:
    return Bundle([near.of(0)[0].like(0)] * field.m)


def _add_tops(field: BinaryField, tops: Bundle, a: Pointer, factor: Pointer) -> Bundle:
    def add_bits(tops: Bundle, first: Value | int, count: int) -> Bundle:
        bits, window = a.of(0) + first, factor.of(0) + first
        planes = [window[e] for e in range(field.m + count - 1 if count else 0)]
        for i in range(count):
            tops ^= Bundle(planes[i : i + field.m]) & bits[i]
        return tops

    # With one instruction for an AND and an XOR, loads are scarcer, so several bits share them.
    size = 1 if STRIPS > 1 else min(4, field.m)
    rounds, rest = divmod(field.m, size)
    tops = repeat(rounds, lambda i, tops: add_bits(tops, i * size, size), tops)
    return add_bits(tops, field.m - rest, rest)


def _fed_back(field: BinaryField, tops: list[Value], e: int) -> list[Value]:
    """The earlier top bits that the field's polynomial has brought back to the top by step e."""
    return [
        tops[e - lag] for lag in range(min(e, field.m), 0, -1) if field.poly >> field.m - lag & 1
    ]


def _gathered(field: BinaryField, tops: Bundle) -> Bundle:
    return Bundle(reduce(xor, _fed_back(field, tops, e), tops[e]) for e in reversed(range(field.m)))


def _reduce(field: BinaryField, planes: Bundle) -> Bundle:
    while len(planes) > field.m:
        top = planes.pop()
        for tap in (tap for tap in range(field.m) if field.poly >> tap & 1):
            planes[len(planes) - field.m + tap] ^= top
    return planes
