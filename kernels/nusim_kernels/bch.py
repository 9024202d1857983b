"""The bit-sliced BCH decoder: syndromes, locators, roots, and the check that they agree.

A word is corrected only if its locator has as many roots among the n positions as its
recurrence is long. The result is then a codeword within distance t; any other word fails.
Kernels are compiled for a field. The length and the strength are data.
"""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.circuits import any_set, planes_of, splat
from nusim_kernels.compiling import bare_kernel, inner, kernel
from nusim_kernels.counting import count_ones, exceeds, slice_counter, unslice_counter
from nusim_kernels.field import Field
from nusim_kernels.layout import BATCH, LIMBS, Mask, PerWord, Planes, Rows, empty_planes
from nusim_kernels.locator import find_locators, nonzero, scratch_planes
from nusim_kernels.roots import RootPlan, find_roots, plan_roots
from nusim_kernels.syndromes import SyndromePlan, find_syndromes, plan_syndromes
from nusim_kernels.transpose import copy_prefixes, read_only, slice_batch, unslice_batch
from nusim_kernels.vector import Bundle, Pointer, Value


class Locators(NamedTuple):
    """What Berlekamp–Massey found for a block; see `find_locators`."""

    planes: Planes
    length: Planes
    depth: Planes
    degree: NDArray[np.int64]


class SlicedDecoder:
    """Decodes the BCH code of length n with roots α^1 to α^2t. Threads may share it."""

    def __init__(self, field: Field, n: int, t: int) -> None:
        self._field, self._n, self._t = field, n, t
        self._checks, syndrome_planes = plan_syndromes(field, n, t)
        self._roots, root_planes = plan_roots(field, n, t)
        working = max(syndrome_planes, root_planes, scratch_planes(field.m, t))
        self._scratch_planes = working + 2 * n + (2 * field.m + 3) * (t + 1) + 1
        self._per_thread = threading.local()

    def syndromes(self, received: Planes) -> Planes:
        """S_1, S_3, ..., S_(2t-1), as m planes each."""
        if received.shape[1] != self._n:
            raise ValueError(f"the code takes {self._n} planes, not {received.shape[1]}")
        syndromes = empty_planes(len(received), self._t * self._field.m)
        _syndromes(self._checks, np.ascontiguousarray(received), syndromes, self._scratch())
        return syndromes

    def locators(self, syndromes: Planes, strength: PerWord | None = None) -> Locators:
        """The locators from the first `strength` syndromes of each word, or from all t."""
        batches, m, t = len(syndromes), self._field.m, self._t
        found = Locators(
            empty_planes(batches, (t + 1) * m),
            empty_planes(batches, t + 1),
            empty_planes(batches, t),
            np.empty(batches, np.int64),
        )
        strength = np.empty(0, np.int32) if strength is None else strength
        _locate(self._field, syndromes, strength, found, self._scratch())
        return found

    def correct(self, received: Planes, locators: Locators) -> tuple[Planes, Mask]:
        """The words with the roots of their locators flipped, and those that failed."""
        decoded = empty_planes(len(received), self._n)
        failed = np.empty((len(received), LIMBS), np.uint64)
        field, received = self._field, np.ascontiguousarray(received)
        _correct(field, field.m, self._roots, received, locators, decoded, failed, self._scratch())
        return decoded, failed

    def depths(self, locators: Locators, failed: Mask) -> PerWord:
        """How many of the odd syndromes in a row are zero after correction; -1 on failure."""
        depths = np.empty(len(failed) * BATCH, np.int32)
        _count_depths(locators.depth, failed, depths)
        return depths

    def decode_rows(self, words: Rows, k: int) -> tuple[Rows, Rows, NDArray[np.int32]]:
        """Messages, codewords and error counts, a batch at a time so that it stays in cache."""
        count, field = len(words), self._field
        messages = np.empty((count, (k + 7) // 8), np.uint8)
        codewords = np.empty(words.shape, np.uint8)
        errors = np.empty(count, np.int32)
        sizes, results = (field.m, self._n, k, self._t), (messages, codewords, errors)
        _decode_rows(
            field,
            sizes,
            self._checks,
            self._roots,
            read_only(words),
            results,
            self._scratch(),
        )
        return results

    def _scratch(self) -> Planes:
        try:
            return self._per_thread.scratch
        except AttributeError:
            self._per_thread.scratch = empty_planes(1, self._scratch_planes)
            return self._per_thread.scratch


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


@kernel
def _syndromes(plan: SyndromePlan, received: Planes, syndromes: Planes, scratch: Planes) -> None:
    for batch in range(len(received)):
        words, target = planes_of(received[batch]), planes_of(syndromes[batch])
        find_syndromes(plan, words, target, syndromes.shape[1], planes_of(scratch))


@kernel
def _locate(
    field: Field, syndromes: Planes, strengths: PerWord, found: Locators, scratch: Planes
) -> None:
    t = found.depth.shape[1]
    strength = planes_of(scratch)
    for step in range(t):
        strength[step] = splat(-1)
    for batch in range(len(syndromes)):
        if len(strengths):
            counter = slice_counter(strengths, batch)
            for step in range(t):
                strength[step] = exceeds(counter, step)
        found.degree[batch] = find_locators(
            field,
            t,
            planes_of(syndromes[batch]),
            strength,
            planes_of(found.planes[batch]),
            planes_of(found.length[batch]),
            planes_of(found.depth[batch]),
            strength + t,
        )


@kernel
def _correct(
    field: Field,
    m: int,
    plan: RootPlan,
    received: Planes,
    found: Locators,
    decoded: Planes,
    failed: Mask,
    scratch: Planes,
) -> None:
    n, t = received.shape[1], found.depth.shape[1]
    errors = planes_of(scratch)
    for batch in range(len(received)):
        words, target = planes_of(received[batch]), planes_of(decoded[batch])
        locator, length = planes_of(found.planes[batch]), planes_of(found.length[batch])
        if found.degree[batch]:
            find_roots(field, m, plan, locator, found.degree[batch], errors, errors + (n + 1))
            _, planes_of(failed)[batch] = _apply_roots(errors, n, length, t, words, target)
        else:
            for i in range(n):
                target[i] = words[i]
            planes_of(failed)[batch] = length[t]


@kernel
def _count_depths(depth: Planes, failed: Mask, depths: PerWord) -> None:
    for batch in range(len(depth)):
        counter = count_ones(planes_of(depth[batch]), depth.shape[1])
        unslice_counter(counter, planes_of(failed)[batch], depths, batch)


@bare_kernel
def _decode_rows(
    field: Field,
    sizes: tuple[int, int, int, int],
    checks: SyndromePlan,
    plan: RootPlan,
    received: Rows,
    results: tuple[Rows, Rows, NDArray[np.int32]],
    scratch: Planes,
) -> None:
    m, n, k, t = sizes
    messages, codewords, counts = results
    words = planes_of(scratch)
    syndromes = words + n
    locator = syndromes + t * m
    strength = locator + (t + 1) * m
    length, depth = strength + t, strength + (2 * t + 1)
    errors = depth + t
    working = errors + (n + 1)
    for step in range(t):
        strength[step] = splat(-1)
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
