"""The bit-sliced BCH decoder: which kernels a block of words goes through.

    syndromes   of planes by `syndromes`; of packed rows by `remainders`, without slicing them
    locators    by `locator`
    roots       by `affine` in a batch of low degree over a large field, and else by `roots`

A word is corrected only if its locator has as many roots among the n positions as its
recurrence is long. The result is then a codeword within distance t; any other word fails.
Each kernel is compiled when a block first needs it. The length and the strength are data.
"""

import threading
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.bch import affine, corrections, locator
from nusim_kernels.bch.calling import Caller
from nusim_kernels.bch.field import BinaryField
from nusim_kernels.bch.remainders import RemainderPlan, fold_rows, plan_remainders
from nusim_kernels.bch.roots import RootPlan, plan_roots, search
from nusim_kernels.bch.syndromes import SyndromePlan, find_syndromes, plan_syndromes
from nusim_kernels.layout import (
    BATCH,
    LIMBS,
    Mask,
    PerWord,
    Planes,
    Rows,
    batches_for,
    empty_planes,
)
from nusim_kernels.vectors.counting import thermometers, weights
from nusim_kernels.vectors.cpu import CARRYLESS_LIMBS
from nusim_kernels.vectors.tiles import TILE_BYTES, empty_rows, prefix_masks
from nusim_kernels.vectors.transpose import slice_rows

SYNDROMES, LOCATOR, ROOTS = range(3)
"""The stages, in order. Stopping early serves only to time them."""

_NO_PLANES = empty_planes(0, 0)
_NO_NUMBERS = np.empty(0, np.int32)
_BLOCK_PLANES = 2**13  # Half a megabyte of words, which is still cached when they are written.
_LEAST_SOLVED_FIELD = 11  # Below GF(2^11), solving saves too little to be worth compiling.


DecodedRows = tuple[Rows, Rows, PerWord, PerWord]
"""For each word: its first k bits, itself, its errors and its depth; the last two -1 on failure."""


class _Workspace:
    """One thread's arrays for a block. Pages that no stage touches cost nothing."""

    def __init__(self, m: int, n: int, t: int, batches: int) -> None:
        self.syndromes = empty_planes(batches, t * m)
        self.locators = empty_planes(batches, (t + 1) * m)
        self.lengths, self.depths = empty_planes(batches, t + 1), empty_planes(batches, t)
        self.degrees, self.no_degrees = np.zeros((2, batches), np.int64)
        self.failures = np.empty((batches, LIMBS), np.uint64)
        self.left = np.empty((2, batches * BATCH), np.int64)
        self.roots = empty_planes(batches, affine.MAX_DEGREE * m)
        self.positions = np.empty((batches * BATCH, affine.MAX_DEGREE), np.uint16)
        self.counts = np.empty(batches * BATCH, np.int32)
        tiled_bits = n + -n % (8 * TILE_BYTES)
        self.error_rows = empty_planes(1, tiled_bits).view(np.uint8).reshape(BATCH, -1)
        self._scratch = _NO_PLANES

    def scratch(self, planes: int) -> Planes:
        if self._scratch.shape[1] < planes:
            self._scratch = empty_planes(1, planes)
        return self._scratch


