"""The roots of a strip of locators at once, by evaluating them over the whole field.

Squaring is linear over GF(2), so x^j is a Boolean polynomial in the m bits of x whose degree is
the number of ones in j. A locator of degree up to 14 is thus only cubic in those bits, up to 30
quartic, and so on. The search has two parts:

1. Expand the locator into the coefficients of that Boolean polynomial. Each is a sum of locator
   coefficients times constants, looked up in four-Russians tables.
2. Fix the bits of x one at a time, depth first. Setting a bit to 0 is free, and setting it to 1
   takes one XOR for each monomial below the top degree. The last four bits stay in registers.

That is 3 to 6 vector operations for each point and bit, where a Chien search takes t products.
Monomials of one degree lie in the order of their bit masks, so that those of the first few
variables are a prefix. Values are kept in a dual basis, which does not change which are zero.
"""

from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.bch.arithmetic import constant, elements, nonzero
from nusim_kernels.bch.field import LEAF_BITS, BinaryField
from nusim_kernels.compiling import bare_kernel
from nusim_kernels.layout import BATCH, Mask, PerWord, Planes, Rows
from nusim_kernels.vectors.circuits import (
    any_set,
    circuit,
    planes_of,
    prefetch_sixteen,
    splat,
    splat_strip,
    strip,
    strips_of,
    trailing_zeros,
)
from nusim_kernels.vectors.counting import count_ones, unslice_counter
from nusim_kernels.vectors.cpu import STRIP_LIMBS, STRIPS
from nusim_kernels.vectors.matrix import subset_sums
from nusim_kernels.vectors.tiles import copy_rows
from nusim_kernels.vectors.transpose import unslice_batch
from nusim_kernels.vectors.vector import Bundle, Pointer, Value, repeat

_LEAF = 2**LEAF_BITS
_START, _COUNT = range(2)
_TABLES_AT_ONCE = 5 * STRIPS  # So many stay in the first-level cache.


class RootPlan(NamedTuple):
    """The tables of the search, for one field, length and strength."""

    monomials: NDArray[np.int32]
    """[variables, degree]: where those monomials start in the scratch, and how many they are."""
    terms: NDArray[np.int32]
    """For each degree: its number of terms, their exponents j, then for each monomial the
    logarithm of the constant by which it takes each of those coefficients."""
    picks: NDArray[np.uint8]
    """[e + b, group]: the table entry that gives bit b of a product with α^e, in limbs."""
    position: NDArray[np.int32]
    """For each x: the position that a root x points at, or n for none."""


