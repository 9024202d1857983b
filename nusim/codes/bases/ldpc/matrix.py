"""A parity-check matrix from a user, as a SciPy sparse array."""

from __future__ import annotations

import hashlib
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nusim import values
from nusim.codes.arrays import as_rows
from nusim.errors import NusimError
from nusim.text import printable
from nusim_kernels.layout import Rows

MAX_ROWS = 65535
MAX_ONES = 2**21
MAX_COLUMN_WEIGHT = 63


def as_checks(given: Any) -> Any:
    """The matrix in a file, or a dense or sparse one, checked and in CSR form with sorted rows."""
    if not isinstance(given, str | os.PathLike):
        return _sparse(given) if hasattr(given, "tocsr") else _dense(given)
    from nusim.codes.own.readers import read_matrix

    matrix = read_matrix(given, max_rows=MAX_ROWS, max_columns=values.MAX_LENGTH)
    try:
        return _packed(matrix.packed, matrix.columns)
    except NusimError as error:
        raise NusimError(f"{printable(given)}: {error}") from None


def from_ones(rows: NDArray[Any], columns: NDArray[Any], shape: tuple[int, int]) -> Any:
    """The matrix with ones at these distinct places."""
    from scipy.sparse import csr_array

    _check_ones(len(rows))
    weights = np.bincount(columns)
    if weights.max() > MAX_COLUMN_WEIGHT:
        raise NusimError(
            f"column {weights.argmax() + 1} of the parity-check matrix has {weights.max()} ones, "
            f"and the limit is {MAX_COLUMN_WEIGHT}; give the sparse checks of the code, a row each"
        )
    matrix = csr_array((np.ones(len(rows), np.uint8), (rows, columns)), shape=shape)
    matrix.sort_indices()
    return matrix


def digest(checks: Any) -> str:
    """The SHA-256 of the row and the column of each 1, which names a matrix of known shape."""
    return hashlib.sha256(np.column_stack(checks.nonzero()).astype("<i4").tobytes()).hexdigest()


def _sparse(given: Any) -> Any:
    shape = _checked_shape(given.shape)
    matrix = given.tocsr(copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if len(wrong := matrix.data[matrix.data != 1]):
        raise NusimError(f"the parity-check matrix has the entry {wrong[0]}; give only 0s and 1s")
    rows, columns = matrix.nonzero()
    return from_ones(rows, columns, shape)


def _dense(given: Any) -> Any:
    try:
        _, n = _checked_shape(np.shape(given))
    except ValueError as error:
        if isinstance(error, NusimError):
            raise
        raise NusimError("the parity checks have different lengths; make them equal") from None
    return _packed(as_rows(given, n, packed=False, what="the parity checks")[0], n)


def _packed(packed: Rows, n: int) -> Any:
    _check_ones(int(np.count_nonzero(packed)))
    rows, octets = np.nonzero(packed)
    which, bits = np.nonzero(np.unpackbits(packed[rows, octets][:, None], axis=1))
    return from_ones(rows[which], 8 * octets[which] + bits, (len(packed), n))


def _checked_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    if len(shape) != 2 or 0 in shape:
        raise NusimError(f"the parity-check matrix has shape {shape}; give rows of 0s and 1s")
    if shape[0] > MAX_ROWS or shape[1] > values.MAX_LENGTH:
        raise NusimError(
            f"the parity-check matrix is {shape[0]} x {shape[1]}; "
            f"the limit is {MAX_ROWS} x {values.MAX_LENGTH}"
        )
    return int(shape[0]), int(shape[1])


def _check_ones(count: int) -> None:
    if not 0 < count <= MAX_ONES:
        raise NusimError(
            f"the parity-check matrix has {f'over {MAX_ONES:,}' if count else 'no'} ones; "
            "give the sparse checks of the code, a row each"
        )
