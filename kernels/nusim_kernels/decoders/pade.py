"""Varshamov decoding by Padé approximation, over any small finite field.

Position i stands for the element i + 1, and σ(x) = ∏(1 + (i + 1)z) over the ones of x. Every
word of C_s has σ = g modulo z^(s+1). If D is that product over the 1→0 errors and U over the
0→1 errors, then σ(y) = gU/D, so

    g / σ(y) = D / U   modulo z^(s+1).

With deg U at most `ups` and deg D at most s - ups the fraction is unique, and the extended
Euclidean algorithm finds it. The word is corrected only if D has all its roots at received 0s
and U at received 1s, which also proves that the result is in C_s.

Words come as packed rows and are decoded one by one, since arithmetic modulo an odd prime does
not suit bit planes. A word costs about t(w + n) table look-ups. Polynomials are arrays with the
constant term first. A field is the tuple (order, prime, log, exp, successor), with
exp[log[a] + log[b]] = ab for all a and b, and successor[i] = 1 + exp[i].
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import inner, kernel
from nusim_kernels.layout import PerWord, Rows

Table: TypeAlias = NDArray[np.uint16]
FieldTables: TypeAlias = tuple[int, int, Table, Table, Table]
Poly: TypeAlias = NDArray[np.int64]


@kernel
def correct(
    words: Rows, strength: PerWord, ups: NDArray[np.int64], coset: Poly, field: FieldTables
) -> PerWord:
    """Correct word i in place in C_strength[i], allowing ups[w] errors 0→1 at received weight w.

    Returns the largest s with the result in C_s, or -1 for a word that is left as it was.
    """
    n, t = len(ups) - 1, len(coset) - 1
    depth = np.empty(len(words), np.int32)
    ratio = np.empty(t + 1, np.int64)
    work = np.empty((4, t + 2), np.int64)
    by_bit = np.empty((2, n), np.int64)
    errors = np.empty(t, np.int64)
    for i in range(len(words)):
        word = words[i]
        weight = 0
        for position in range(n):
            by_bit[0, position - weight] = by_bit[1, weight] = position
            weight += word[position >> 3] >> (7 - (position & 7)) & 1
        zeros, ones = by_bit[0, : n - weight], by_bit[1, :weight]
        for j in range(t + 1):
            ratio[j] = coset[j]
        _divide(ratio, ones, field)
        s = min(strength[i], t)
        if _depth(ratio) < s:
            down, up = _approximate(ratio, s, min(ups[weight], s), work, field)
            downs, total = len(down) - 1, len(down) + len(up) - 2
            if not (
                up[0] != 0
                and _find_roots(up, ones, errors[downs:total], field)
                and _find_roots(down, zeros, errors[:downs], field)
            ):
                depth[i] = -1
                continue
            for position in errors[:total]:
                word[position >> 3] ^= 0x80 >> (position & 7)
            _divide(ratio, errors[:downs], field)
            _multiply(ratio, errors[downs:total], field)
        depth[i] = _depth(ratio)
    return depth


@inner
def _approximate(
    series: Poly, s: int, ups: int, work: Poly, field: FieldTables
) -> tuple[Poly, Poly]:
    """(D, U) with U·series = D modulo z^(s+1), deg D ≤ s - ups and deg U ≤ ups.

    Both are cut to their degree. D is not 0 where U(0) is not, since series(0) = 1.
    """
    order, _, log, exp, _ = field
    work[:] = 0
    previous, down, previous_up, up = work[0], work[1], work[2], work[3]
    previous[s + 1] = up[0] = 1
    for j in range(s + 1):
        down[j] = series[j]
    while _degree(down) > s - ups:
        degree, up_degree = _degree(down), _degree(up)
        scale = _negative(exp[order - 1 - log[down[degree]]], field)
        for shift in range(_degree(previous) - degree, -1, -1):
            factor = _times(previous[degree + shift], scale, field)
            for j in range(degree + 1):
                previous[j + shift] = _plus(
                    previous[j + shift], _times(factor, down[j], field), field
                )
            for j in range(up_degree + 1):
                previous_up[j + shift] = _plus(
                    previous_up[j + shift], _times(factor, up[j], field), field
                )
        previous, down, previous_up, up = down, previous, up, previous_up
    return down[: _degree(down) + 1], up[: _degree(up) + 1]


@inner
def _find_roots(locator: Poly, positions: Poly, found: Poly, field: FieldTables) -> bool:
    """Whether the locator is a product of factors 1 + (i + 1)z for distinct i among
    `positions`, times a constant. Those i go to `found`."""
    count = 0
    for position in positions:
        if count == len(found):
            break
        # The reversed polynomial at -a is zero when 1 + az is a factor.
        point, value = _negative(position + 1, field), locator[0]
        for j in range(1, len(locator)):
            value = _plus(_times(value, point, field), locator[j], field)
        if value == 0:
            found[count] = position
            count += 1
    return count == len(found)


@inner
def _divide(series: Poly, positions: Poly, field: FieldTables) -> None:
    """series /= ∏(1 + (i + 1)z) over these positions i."""
    for position in positions:
        factor, term = _negative(position + 1, field), series[0]
        for j in range(1, len(series)):
            term = series[j] = _plus(series[j], _times(factor, term, field), field)


@inner
def _multiply(series: Poly, positions: Poly, field: FieldTables) -> None:
    """series *= ∏(1 + (i + 1)z) over these positions i."""
    for position in positions:
        for j in range(len(series) - 1, 0, -1):
            series[j] = _plus(series[j], _times(position + 1, series[j - 1], field), field)


@inner
def _depth(ratio: Poly) -> int:
    """The largest s with ratio = 1 modulo z^(s+1)."""
    s = 0
    while s + 1 < len(ratio) and ratio[s + 1] == 0:
        s += 1
    return s


@inner
def _degree(poly: Poly) -> int:
    degree = len(poly) - 1
    while degree >= 0 and poly[degree] == 0:
        degree -= 1
    return degree


@inner
def _times(a: int, b: int, field: FieldTables) -> int:
    _, _, log, exp, _ = field
    return int(exp[log[np.uint64(a)] + log[np.uint64(b)]])


@inner
def _negative(a: int, field: FieldTables) -> int:
    return a if field[1] == 2 else _times(a, field[1] - 1, field)


@inner
def _plus(a: int, b: int, field: FieldTables) -> int:
    order, prime, log, _, successor = field
    if prime == 2:
        return a ^ b
    if prime == order:
        return a + b - (order if a + b >= order else 0)
    if a == 0:
        return b
    return _times(a, successor[order - 1 + log[b] - log[a]], field)
