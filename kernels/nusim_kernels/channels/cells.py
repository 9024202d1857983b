"""The cells of interleaved words, gathered from an image. The cost is per cell."""

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import kernel
from nusim_kernels.layout import Rows


@kernel
def gather(
    stream: NDArray[np.uint8], skip: int, n: int, depth: int, first: int, rows: Rows
) -> None:
    """Fill `rows` with the slots from `first` on. The cells start at bit `skip` of `stream`.

    Each run of n·depth cells holds `depth` slots, and bit i of its slot j is cell i·depth + j.
    """
    for row in range(len(rows)):
        run, slot = divmod(first + row, depth)
        cell = skip + run * n * depth + slot
        for byte in range(rows.shape[1]):
            bits = 0
            for place in range(min(8, n - 8 * byte)):
                bits |= (stream[cell >> 3] >> 7 - (cell & 7) & 1) << 7 - place
                cell += depth
            rows[row, byte] = bits
