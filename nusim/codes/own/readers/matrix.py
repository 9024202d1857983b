"""Matrices of bits from files of any format: generator matrices and codeword lists."""

import os

from nusim.codes.bases import linear
from nusim.codes.own import listed
from nusim.codes.own.readers.alist import read_alist
from nusim.codes.own.readers.binary import read_binary
from nusim.codes.own.readers.bits import read_bits
from nusim.codes.own.readers.octave import read_octave
from nusim.codes.own.readers.source import Matrix, MatrixSource
from nusim.codes.own.word_index import WordIndex
from nusim.errors import NusimError
from nusim.text import printable
from nusim_kernels.layout import Bits


def read_matrix(path: str | os.PathLike[str], *, max_rows: int, max_columns: int) -> Matrix:
    """The one matrix of bits in a file, whose contents tell its format. Rows may repeat."""
    source = MatrixSource(path, max_rows, max_columns)
    return read_binary(source) or read_octave(source) or read_alist(source) or read_bits(source)


def read_generator(path: str | os.PathLike[str]) -> Bits:
    """The k × n generator matrix in a file."""
    matrix = read_matrix(path, max_rows=linear.MAX_LENGTH, max_columns=linear.MAX_LENGTH)
    generator = matrix.bits()
    try:
        linear.check_shape(*matrix.shape)
        linear.row_reduce(generator)
    except linear.DependentRowError as error:
        raise NusimError(
            f"{printable(path)}, {matrix.place(error.row)}: this row is zero or a sum of rows "
            "above it, so two messages would share a codeword; remove it"
        ) from None
    except NusimError as error:
        raise NusimError(f"{printable(path)}: {error}") from None
    return generator


def read_codewords(path: str | os.PathLike[str]) -> Bits:
    """The distinct codewords in a file, a row each, in the file's order."""
    matrix = read_matrix(path, max_rows=listed.MAX_CODEWORDS, max_columns=listed.MAX_LENGTH)
    try:
        listed.check_shape(*matrix.shape)
    except NusimError as error:
        raise NusimError(f"{printable(path)}: {error}") from None
    words = matrix.bits()
    if repeat := WordIndex(words).first_repeat():
        first, again = map(matrix.place, repeat)
        raise NusimError(f"{printable(path)}, {again}: the same codeword as {first}; remove one")
    return words
