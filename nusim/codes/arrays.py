"""Users' arrays of bits, checked and brought to one form: packed rows."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nusim.errors import NusimError
from nusim_kernels.layout import Rows

_BYTE = np.dtype(np.uint8)
_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def as_rows(
    given: ArrayLike, bits: int, *, packed: bool, what: str, bit_order: str = "big"
) -> tuple[Rows, bool]:
    """Contiguous packed rows of `bits` bits, and whether `given` was one word alone.

    Bits past the end of a packed row are ignored. In `messages` they would be lost data, so a
    warning is given if one is set.
    """
    rows, single = _packed_rows(given, bits, packed, what)
    if bit_order != "big":
        _check_little(bit_order, packed)
        rows = reversed_bits(rows)
    if packed and what == "messages" and (spare := -bits % 8):
        unused = (1 << spare) - 1
        if np.bitwise_or.reduce(rows[:, -1]) & unused:
            first, mask = (
                ("highest", unused) if bit_order == "big" else ("lowest", _REVERSED[unused])
            )
            warnings.warn(
                f"packed messages have bits set past k={bits}, which are not encoded; a message "
                f"starts at the {first} bit of its first byte, as numpy.packbits aligns it, so "
                f"keep the bits {mask:#04x} of its last byte 0",
                stacklevel=3,
            )
    return rows, single


def reversed_bits(rows: Rows) -> Rows:
    """A copy with the bits of each byte in the opposite order."""
    # Several times quicker than indexing a table in NumPy.
    return np.frombuffer(bytearray(rows.tobytes()).translate(_REVERSED), np.uint8).reshape(
        rows.shape
    )


def _check_little(bit_order: object, packed: bool) -> None:
    if bit_order != "little":
        raise NusimError(f'bit_order={bit_order!r:.40} is no order; give "big" or "little"')
    if not packed:
        raise NusimError(
            "bit_order is the order of the bits in a byte; add packed=True, or drop it"
        )


def _packed_rows(given: ArrayLike, bits: int, packed: bool, what: str) -> tuple[Rows, bool]:
    width = -(-bits // 8) if packed else bits
    if (
        packed
        and type(given) is np.ndarray
        and given.shape[1:] == (width,)
        and given.dtype == _BYTE
    ):
        return np.ascontiguousarray(given), False  # the usual case, a microsecond sooner
    array = _as_array(given, what)
    if array.shape == (0,) and width:
        array = array.reshape(0, width)
    if array.ndim not in (1, 2) or array.shape[-1] != width:
        unit = f"bytes ({bits} bits, packed)" if packed else "bits"
        looks_packed = not packed and array.shape[-1:] == (-(-bits // 8),)
        raise NusimError(
            f"{what} have shape {array.shape}, but each needs {width} {unit}; pass shape "
            f"({width},) or (N, {width})" + (", or packed=True for bytes" if looks_packed else "")
        )
    single = array.ndim == 1
    array = _as_bytes(array[None] if single else array, 255 if packed else 1, what)
    return np.ascontiguousarray(array if packed else np.packbits(array, axis=1)), single


def from_rows(
    rows: Rows, bits: int, *, packed: bool, single: bool, bit_order: str = "big"
) -> NDArray[np.uint8]:
    """Packed rows in the form in which the user gave theirs."""
    rows = rows if bit_order == "big" else reversed_bits(rows)
    array = rows if packed else np.unpackbits(rows, axis=1, count=bits)
    return array[0] if single else array


def _as_array(given: ArrayLike, what: str) -> NDArray[Any]:
    if isinstance(given, bytes):
        return np.frombuffer(given, np.uint8)
    if isinstance(given, list | tuple) and given and all(map(_is_bytes, given)):
        if len({memoryview(row).nbytes for row in given}) > 1:
            raise NusimError(f"{what} have rows of different lengths; make them equal")
        return np.frombuffer(bytearray().join(given), np.uint8).reshape(len(given), -1)
    if isinstance(given, np.ma.MaskedArray) and given.mask.any():
        raise NusimError(f"{what} have masked entries; fill them, since erasures are not decoded")
    try:
        array = np.asarray(given)
    except ValueError:
        raise NusimError(f"{what} have rows of different lengths; make them equal") from None
    if array.dtype.kind not in "buif":
        raise NusimError(f"{what} are of type {array.dtype}, not numbers; pass integers or bools")
    return array


def _as_bytes(array: NDArray[Any], top: int, what: str) -> NDArray[np.uint8]:
    if top == 255 and array.dtype == np.uint8:
        return array
    if top == 255 and array.dtype == np.bool_:
        raise NusimError(f"packed {what} are bytes, but these are bools; leave out packed=True")
    if array.size and not (
        (array.dtype.kind in "bu" or array.min() >= 0)
        and array.max() <= top
        and (array.dtype.kind != "f" or (array == np.floor(array)).all())
    ):
        bad = ~((array >= 0) & (array <= top) & (array == np.floor(array)))
        row, column = np.unravel_index(bad.argmax(), bad.shape)
        allowed = "bytes from 0 to 255" if top == 255 else "0 and 1"
        raise NusimError(
            f"{what} hold {array[row, column]} at row {row}, column {column}; use only {allowed}"
        )
    return array.astype(np.uint8, copy=False)


def _is_bytes(row: object) -> bool:
    return isinstance(row, bytes | bytearray) or (isinstance(row, memoryview) and row.format == "B")
