"""The roots of locators of low degree, without a search of the field.

A polynomial of degree d divides an *affine* one, c + Σ a_k x^(2^k) with k < d. Squaring is
linear over GF(2), so the roots of that are the solutions of a linear system in the m bits of x:
at most 2^(d-1) points, where the field has 2^m. Each word of a strip has its own points, and
the locator is tried on those. That takes about 200 products for d = 4, and 1300 for d = 8.

The locator is read backwards from the batch's degree, so that its leading coefficient is never
0. Its roots are then the error locations themselves, and 0 if the word's own degree is lower.
"""

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.bch.arithmetic import (
    add_to,
    add_where,
    constant,
    dot,
    elements,
    nonzero,
    spread,
    square,
    times,
)
from nusim_kernels.bch.field import BinaryField
from nusim_kernels.compiling import bare_kernel, inner
from nusim_kernels.layout import Planes
from nusim_kernels.vectors.circuits import (
    any_set,
    circuit,
    planes_of,
    splat_strip,
    strip,
    strips_of,
    trailing_zeros,
)
from nusim_kernels.vectors.cpu import STRIPS
from nusim_kernels.vectors.vector import Pointer, Value

MAX_DEGREE = 12
_ROW = 2 * MAX_DEGREE
_TRACKED = MAX_DEGREE // 3 + 3


def scratch_planes(m: int) -> int:
    """How much working memory `solve` needs."""
    return (4 * MAX_DEGREE + _ROW * (MAX_DEGREE + 1)) * m


@inner
def _affine_multiple(
    field: BinaryField, monic: Pointer, d: int, affine: Pointer, work: Pointer
) -> None:
    """Write a_0 to a_(d-1), and then c, for the polynomial x^d + Σ monic[i] x^i."""
    # Each row is a multiple: d coefficients of low powers, and then those of the x^(2^k) ≥ x^d.
    factors, rows = work, work + 4
    zero, one, low = constant(field, 0), constant(field, 1), 0
    while 1 << low < d:
        low += 1
    for k in range(low, d):
        row = rows + _ROW * (k - low)
        for i in range(2 * d):
            row[i] = zero if k == low or i & 1 else square(field, row[(i >> 1) - _ROW])
        if k == low:
            row[1 << low] = one
        for top in range(1 << low if k == low else 2 * d - 2, d - 1, -1):
            spread(field, row[top], factors)
            for i in range(d):
                add_to(row + (top - d + i), times(field, monic + i, factors))
            row[top] = zero
        row[d + k - low] = one

    # There is one row more than there are powers that do not belong in an affine polynomial.
    last, width = d - low - 1, 2 * d - low
    for power in range(3, d):
        if power & power - 1:
            pivot = rows + _ROW * last
            for other in range(last):
                lacking = ~nonzero(pivot[power])
                for i in range(width if any_set(lacking) else 0):
                    add_where(pivot + i, rows + (_ROW * other + i), lacking)
            spread(field, pivot[power] | one & ~nonzero(pivot[power]), factors)
            for other in range(last):
                row = rows + _ROW * other
                spread(field, row[power], factors + 2)
                for i in range(width):
                    if i > power or not i & i - 1:
                        row[i] = dot(field, 2, row + i, _ROW * (last - other), factors, 2)
            last -= 1
    for k in range(d):
        affine[k] = rows[1 << k if k < low else d + k - low]
    affine[d] = rows[0]


@circuit
def _eliminate(new: Pointer, row: Pointer, b: Value) -> None:
    """Clear bit b of a new pair of elements with this row. A row that is 0 first takes the pair."""
    planes, kept = new.of(0), row.of(0)
    has = planes[b]
    is_first = has & ~kept[b]
    for i in range(2 * new.width):
        plane = planes[i]
        kept[i] = pivot = kept[i] | plane & is_first
        planes[i] = plane ^ pivot & has


