"""Scoring a block of trials. Failures are rare, so only the count of trials touches every word."""

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import kernel
from nusim_kernels.layout import BATCH, LIMBS, Mask, PerWord, Planes

_ONE = np.uint64(1)


@kernel
def tally(
    wrong: Mask,
    gave_up: Mask,
    inside: Mask,
    cells: PerWord,
    first: int,
    start: int,
    stop: int,
    counts: NDArray[np.int64],
    kinds: NDArray[np.int64],
    earliest: NDArray[np.int64],
) -> None:
    """Add the trials `start` to `stop` - 1 of a block that begins at trial `first`.

    Trial i adds to column `cells[i - first]` of `counts`: trials, failures, miscorrections. A
    failure's kind is 1 if miscorrected, plus 2 if `inside`. `kinds` counts each kind, and
    `earliest[kind]` takes (trial, cell) while it has room.
    """
    for word in range(start - first, stop - first):
        counts[0, cells[word]] += 1
    for batch in range(len(wrong)):
        any_failed = np.uint64(0)
        for limb in range(LIMBS):
            any_failed |= wrong[batch, limb] | gave_up[batch, limb]
        if not any_failed:
            continue
        base = batch * BATCH
        for lane in range(max(0, start - first - base), min(BATCH, stop - first - base)):
            limb, bit = lane & (LIMBS - 1), _ONE << np.uint64(lane >> 3)
            if (wrong[batch, limb] | gave_up[batch, limb]) & bit:
                cell = cells[base + lane]
                miscorrected = 0 if gave_up[batch, limb] & bit else 1
                kind = miscorrected + (2 if inside[batch, limb] & bit else 0)
                counts[1, cell] += 1
                counts[2, cell] += miscorrected
                if kinds[kind] < earliest.shape[1]:
                    earliest[kind, kinds[kind], 0] = first + base + lane
                    earliest[kind, kinds[kind], 1] = cell
                kinds[kind] += 1


@kernel
def within(sent: Planes, received: Planes, chosen: Mask, radii: NDArray[np.int64]) -> Mask:
    """Which of the `chosen` words had errors within their radius.

    Word i of a batch has the radius `radii[i % len(radii)]`: rows of (start, stop, down, up,
    total), one for each stretch. With no stretches nothing is within.
    """
    inside = np.zeros_like(chosen)
    if radii.shape[1] == 0:
        return inside
    for batch in range(len(chosen)):
        for limb in range(LIMBS):
            for bit in range(64 if chosen[batch, limb] else 0):
                shift = np.uint64(bit)
                if not (chosen[batch, limb] >> shift) & _ONE:
                    continue
                fits = True
                for start, stop, down, up, total in radii[(bit * LIMBS + limb) % len(radii)]:
                    downs = ups = np.int64(0)
                    for position in range(start, stop):
                        was, now = sent[batch, position, limb], received[batch, position, limb]
                        downs += np.int64(((was & ~now) >> shift) & _ONE)
                        ups += np.int64(((now & ~was) >> shift) & _ONE)
                        if downs + ups > total:
                            break
                    fits = fits and downs <= down and ups <= up and downs + ups <= total
                if fits:
                    inside[batch, limb] |= _ONE << shift
    return inside