class SlicedDecoder:
    """Decodes the BCH code of length n with roots α^1 to α^2t. Threads may share it."""

    def __init__(self, field: BinaryField, n: int, t: int) -> None:
        self._field, self._n, self._t = field, n, t
        self._block = max(2, min(32, _BLOCK_PLANES // n))
        costs, self._highest_solved = root_costs(field.m, t)
        self._costs = costs, n * (t + 40) / 1000  # of the roots, and of the other stages together
        self._per_thread = threading.local()
        self._run, self._run_on_rows = Caller().run, Caller().run
        self._masks: dict[int, Rows] = {}

    def decode(self, received: Planes, last_stage: int = ROOTS) -> tuple[Planes, Mask]:
        """The decoded words, and those that failed."""
        return self._decode_planes(received, _NO_NUMBERS, _NO_NUMBERS, last_stage)

    def decode_nested(self, received: Planes, strength: PerWord) -> tuple[Planes, PerWord]:
        """Decode each word from its first `strength` odd syndromes.

        Also returns its depth: how many of them in a row are zero after correction, or -1.
        """
        depths = np.empty(len(received) * BATCH, np.int32)
        if strength.shape != depths.shape:
            raise ValueError(f"{len(strength)} strengths were given for {len(depths)} words")
        return self._decode_planes(received, strength, depths, ROOTS)[0], depths

    def decode_rows(self, words: Rows, k: int, strength: PerWord | None = None) -> DecodedRows:
        """Decode packed words. They get depths only if they are given strengths."""
        if words.shape[1] != (self._n + 7) // 8:
            raise ValueError(f"rows of {words.shape[1]} bytes do not suit {self._n} bits")
        if strength is None:
            strength = _NO_NUMBERS
        elif len(strength) != len(words):
            raise ValueError(f"{len(strength)} strengths were given for {len(words)} words")
        words = np.ascontiguousarray(words, np.uint8)
        if len(words) <= BATCH or self._highest_solved <= 0:
            return self._decode_rows(words, k, strength, None)

        left: list[NDArray[np.int64]] = []
        prefixes, codewords, errors, depths = self._decode_rows(words, k, strength, left)
        if left:
            rows, lengths = np.hstack(left)
            rows = rows[np.argsort(lengths)]
            again = self._decode_rows(
                words[rows], k, strength[rows] if len(depths) else strength, None
            )
            prefixes[rows], codewords[rows], errors[rows] = again[:3]
            if len(depths):
                depths[rows] = again[3]
        return prefixes, codewords, errors, depths

    def _decode_planes(
        self, received: Planes, strength: PerWord, depths: PerWord, last_stage: int
    ) -> tuple[Planes, Mask]:
        batches, n, _ = received.shape
        if n != self._n:
            raise ValueError(f"the code takes {self._n} planes, not {n}")
        received, work, highest = np.ascontiguousarray(received), self._work(), self._highest_solved
        decoded, failed = empty_planes(batches, n), np.empty((batches, LIMBS), np.uint64)
        step = len(work.degrees)
        for first in range(0, batches, step):
            block, lanes = slice(first, first + step), slice(first * BATCH, (first + step) * BATCH)
            words, degrees = received[block], work.degrees[: batches - first]
            self._find_syndromes(work, words)
            if last_stage == SYNDROMES:
                continue
            least, greatest = self._find_locators(work, strength[lanes], degrees)
            if last_stage == LOCATOR:
                continue
            if least <= highest:
                self._solve(work, degrees, failed[block])
                listed = degrees, highest, work.positions, work.counts
                self._run(corrections.flip_planes, *listed, words, decoded[block])
            if greatest > highest:
                self._search(work, degrees, failed[block], (words, decoded[block]), None)
            if len(depths):
                depths[lanes] = weights(work.depths[: len(words)], failed[block])
        return decoded, failed

    def _decode_rows(
        self, words: Rows, k: int, strength: PerWord, left: list[NDArray[np.int64]] | None
    ) -> DecodedRows:
        """A batch may leave its few worst words undecoded, and so run at a lower degree, if there
        is a list to be `left` their rows and lengths."""
        (count, width), work, highest = words.shape, self._work(), self._highest_solved
        prefixes = np.empty((count, (k + 7) // 8), np.uint8)
        codewords = np.empty((count, width), np.uint8) if k else empty_rows(count, width)
        errors = np.zeros(count, np.int32)
        depths = np.full(count, self._t, np.int32) if len(strength) else _NO_NUMBERS
        if k not in self._masks:
            self._masks[k] = prefix_masks(self._n, k)
        masks, step = self._masks[k], self._block * BATCH
        for first in range(0, count, step):
            block, rows, outputs = slice(first, first + step), words, (codewords, prefixes)
            if count > step:
                rows, outputs = words[block], (codewords[block], prefixes[block])
            listed = work.positions, work.counts, rows, masks, *outputs
            if not self._fold(work, rows, masks):
                self._run(corrections.flip_rows, work.no_degrees, 0, *listed)
                continue
            degrees = work.degrees[: batches_for(len(rows))]
            least, greatest = self._find_locators(work, strength[block], degrees)
            if left is not None and (worst := self._lower_degrees(work, degrees)).size:
                left.append(worst + np.array([[first], [0]]))
                least, greatest = degrees.min(), degrees.max()
            if least <= highest:
                self._solve(work, degrees, work.failures)
                self._run(corrections.flip_rows, degrees, highest, *listed)
                errors[block] = work.counts[: len(rows)]
            if greatest > highest:
                written = rows, work.error_rows, masks, *outputs, errors[block]
                self._search(work, degrees, work.failures, None, written)
            if len(depths):
                depths[block] = weights(work.depths[: len(degrees)], work.failures)[: len(rows)]
        return prefixes, codewords, errors, depths

    def _find_syndromes(self, work: _Workspace, words: Planes) -> None:
        plan, planes = self._syndrome_plan
        self._run(find_syndromes, plan, words, work.syndromes, work.scratch(planes))

    def _fold(self, work: _Workspace, rows: Rows, masks: Rows) -> bool:
        """Find the syndromes of rows, and say whether any is not 0."""
        if CARRYLESS_LIMBS and self._t:
            plan, planes = self._remainder_plan
            return self._run(fold_rows, plan, rows, masks, work.syndromes, work.scratch(planes))
        words = slice_rows(rows, self._n)
        self._find_syndromes(work, words)
        return bool(work.syndromes[: len(words)].any())

    def _find_locators(
        self, work: _Workspace, strength: PerWord, degrees: NDArray[np.int64]
    ) -> tuple[int, int]:
        given = work.syndromes, thermometers(strength, self._t) if len(strength) else _NO_PLANES
        found = work.locators, work.lengths, work.depths, degrees
        scratch = work.scratch(locator.scratch_planes(self._field.m, self._t))
        return self._run(locator.find_locators, self._field, *given, *found, scratch)

    def _lower_degrees(self, work: _Workspace, degrees: NDArray[np.int64]) -> NDArray[np.int64]:
        count = self._run(corrections.lower_degrees, work.lengths, *self._costs, degrees, work.left)
        return work.left[:, :count]

    def _solve(self, work: _Workspace, degrees: NDArray[np.int64], failed: Mask) -> None:
        m, which = self._field.m, (degrees, self._highest_solved)
        scratch = work.scratch(affine.scratch_planes(m))
        self._run(affine.solve, self._field, m, work.locators, *which, work.roots, scratch)
        listed = self._position_table, work.positions, work.counts, failed
        self._run(corrections.list_errors, m, work.roots, work.lengths, *which, *listed)

    def _search(
        self,
        work: _Workspace,
        degrees: NDArray[np.int64],
        failed: Mask,
        planes: object,
        rows: object,
    ) -> None:
        plan, size = self._root_plan
        found = work.locators, work.lengths, degrees, self._highest_solved + 1, self._n, failed
        run = self._run_on_rows if planes is None else self._run
        run(search, self._field, plan, *found, planes, rows, work.scratch(size))

    def _work(self) -> _Workspace:
        try:
            return self._per_thread.work
        except AttributeError:
            self._per_thread.work = _Workspace(self._field.m, self._n, self._t, 2 * self._block)
            return self._per_thread.work

    @cached_property
    def _syndrome_plan(self) -> tuple[SyndromePlan, int]:
        return plan_syndromes(self._field, self._n, self._t)

    @cached_property
    def _remainder_plan(self) -> tuple[RemainderPlan, int]:
        return plan_remainders(self._field, self._n, self._t)

    @cached_property
    def _root_plan(self) -> tuple[RootPlan, int]:
        return plan_roots(self._field, self._n, self._t)

    @cached_property
    def _position_table(self) -> NDArray[np.uint16]:
        return corrections.position_table(self._field, self._n)


def root_costs(m: int, t: int) -> tuple[NDArray[np.float64], int]:
    """Rough nanoseconds for a word's roots by degree, and the highest degree to solve, or -1."""
    degrees = np.arange(t + 1)
    costs = 2**m * m * np.log2(degrees + 1).astype(int) ** 2 / 1400
    if m < _LEAST_SOLVED_FIELD:
        return costs, -1
    low = degrees[1 : affine.MAX_DEGREE + 1]
    solving = m * m * (2**low + 3 * low**2) / 400
    highest = int(np.count_nonzero(solving < costs[low]))
    costs[1 : highest + 1] = solving[:highest]
    return costs, highest