@inner
def _solutions(
    field: BinaryField, m: int, affine: Pointer, d: int, space: Pointer, work: Pointer
) -> None:
    """Write a root of the affine polynomial, then d - 1 steps that span the rest; 0 for none."""
    zero, everyone = constant(field, 0), splat_strip(-1)
    # A row is an image and its source. Row b has b as the highest bit of its image, or is 0.
    steps, rows, image, source = work, work + 2 * d, work + 2 * (d + m), work + (2 * (d + m) + 1)
    step = constant(field, 2)
    for k in range(d):
        spread(field, step, steps + 2 * k)
        step, space[k] = square(field, step), zero
    for i in range(2 * m):
        rows[i] = zero

    # Gaussian elimination, of the images of α^0 to α^(m-1) and then of c.
    for i in range(m + 1):
        image[0], source[0] = zero if i < m else affine[d], constant(field, 1 << i)
        for k in range(d if i < m else 0):
            add_where(image, affine + k, everyone)
            affine[k] = times(field, affine + k, steps + 2 * k)
        for b in range(m - 1, -1, -1):
            _eliminate(image, rows + 2 * b, b)
        for k in range(1 if i < m else 0, d if i < m else 1):
            is_free = ~nonzero(space[k])
            add_where(space + k, source, is_free)
            source[0] &= ~is_free


@bare_kernel
def solve(
    field: BinaryField,
    m: int,
    locators: Planes,
    degrees: NDArray[np.int64],
    highest: int,
    roots: Planes,
    scratch: Planes,
) -> None:
    """Write the distinct nonzero roots, then zeros, in each batch of degree at most `highest`."""
    zero, one, everyone = constant(field, 0), constant(field, 1), splat_strip(-1)
    monic = elements(field, strips_of(scratch))
    affine, space, work = monic + (MAX_DEGREE + 3), monic + 3 * MAX_DEGREE, monic + 4 * MAX_DEGREE
    for batch in range(len(degrees)):
        d = degrees[batch]
        for part in range(STRIPS if 0 < d <= highest else 0):
            locator = elements(field, strip(planes_of(locators), part) + batch * locators.shape[1])
            # The inverse of a is a^2 · a^4 · ... · a^(2^(m-1)).
            inverse, power, factor = work, work + 1, work + 2
            inverse[0], power[0] = one, locator[0]
            for _ in range(m - 1):
                power[0] = square(field, power[0])
                spread(field, power[0], factor)
                inverse[0] = times(field, inverse, factor)
            spread(field, inverse[0], factor)
            for i in range(d + 3):
                monic[i] = times(field, locator + (d - i), factor) if i <= d else zero

            _affine_multiple(field, monic, d, affine, work)
            _solutions(field, m, affine, d, space, work)

            # The locator is a polynomial in x³ whose coefficients a + bx + cx² are affine. They,
            # x and x² move by a fixed amount with each step, so a point takes few products.
            parts, factors, x = d // 3 + 1, work, work + 4
            for k in range(d):
                moves = x + _TRACKED * k
                moves[0], moves[1] = space[k], square(field, space[k])
                for i in range(2):
                    spread(field, moves[i], factors + 2 * i)
                for j in range(parts):
                    moves[2 + j] = dot(field, 2, monic + (3 * j + 1), 1, factors, 2)
            for j in range(parts):
                add_where(x + (2 + j), monic + 3 * j, everyone)

            # Visit the points in Gray order. A step that is 0 gives none that is new.
            value, found, is_filled = x + _TRACKED * d, x + (_TRACKED * d + 1), strips_of(affine)
            for i in range(d):
                found[i], is_filled[i] = zero, ~everyone
            is_new = everyone
            for point in range(1 << d - 1):
                if point:
                    step = np.int64(trailing_zeros(point)) + 1
                    for i in range(2 + parts):
                        add_where(x + i, x + (_TRACKED * step + i), everyone)
                    if not point & point - 1:
                        is_new = nonzero(space[step])
                spread(field, x[0], factors)
                spread(field, times(field, x + 1, factors), factors + 2)
                value[0] = x[1 + parts]
                for j in range(parts - 2, -1, -1):
                    value[0] = times(field, value, factors + 2) ^ x[2 + j]
                is_root = is_new & nonzero(x[0]) & ~nonzero(value[0])
                for i in range(d):
                    is_free = is_root & ~is_filled[i]
                    add_where(found + i, x, is_free)
                    is_filled[i] |= is_free
                    is_root ^= is_free
            target = elements(field, strip(planes_of(roots), part) + batch * roots.shape[1])
            for i in range(d):
                target[i] = found[i]
