"""Cutting a stream of bytes into messages whose length is no multiple of 8."""

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import kernel
from nusim_kernels.layout import Rows


@kernel
def cut(stream: NDArray[np.uint8], skip: int, bits: int, rows: Rows) -> None:
    """Fill `rows` with successive runs of `bits` bits, from bit `skip` of `stream` on.

    The stream must hold one byte beyond the last that is used.
    """
    width = rows.shape[1]
    for row in range(len(rows)):
        position = skip + row * bits
        source, shift = stream[position >> 3 :], 8 - (position & 7)
        for byte in range(width):
            rows[row, byte] = ((np.int64(source[byte]) << 8) | np.int64(source[byte + 1])) >> shift
        rows[row, width - 1] &= 0xFF << (8 * width - bits)
