"""The bit-sliced BCH decoder: syndromes, locators, roots, and the check that they agree.

A word is corrected only if its locator has as many roots among the n positions as its
recurrence is long. The result is then a codeword within distance t; any other word fails.
Kernels are compiled for a field. The length and the strength are data.
"""

import threading
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.bch.field import BinaryField
from nusim_kernels.bch.locator import find_locators, nonzero, scratch_planes
from nusim_kernels.bch.roots import RootPlan, find_roots, plan_roots
from nusim_kernels.bch.syndromes import SyndromePlan, find_syndromes, plan_syndromes
from nusim_kernels.compiling import bare_kernel, entry_point, inner
from nusim_kernels.layout import BATCH, LIMBS, Mask, PerWord, Planes, Rows, empty_planes
from nusim_kernels.vectors.circuits import any_set, planes_of, splat
from nusim_kernels.vectors.counting import count_ones, exceeds, slice_counter, unslice_counter
from nusim_kernels.vectors.transpose import copy_prefixes, read_only, slice_batch, unslice_batch
from nusim_kernels.vectors.vector import Bundle, Pointer, Value

SYNDROMES, LOCATOR, ROOTS = range(3)
"""The stages, in order. Stopping early serves only to time them."""

_NO_NUMBERS = np.empty(0, np.int32)


