"""How words lie in memory. Needs only NumPy, so importing it is cheap.

A *plane* is 512 bits, held as 8 uint64: the same bit of 512 words, which form a *batch*.
Word i of a batch is bit i // 8 of uint64 number i % 8. The batch size is part of the results
format, since it decides which random bits a trial gets; it does not depend on the CPU.

    Planes   uint64 (batches, n, 8)     plane j holds bit j of each word
    Mask     uint64 (batches, 8)        one bit for each word
    Rows     uint8  (words, ceil(n/8))  a word a row, packed as by numpy.packbits
    Bits     uint8  (words, n)          a word a row, a bit a byte
    PerWord  int32  (batches * 512,)    one number for each word, in word order
"""

from ctypes import addressof, c_char
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

BATCH = 512
LIMBS = 8

Planes: TypeAlias = NDArray[np.uint64]
Mask: TypeAlias = NDArray[np.uint64]
Rows: TypeAlias = NDArray[np.uint8]
Bits: TypeAlias = NDArray[np.uint8]
PerWord: TypeAlias = NDArray[np.int32]
Key: TypeAlias = NDArray[np.uint64]
"""Two uint64 that name a random stream. Each batch of a stream can be drawn by itself."""

_BLOCK_PLANES = 16384

# glibc gives freed blocks back to the system, and each stage would fault its pages in again.
# Freeing one large block raises the size up to which it keeps them (see M_MMAP_THRESHOLD in
# mallopt(3)). The block is never touched, so with any allocator it costs nothing.
np.empty(30 * 2**20, np.uint8)


def batches_for(words: int) -> int:
    """The number of batches that hold this many words."""
    return -(-words // BATCH)


def block_batches(n: int) -> int:
    """How many batches of length n to pass through the stages at a time.

    About 1 MB: enough to hide the Python between two kernels, and little enough for the cache.
    """
    return max(1, min(128, _BLOCK_PLANES // n))


def empty_planes(batches: int, n: int) -> Planes:
    """Uninitialised planes that start on a cache line, so that no plane straddles two."""
    size = batches * n * LIMBS
    raw = np.empty(size + LIMBS, np.uint64)
    skip = -addressof(c_char.from_buffer(raw.data)) % 64 // 8
    return raw[skip : skip + size].reshape(batches, n, LIMBS)
