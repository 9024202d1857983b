"""Varshamov decoding by Padé approximation, over any small finite field.

Position i stands for the element i + 1, and σ(x) = ∏(1 + (i + 1)z) over the ones of x. Every
word of C_s has σ = g modulo z^(s+1). If D is that product over the 1→0 errors and U over the
0→1 errors, then σ(y) = gU/D, so

    g / σ(y) = D / U   modulo z^(s+1).

With deg U at most `ups` and deg D at most s - ups the fraction is unique, and the extended
Euclidean algorithm finds it. The word is corrected only if D has all its roots at received 0s
and U at received 1s, which also proves that the result is in C_s.

Words come as packed rows and are decoded one by one, since arithmetic modulo an odd prime does
not suit bit planes. σ(y) costs a vector addition for every four bits and fewer than t² ln(t) / 2
products, and each error a vector addition for every 32 points of the field. The tables for this
are laid out in `nusim.codes.bases.varshamov.tables`. Elements are logarithms, and polynomials
are arrays of them with the constant term first.
"""

from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from nusim_kernels.compiling import bare_kernel, inner
from nusim_kernels.layout import LIMBS, PerWord, Planes, Rows
from nusim_kernels.vectors.circuits import circuit, ones_in, planes_of, splat, trailing_zeros
from nusim_kernels.vectors.vector import INTEGER, Pointer, Value

Tables: TypeAlias = tuple[Any, ...]
Poly: TypeAlias = NDArray[np.int64]
Word: TypeAlias = NDArray[np.uint8]

_POINTS = 4 * LIMBS  # values of 16 bits in a plane
_EACH_POINT = 0x0001000100010001
_index = np.uint64  # An unsigned index needs no test for wrapping round.


def correct(
    words: Rows,
    strength: PerWord,
    ups: NDArray[np.int64],
    coset: Planes,
    field: Tables,
    group: Tables,
    terms: Tables,
) -> PerWord:
    """Correct word i in place in C_strength[i], allowing ups[w] errors 0→1 at received weight w.

    Returns the largest s with the result in C_s, or -1 for a word that is left as it was.
    """
    _, passes, _, starts, _ = terms
    t, depth = len(starts) - 1, np.empty(len(words), np.int32)
    polys, sums = np.empty((6, t + 2), np.int64), np.empty(64 * coset.size, np.int64)
    scratch = polys, np.empty((passes, t + 1), np.int64), np.empty(coset.size, np.uint64), sums
    _correct(words, strength, ups, coset, tuple(field), tuple(group), tuple(terms), scratch, depth)
    return depth


