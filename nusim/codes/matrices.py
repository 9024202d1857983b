"""Matrices of bits, a word a row: from a user, and to and from numbers."""

import hashlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nusim.codes.arrays import as_rows
from nusim.errors import NusimError
from nusim_kernels.layout import Bits


def as_matrix(given: ArrayLike, *, what: str) -> Bits:
    """A checked, read-only copy."""
    try:
        shape = np.shape(given)
    except ValueError:
        raise NusimError(f"{what} have different lengths; make them equal") from None
    if len(shape) != 2 or 0 in shape:
        raise NusimError(f"{what} have shape {shape}; pass one or more rows of 0s and 1s")
    rows, _ = as_rows(given, shape[1], packed=False, what=what)
    matrix = np.unpackbits(rows, axis=1, count=shape[1])
    matrix.flags.writeable = False
    return matrix


def digest(matrix: Bits) -> str:
    """The SHA-256 of the packed rows, which names a matrix of known shape in a results file."""
    return hashlib.sha256(np.packbits(matrix, axis=1).tobytes()).hexdigest()


def numbered_words(numbers: NDArray[np.integer], n: int) -> Bits:
    """The words of up to 32 bits that spell these numbers in binary."""
    return np.unpackbits(numbers.astype(">u4")[:, None].view(np.uint8), axis=1)[:, 32 - n :].copy()


def word_numbers(words: Bits) -> NDArray[np.uint32]:
    """The numbers that these words of up to 32 bits spell in binary."""
    padded = np.zeros((len(words), 32), np.uint8)
    padded[:, 32 - words.shape[1] :] = words
    return np.packbits(padded).view(">u4").astype(np.uint32)