def _groups(m: int) -> list[range]:
    """The bits of an element, in runs of at most five that each get a table."""
    count = -(-m // 5)
    size = -(-m // count)
    return [range(start, min(start + size, m)) for start in range(0, m, size)]


def _table_planes(m: int) -> int:
    return sum(2 ** len(group) for group in _groups(m))


def plan_roots(field: BinaryField, n: int, t: int) -> tuple[RootPlan, int]:
    """The plan for locators of degree up to t, and how many planes of scratch it needs."""
    m, order, variables = field.m, field.order, field.variables
    top = (t + 1).bit_length() - 1
    by_degree = [field.monomials(degree) for degree in range(top + 1)]

    zero_log = order + m
    logs: list[list[NDArray[np.int32]]] = [[] for _ in by_degree]
    for j in range(1, t + 1):
        expansion = field.boolean_expansion(j)
        for degree in range(1, j.bit_count() + 1):
            constants = expansion[by_degree[degree]]
            logs[degree].append(np.where(constants, field.log[constants], zero_log))
    terms = [np.array([1, 0, 0])]
    for degree in range(1, top + 1):
        exponents = [j for j in range(1, t + 1) if j.bit_count() >= degree]
        terms += [np.array([len(exponents), *exponents]), np.transpose(logs[degree]).ravel()]

    sequence = np.resize(field.exp & 1, order + 2 * m)
    picks = np.zeros((zero_log + m + 8, len(_groups(m))), np.uint8)
    for column, group in enumerate(_groups(m)):
        picks[:zero_log, column] = sum(sequence[i : i + zero_log] << i - group[0] for i in group)
    picks *= STRIP_LIMBS

    position = np.full(2**variables, n, np.int32)
    position[field.exp[(np.arange(n) - (n - 1)) % order]] = np.arange(n)

    monomials = np.zeros((variables + 1, max(top, LEAF_BITS) + 1, 2), np.int32)
    used = -(-(t + 1) * _table_planes(m) // m)
    for level in range(variables, LEAF_BITS - 1, -1):
        for degree in range(monomials.shape[1]):
            count = comb(level if degree <= top else LEAF_BITS, degree)
            monomials[level, degree] = used, count
            used += count if level == variables or degree < top else 0
    return RootPlan(
        monomials, np.concatenate(terms).astype(np.int32), picks, position
    ), n + 1 + used * m


@circuit
def _fill_tables(field: BinaryField, tables: Pointer, j: Value, coefficient: Bundle) -> None:
    (tables + j * _table_planes(field.m)).store_all(
        plane
        for group in _groups(field.m)
        for plane in subset_sums([coefficient[i] for i in group])
    )


@circuit
def _term(field: BinaryField, tables: Pointer, j: Value, picks: Pointer, log: Value) -> Bundle:
    """Coefficient j of the locator, times α^log."""
    groups = _groups(field.m)
    table, row = tables + j * _table_planes(field.m), picks.skip_bytes(log * len(groups))
    product = constant(field, j.like(0))
    # Loads are scarce, so the picks come eight at a time.
    limbs = [row.unsigned(i, 64) for i in range(-(-field.m * len(groups) // 8))]
    for column, group in enumerate(groups):
        places = range(column, field.m * len(groups), len(groups))
        entries = (limbs[place // 8] >> 8 * (place % 8) & 0xFF for place in places)
        product ^= Bundle(table.skip_bytes(entry * 8)[0] for entry in entries)
        table += 2 ** len(group)
    return product


@circuit
def _mark_roots(
    field: BinaryField, marks: Pointer, position: Pointer, leaf: Value, *by_degree: Pointer
) -> None:
    """Evaluate a polynomial in four variables, at as many points at once as there are registers."""
    points = _LEAF // STRIPS
    degrees = [monomial.bit_count() for monomial in range(_LEAF)]
    zero = splat_strip(leaf.like(0))

    def coefficient(monomial: int, bit: Value) -> Value:
        d = degrees[monomial]
        if d >= len(by_degree):
            return zero
        return (by_degree[d] + degrees[:monomial].count(d)).of(0)[bit]

    for first in range(0, _LEAF, points):

        def add_bit(bit: Value, any_bit: Bundle, first: int = first) -> Bundle:
            values = Bundle(coefficient(s, bit) for s in range(points))
            if first:
                values ^= Bundle(coefficient(first + s, bit) for s in range(points))
            for variable in (1 << i for i in range(LEAF_BITS)):
                for point in (point for point in range(points) if point & variable):
                    values[point] ^= values[point ^ variable]
            return any_bit | values

        any_bit = repeat(field.m, add_bit, Bundle([zero] * points))
        for point, plane in enumerate(any_bit, first):
            marks[position.skip_bytes(leaf * (4 * _LEAF)).unsigned(point, 32)] = ~plane


@circuit
def _level(leaf: Value) -> Value:
    """How many variables lie below the lowest 1 of a leaf's number."""
    return trailing_zeros(leaf) + LEAF_BITS


@bare_kernel
def search(
    field: BinaryField,
    plan: RootPlan,
    locators: Planes,
    lengths: Planes,
    degrees: NDArray[np.int64],
    lowest: int,
    n: int,
    failures: Mask,
    planes: tuple[Planes, Planes] | None,
    rows: tuple[Rows, Rows, Rows, Rows, Rows, PerWord] | None,
    scratch: Planes,
) -> None:
    """Correct the batches whose degree is at least `lowest`, each while it is in the cache.

    A word fails unless it has as many roots as its length. Give either `planes`, received and
    decoded; or `rows`: the arguments of `copy_rows`, with room for the errors, and their counts.
    """
    monomials, terms, picks, position = plan
    t, root = lengths.shape[1] - 1, len(monomials) - 1
    marks = planes_of(scratch)
    tables = strips_of(marks + (n + 1))
    store, zero = elements(field, tables), constant(field, 0)
    for batch in range(len(degrees)):
        if degrees[batch] < lowest:
            continue
        length = planes_of(lengths) + batch * (t + 1)
        # The output is fetched during the search, which leaves the memory idle.
        if planes is not None:
            ahead = planes_of(planes[1]) + batch * n
        if rows is not None:
            ahead = planes_of(rows[3]) + batch * 8 * rows[3].shape[1]
        for part in range(STRIPS if degrees[batch] else 0):
            degree, top, own = degrees[batch], 0, strip(length, part)
            while degree > 1 and not any_set(own[degree - 1] & ~own[t]):
                degree -= 1
            while (2 << top) - 1 <= degree:
                top += 1

            # Expand the locator.
            locator = elements(field, strip(planes_of(locators), part) + batch * locators.shape[1])
            for j in range(degree + 1):
                _fill_tables(field, tables, j, locator[j])
            cursor = 0
            for d in range(top + 1):
                count, size = terms[np.uint64(cursor)], monomials[root, d, _COUNT]
                target, exponents, used = store + monomials[root, d, _START], cursor + 1, 0
                while used < count and terms[np.uint64(exponents + used)] <= degree:
                    used += 1
                for first in range(0, used, _TABLES_AT_ONCE):
                    logs, stop = exponents + count, min(used, first + _TABLES_AT_ONCE)
                    for monomial in range(size):
                        total = target[monomial] if first else zero
                        for term in range(first, stop):
                            j = terms[np.uint64(exponents + term)]
                            total ^= _term(field, tables, j, picks, terms[np.uint64(logs + term)])
                        target[monomial] = total
                        logs += count
                cursor = exponents + count * (size + 1)
            for d in range(top + 1, 3 if top <= 2 else LEAF_BITS + 1):
                for monomial in range(monomials[LEAF_BITS, d, _COUNT]):
                    store[monomials[root, d, _START] + monomial] = zero

            # The bits of `leaf` are the fixed bits of x. Its lowest 1 is the bit that has just
            # been set, and the next one names the level that holds the polynomial before that.
            for leaf in range(1 << root - LEAF_BITS):
                if part == STRIPS - 1 and leaf * _LEAF < n:
                    prefetch_sixteen(ahead + leaf * _LEAF)
                level = np.uint64(root)
                if leaf:
                    level = _level(leaf)
                    parent = _level(leaf & leaf - 1 | 1 << root - LEAF_BITS)
                    for d in range(top):
                        target = store + monomials[level, d, _START]
                        without = store + monomials[parent, d, _START]
                        above = monomials[parent, d + 1, _START]
                        above = above if d + 1 < top else monomials[root, top, _START]
                        with_bit = store + (above + monomials[level, d + 1, _COUNT])
                        for i in range(monomials[level, d, _COUNT]):
                            target[i] = without[i] ^ with_bit[i]
                whole = np.uint64(root)
                d0 = store + monomials[level, 0, _START]
                d1 = store + monomials[level if top > 1 else whole, 1, _START]
                d2 = store + monomials[level if top > 2 else whole, 2, _START]
                if top <= 2:
                    _mark_roots(field, strip(marks, part), position, leaf, d0, d1, d2)
                    continue
                d3 = store + monomials[level if top > 3 else whole, 3, _START]
                d4 = store + monomials[level if top > 4 else whole, 4, _START]
                _mark_roots(field, strip(marks, part), position, leaf, d0, d1, d2, d3, d4)

        # Check the roots, and write the words.
        if not degrees[batch]:
            for i in range(n):
                marks[i] = splat(0)
        found = count_ones(marks, n)
        failed = length[t] | nonzero(found ^ count_ones(length, t))
        planes_of(failures)[batch] = failed
        for i in range(n if any_set(failed) else 0):
            marks[i] &= ~failed
        if planes is not None:
            before, after = planes_of(planes[0]) + batch * n, planes_of(planes[1]) + batch * n
            for i in range(n):
                after[i] = before[i] ^ marks[i]
        if rows is not None:
            words, errors, masks, codewords, messages, counts = rows
            stop = min(len(words), (batch + 1) * BATCH)
            unslice_counter(found, failed, counts, batch)
            unslice_batch(marks, n, errors, 0)
            span, pitch = (batch * BATCH, stop, stop), errors.shape[1]
            copy_rows(words, span, planes_of(errors), pitch, masks, codewords, messages)
