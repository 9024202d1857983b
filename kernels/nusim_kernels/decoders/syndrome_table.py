"""Bounded-distance decoding of any linear code with few parity bits, by table look-up.

`columns[j]` is the syndrome of an error at position j. `last_error[s]` is the last position of
the correctable pattern with syndrome s, or -1. A pattern less its last error is in the table
too, so one entry a syndrome is enough to spell out every pattern.

Syndromes are summed on whole planes. Only words with an error are then visited, each for
n - k bit reads and one look-up an error.
"""

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import kernel
from nusim_kernels.layout import LIMBS, Mask, Planes, empty_planes


def correct(
    received: Planes, columns: NDArray[np.int32], last_error: NDArray[np.int16]
) -> tuple[Planes, Mask]:
    """The corrected words, and those whose syndrome is not in the table."""
    words = empty_planes(*received.shape[:2])
    words[:] = received
    failed = np.zeros((len(words), LIMBS), np.uint64)
    _correct(words, failed, columns, last_error, len(last_error).bit_length() - 1)
    return words, failed


@kernel
def _correct(
    words: Planes,
    failed: Mask,
    columns: NDArray[np.int32],
    last_error: NDArray[np.int16],
    parity_bits: int,
) -> None:
    checks = np.empty((parity_bits, LIMBS), np.uint64)
    for batch in range(len(words)):
        checks[:] = 0
        for position in range(len(columns)):
            for check in range(parity_bits):
                if columns[position] >> check & 1:
                    for limb in range(LIMBS):
                        checks[check, limb] ^= words[batch, position, limb]
        for limb in range(LIMBS):
            pending = np.uint64(0)
            for check in range(parity_bits):
                pending |= checks[check, limb]
            while pending:
                lane = pending & ~(pending - np.uint64(1))
                pending ^= lane
                syndrome = 0
                for check in range(parity_bits):
                    syndrome |= int(checks[check, limb] & lane != 0) << check
                if last_error[syndrome] < 0:
                    failed[batch, limb] |= lane
                    continue
                while syndrome:
                    error = last_error[syndrome]
                    words[batch, error, limb] ^= lane
                    syndrome ^= columns[error]