@bare_kernel
def _correct(
    words: Rows,
    strength: PerWord,
    ups: NDArray[np.int64],
    coset: Planes,
    field: Tables,
    group: Tables,
    terms: Tables,
    scratch: tuple[Poly, Poly, NDArray[np.uint64], Poly],
    depth: PerWord,
) -> None:
    polys, places, limbs, sums = scratch
    n, t, zero, minus_one = len(ups) - 1, polys.shape[1] - 2, field[0], field[1]
    ratio, roots, positions = polys[4, : t + 1], polys[5], terms[4]
    for i in range(len(words)):
        word, s = words[i], min(strength[i], t)
        _find_ratio(word, coset, field, group, limbs, sums, polys)
        depth[i] = _depth(ratio, zero)
        if depth[i] >= s:
            continue
        weight = np.int64(0)
        for byte in word:
            weight += np.int64(ones_in(byte))
        down, up = _approximate(ratio, s, min(ups[weight], s), polys, field)
        downs, total = len(down) - 1, len(down) + len(up) - 2
        found = up[0] != zero
        for bit in range(2):
            locator = up if bit else down
            if found and len(locator) > 1:
                found = _find_roots(locator, word, bit, n, terms, places, roots[bit * downs :])
        if not found:
            depth[i] = -1
            continue
        for error in range(total):
            position = positions[roots[error]]
            word[position >> 3] ^= 0x80 >> (position & 7)
            # Dividing by 1 - z / root goes up through the terms, and multiplying goes down.
            lost = error < downs
            factor = _multiply_add(zero // 2 - roots[error], 0 if lost else minus_one, zero, field)
            for step in range(t if s < t else 0):
                j = _index(step + 1 if lost else t - step)
                ratio[j] = _multiply_add(factor, ratio[j - _index(1)], ratio[j], field)
        depth[i] = _depth(ratio, zero) if s < t else t


@circuit
def _add_byte(total: Value, nibbles: Pointer, byte: Value) -> Value:
    return total + (nibbles[byte >> 4] + nibbles[(byte & 15) + 16])


@inner
def _find_ratio(
    word: Word,
    coset: Planes,
    field: Tables,
    group: Tables,
    limbs: NDArray[np.uint64],
    sums: Poly,
    work: Poly,
) -> None:
    """work[4] = g / σ(word)."""
    prime, degree, width, exponents, levels, factors = group
    for part in range(len(exponents)):
        total, nibbles = planes_of(coset)[part], planes_of(exponents) + part * exponents.shape[1]
        for i in range(len(word)):
            total = _add_byte(total, nibbles + 32 * i, word[i])
        planes_of(limbs)[part] = total

    numbers, before, ratio = work[0], work[1], work[4]
    t, reciprocal = len(levels) - 1, (1 << 40) // prime + 1  # exact on sums below 2^28
    ratio[0] = limb = shift = 0
    for d in range(1, t + 1):
        first, k = levels[_index(d), 0], levels[_index(d), 1]
        number, place = 0, 1
        for i in range(first, first + degree):
            if k:
                whole = sums[_index(i)]
            else:
                if shift + width > 64:
                    limb, shift = limb + 1, 0
                whole = np.int64(limbs[_index(limb)] >> np.uint64(shift)) & (1 << width) - 1
                shift += width
            rest = sums[_index(i)] = whole * reciprocal >> 40
            number, place = number + (whole - rest * prime) * place, place * prime
        numbers[_index(d)] = number

    for j in range(1, t + 1):
        ratio[j] = factors[0, _index(numbers[1]), j]
    for d in range(2, t + 1):
        factor = factors[_index(levels[_index(d), 1]), _index(numbers[_index(d)])]
        for j in range(t - d + 1):
            before[_index(j)] = ratio[_index(j)]
        power, shift = 1, d
        while shift <= t:
            coefficient = np.int64(factor[_index(power)])
            for j in range(t + 1 - shift):
                target = _index(j + shift)
                ratio[target] = _multiply_add(before[_index(j)], coefficient, ratio[target], field)
            power, shift = power + 1, shift + d


@inner
def _approximate(series: Poly, s: int, ups: int, work: Poly, field: Tables) -> tuple[Poly, Poly]:
    """(D, U) with U·series = D modulo z^(s+1), deg D ≤ s - ups and deg U ≤ ups.

    Both are cut to their degree. D is not 0 where U(0) is not, since series(0) = 1.
    """
    zero, minus_one = field[:2]
    previous, down, previous_up, up = work[0], work[1], work[2], work[3]
    for j in range(len(up)):
        previous[j] = previous_up[j] = up[j] = zero
        down[j] = series[j] if j <= s else zero
    previous[s + 1] = up[0] = 0
    degree, up_degree = _degree(down, zero), 0
    while degree > s - ups:
        scale = _multiply_add(zero // 2 - down[degree], minus_one, zero, field)
        for shift in range(_degree(previous, zero) - degree, -1, -1):
            factor = _multiply_add(previous[degree + shift], scale, zero, field)
            for j in range(degree + 1):
                previous[j + shift] = _multiply_add(factor, down[j], previous[j + shift], field)
            for j in range(up_degree + 1):
                previous_up[j + shift] = _multiply_add(factor, up[j], previous_up[j + shift], field)
        previous, down, previous_up, up = down, previous, up, previous_up
        degree, up_degree = _degree(down, zero), _degree(up, zero)
    return down[: degree + 1], up[: up_degree + 1]


def _as_points(plane: Value) -> ir.Value:
    return plane.builder.bitcast(plane.llvm, ir.VectorType(ir.IntType(16), _POINTS))


@circuit
def _term(values: Pointer, place: Value) -> Value:
    return values.skip_bytes(2 * place)[0]


@circuit
def _add_modulo(first: Value, second: Value, moduli: Value) -> Value:
    builder, total = first.builder, _as_points(first + second)
    reduced = builder.sub(total, _as_points(moduli))
    least = builder.select(builder.icmp_unsigned("<", reduced, total), reduced, total)
    return Value(builder, builder.bitcast(least, first.llvm.type))


@circuit
def _zeros(plane: Value) -> Value:
    """Bit i says whether the value at point i is 0."""
    builder, points = plane.builder, _as_points(plane)
    zeros = builder.icmp_unsigned("==", points, points.type(None))
    return Value(builder, builder.zext(builder.bitcast(zeros, ir.IntType(_POINTS)), INTEGER))


@inner
def _find_roots(
    locator: Poly, word: Word, bit: int, n: int, terms: Tables, places: Poly, roots: Poly
) -> bool:
    """Whether the locator is a product of factors 1 + (i + 1)z for distinct i at which the word
    has this bit, times a constant. Its roots go to `roots`."""
    modulus, passes, values, starts, positions = terms
    for turn in range(passes):
        for j in range(len(locator)):
            places[turn, j] = starts[j, _index(locator[j] + turn)]
    count, moduli = 0, splat(modulus * _EACH_POINT)
    for block in range((len(positions) - 1) // _POINTS):
        first, nonzero = block * _POINTS, splat(0)
        for turn in range(passes):
            total = splat(places[turn, 0] * _EACH_POINT)
            for j in range(1, len(locator)):
                term = _term(values, places[turn, _index(j)] + first)
                total = _add_modulo(total, term, moduli) if modulus else total ^ term
            nonzero |= total
        zeros = _zeros(nonzero)
        while zeros:
            root = first + np.int64(trailing_zeros(zeros))
            zeros &= zeros - np.uint64(1)
            position = positions[_index(root)]
            if position < n and word[_index(position >> 3)] >> (7 - (position & 7)) & 1 == bit:
                roots[count] = root
                count += 1
    return count == len(locator) - 1


@inner
def _depth(ratio: Poly, zero: int) -> int:
    """The largest s with ratio = 1 modulo z^(s+1)."""
    s = 0
    while s + 1 < len(ratio) and ratio[s + 1] == zero:
        s += 1
    return s


@inner
def _degree(poly: Poly, zero: int) -> int:
    degree = len(poly) - 1
    while degree >= 0 and poly[degree] == zero:
        degree -= 1
    return degree


@inner
def _multiply_add(a: Any, b: Any, c: Any, field: Tables) -> np.int64:
    """ab + c."""
    _, _, no_carry, spread, gather = field
    first, second = np.int64(spread[_index(a + b)]), np.int64(spread[_index(c)])
    return np.int64(gather[_index((first ^ second) + ((first & second & ~no_carry) << 1))])