class SlicedDecoder:
    """Decodes the BCH code of length n with roots α^1 to α^2t. Threads may share it."""

    def __init__(self, field: BinaryField, n: int, t: int) -> None:
        self._field, self._n, self._t = field, n, t
        self._checks, syndrome_planes = plan_syndromes(field, n, t)
        self._roots, root_planes = plan_roots(field, n, t)
        working = max(syndrome_planes, root_planes, scratch_planes(field.m, t))
        self._scratch_planes = _fixed_planes(field.m, n, t) + working
        self._per_thread = threading.local()
        self._rows_entry: Callable[..., None] | None = None

    def decode(self, received: Planes, last_stage: int = ROOTS) -> tuple[Planes, Mask]:
        """The decoded words, and those that failed."""
        return self._decode(received, _NO_NUMBERS, _NO_NUMBERS, last_stage)

    def decode_nested(self, received: Planes, strength: PerWord) -> tuple[Planes, PerWord]:
        """Decode each word from its first `strength` odd syndromes.

        Also returns how many of them in a row are zero after correction; -1 on failure.
        """
        depths = np.empty(len(received) * BATCH, np.int32)
        if strength.shape != depths.shape:
            raise ValueError(f"{len(strength)} strengths were given for {len(depths)} words")
        return self._decode(received, strength, depths, ROOTS)[0], depths

    def decode_rows(self, words: Rows, k: int) -> tuple[Rows, Rows, NDArray[np.int32]]:
        """Messages, codewords and error counts, a batch at a time so that it stays in cache."""
        count, _ = words.shape
        messages = np.empty((count, (k + 7) // 8), np.uint8)
        codewords = np.empty(words.shape, np.uint8)
        errors = np.empty(count, np.int32)
        field, words = self._field, np.ascontiguousarray(words, np.uint8)
        tables = field, (field.m, self._n, k, self._t), self._checks, self._roots
        results, scratch = (messages, codewords, errors), self._scratch()
        if self._rows_entry is None:
            self._rows_entry = entry_point(
                _decode_rows, *tables, read_only(words), results, scratch
            )
        self._rows_entry(*tables, words, results, scratch)
        return results

    def _decode(
        self, received: Planes, strength: PerWord, depths: PerWord, last_stage: int
    ) -> tuple[Planes, Mask]:
        batches, n, _ = received.shape
        if n != self._n:
            raise ValueError(f"the code takes {self._n} planes, not {n}")
        decoded, failed = empty_planes(batches, n), np.empty((batches, LIMBS), np.uint64)
        field, inputs = self._field, (np.ascontiguousarray(received), strength)
        sizes, results = (field.m, n, self._t, last_stage), (decoded, failed, depths)
        _decode_planes(field, sizes, self._checks, self._roots, inputs, results, self._scratch())
        return decoded, failed

    def _scratch(self) -> Planes:
        try:
            return self._per_thread.scratch
        except AttributeError:
            self._per_thread.scratch = empty_planes(1, self._scratch_planes)
            return self._per_thread.scratch


def _fixed_planes(m: int, n: int, t: int) -> int:
    """How many planes `_divide` sets aside before the working memory."""
    return 2 * n + 1 + (2 * t + 1) * m + 3 * t + 1


@inner
def _divide(scratch: Planes, m: int, n: int, t: int) -> tuple[Pointer, ...]:
    words = planes_of(scratch)
    errors = words + n
    syndromes = errors + (n + 1)
    locator = syndromes + t * m
    strength = locator + (t + 1) * m
    length, depth, working = strength + t, strength + (2 * t + 1), strength + (3 * t + 1)
    for step in range(t):
        strength[step] = splat(-1)
    return words, errors, syndromes, locator, strength, length, depth, working


@inner
def _apply_roots(
    errors: Pointer, n: int, length: Pointer, t: int, received: Pointer, decoded: Pointer
) -> tuple[Bundle, Value]:
    """Correct the words whose roots match their length. Returns the counts and the failures."""
    roots = count_ones(errors, n)
    failed = length[t] | nonzero(roots ^ count_ones(length, t))
    for i in range(n):
        decoded[i] = received[i] ^ (errors[i] & ~failed)
    return roots, failed


@bare_kernel
def _decode_planes(
    field: BinaryField,
    sizes: tuple[int, int, int, int],
    checks: SyndromePlan,
    plan: RootPlan,
    inputs: tuple[Planes, PerWord],
    results: tuple[Planes, Mask, PerWord],
    scratch: Planes,
) -> None:
    m, n, t, last_stage = sizes
    received, strengths = inputs
    decoded, failures, depths = results
    _, errors, syndromes, locator, strength, length, depth, working = _divide(scratch, m, n, t)
    for batch in range(len(received)):
        words, target = planes_of(received[batch]), planes_of(decoded[batch])
        find_syndromes(checks, words, syndromes, t * m, working)
        if last_stage == SYNDROMES:
            continue
        if len(strengths):
            counter = slice_counter(strengths, batch)
            for step in range(t):
                strength[step] = exceeds(counter, step)
        degree = find_locators(field, t, syndromes, strength, locator, length, depth, working)
        if last_stage == LOCATOR:
            continue
        if degree:
            find_roots(field, m, plan, locator, degree, errors, working)
            failed = _apply_roots(errors, n, length, t, words, target)[1]
        else:
            failed = length[t]
            for i in range(n):
                target[i] = words[i]
        planes_of(failures)[batch] = failed
        if len(depths):
            unslice_counter(count_ones(depth, t), failed, depths, batch)


@bare_kernel
def _decode_rows(
    field: BinaryField,
    sizes: tuple[int, int, int, int],
    checks: SyndromePlan,
    plan: RootPlan,
    received: Rows,
    results: tuple[Rows, Rows, NDArray[np.int32]],
    scratch: Planes,
) -> None:
    m, n, k, t = sizes
    messages, codewords, counts = results
    words, errors, syndromes, locator, strength, length, depth, working = _divide(scratch, m, n, t)
    for batch in range((len(counts) + BATCH - 1) // BATCH):
        slice_batch(received, batch, words, n)
        find_syndromes(checks, words, syndromes, t * m, working)
        damaged = splat(0)
        for i in range(t * m):
            damaged |= syndromes[i]
        if any_set(damaged):
            degree = find_locators(field, t, syndromes, strength, locator, length, depth, working)
            find_roots(field, m, plan, locator, degree, errors, working)
            roots, failed = _apply_roots(errors, n, length, t, words, words)
            unslice_counter(roots, failed, counts, batch)
            unslice_batch(words, n, codewords, batch)
        else:
            counts[batch * BATCH : (batch + 1) * BATCH] = 0
            copy_prefixes(planes_of(received), received.shape[1], batch, codewords, n)
        copy_prefixes(planes_of(codewords), codewords.shape[1], batch, messages, k)
