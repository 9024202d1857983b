"""Berlekamp–Massey for binary BCH codes, on 512 words at once and with no inversion.

A field element is a bundle of m planes. Where the textbook algorithm branches, a mask selects.
Small per-word numbers are *thermometers*: plane i marks the words whose number is above i.
A step costs three products of m² AND-XOR pairs for each coefficient, up to the highest degree
that a word of the batch has reached; a step with no discrepancy anywhere costs one.
"""

from functools import reduce
from operator import or_

from nusim_kernels.bch.field import BinaryField
from nusim_kernels.compiling import inner
from nusim_kernels.vectors.circuits import any_set, circuit, select, splat
from nusim_kernels.vectors.vector import Bundle, Pointer, Value


@circuit
def elements(field: BinaryField, planes: Pointer) -> Pointer:
    """The same memory as elements of the field."""
    return planes.of(field.m)


@circuit
def constant(field: BinaryField, value: Value) -> Bundle:
    """The element 0 or 1, for every word."""
    return Bundle([(value * -1).splat()] + [value.like(0).splat()] * (field.m - 1))


@circuit
def _times(a: Bundle, b: Bundle) -> Bundle:
    """The product as polynomials: 2m - 1 planes, to be added up before one `_reduce`."""
    product = Bundle([a[0].like(0)] * (2 * len(a) - 1))
    for i, x in enumerate(a):
        for j, y in enumerate(b):
            product[i + j] ^= x & y
    return product


@circuit
def _reduce(field: BinaryField, product: Bundle) -> Bundle:
    planes = Bundle(product)
    while len(planes) > field.m:
        top = planes.pop()
        for tap in (tap for tap in range(field.m) if field.poly >> tap & 1):
            planes[len(planes) - field.m + tap] ^= top
    return planes


@circuit
def _square(field: BinaryField, a: Bundle) -> Bundle:
    return _reduce(field, Bundle(plane for bit in a for plane in (bit, bit.like(0))))


@circuit
def nonzero(a: Bundle) -> Value:
    """The words in which any plane of the bundle is set."""
    return reduce(or_, a)


def scratch_planes(m: int, t: int) -> int:
    """How much working memory `find_locators` needs."""
    return (5 * t + 2) * m


@inner
def find_locators(
    field: BinaryField,
    t: int,
    odd_syndromes: Pointer,
    strength: Pointer,
    locator_planes: Pointer,
    length: Pointer,
    depth: Pointer,
    scratch: Pointer,
) -> int:
    """Find each word's error locator from its syndromes S_1, S_3, ..., S_(2t-1).

    A word uses as many of them as its `strength` (t planes) says. Writes the locator (t + 1
    elements, lowest first), the `length` of its recurrence (t + 1 planes, all set if that is
    over the strength), and its `depth` (t planes): how many syndromes in a row it predicts.
    Returns the greatest length of at most t.
    """
    odd, locator = elements(field, odd_syndromes), elements(field, locator_planes)
    syndrome = elements(field, scratch)
    zero, one = constant(field, 0), constant(field, 1)
    for j in range(1, 2 * t):
        syndrome[j] = odd[j // 2] if j % 2 else _square(field, syndrome[j // 2])
    for i in range(2 * t, 5 * t + 2):
        syndrome[i] = zero
    for i in range(t + 1):
        locator[i] = zero
        length[i] = splat(0)

    # Each step multiplies the correction by x², which moving its pointer back does for free.
    correction = syndrome + 4 * t
    locator[0] = correction[1] = last_discrepancy = one
    predicted = splat(-1)
    degree = 0
    for step in range(t):
        total = _times(zero, zero)
        for i in range(min(degree, 2 * step) + 1):
            total ^= _times(locator[i], syndrome[2 * step + 1 - i])
        discrepancy = _reduce(field, total)
        missed = nonzero(discrepancy)
        depth[step] = predicted = predicted & (strength[step] | ~missed)
        missed &= strength[step]
        if any_set(missed):
            # The length L becomes 2 step + 1 - L where L was at most `step`.
            grows = missed & ~length[step]
            for i in range(min(2 * step, t), -1, -1):
                length[i] |= grows & ~length[2 * step - i] if i > step else grows
            while degree < t and any_set(length[degree] & ~length[t]):
                degree += 1
            discrepancy &= missed
            for i in range(degree + 1):
                old, fix = locator[i], correction[i]
                correction[i] = select(grows, old, fix)
                locator[i] = _reduce(
                    field, _times(last_discrepancy, old) ^ _times(discrepancy, fix)
                )
            last_discrepancy = select(grows, discrepancy, last_discrepancy)
        correction = correction + -2

    too_long = length[t]
    for i in range(t):
        too_long |= length[i] & ~strength[i]
    for i in range(t + 1):
        length[i] |= too_long
    return degree
