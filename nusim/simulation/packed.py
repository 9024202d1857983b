"""The large arrays among a task's options, packed once and known by their digest."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from nusim.errors import NusimError

MAX_SPELLED = 256
"""A dense array of up to this many entries is not worth packing."""

# The tasks of a sweep share one copy.
_KNOWN: WeakValueDictionary[str, PackedArray] = WeakValueDictionary()


@dataclass(frozen=True, kw_only=True)
class PackedArray:
    """An array of numbers. `content` depends on its values, and not on their type.

    By `encoding` it holds the rows packed as by `numpy.packbits` ("bits"), the row and column of
    each 1 of a sparse matrix ("ones"), or the entries themselves ("values").
    """

    digest: str
    shape: tuple[int, ...]
    encoding: str
    content: NDArray[Any] = field(repr=False, compare=False)

    def unpacked(self) -> Any:
        """A NumPy array, or a SciPy sparse array if one was packed."""
        if self.encoding == "bits":
            return np.unpackbits(self.content, axis=-1, count=self.shape[-1])
        if self.encoding == "ones":
            from scipy.sparse import csr_array

            ones = np.ones(len(self.content), np.uint8)
            return csr_array((ones, tuple(self.content.T)), shape=self.shape)
        return self.content.copy()


def pack(value: Any) -> PackedArray | None:
    """`value` packed, if it is a sparse matrix or a large array of numbers.

    >>> pack(np.eye(100)).content.shape, pack([1, 2, 3]), pack("bch")
    ((100, 13), None, None)
    """
    if hasattr(value, "tocsr"):
        return _named(value.shape, "ones", _ones(value))
    try:
        array = np.asarray(value)
    except ValueError:  # The rows differ in length.
        return None
    if array.size <= MAX_SPELLED or array.dtype.kind not in "biuf":
        return None
    if np.count_nonzero(ones := array == 1) == np.count_nonzero(array):
        return _named(array.shape, "bits", np.packbits(ones, axis=-1))
    if array.dtype.kind == "f":
        return _named(array.shape, "values", array.astype("<f8"))
    narrow = array.astype("<i4")
    wide = f"<{array.dtype.kind}8"
    return _named(array.shape, "values", narrow if (narrow == array).all() else array.astype(wide))


def unpack(options: Any) -> Any:
    """The options with every `PackedArray` among them an array again."""
    return map_entries(lambda v: v.unpacked() if isinstance(v, PackedArray) else v, options)


def map_entries(change: Callable[[Any], Any], value: Any) -> Any:
    """Nested mappings with `change` applied to every entry that is no mapping."""
    if isinstance(value, Mapping):
        return {name: map_entries(change, entry) for name, entry in value.items()}
    return change(value)


def _ones(sparse: Any) -> NDArray[np.int32]:
    matrix = sparse.tocsr(copy=True)
    matrix.sum_duplicates()  # This also sorts each row.
    matrix.eliminate_zeros()
    if matrix.ndim != 2 or (matrix.data != 1).any():
        raise NusimError("a sparse matrix must have rows and columns of bits; give only 0s and 1s")
    return np.column_stack(matrix.nonzero()).astype("<i4")


def _named(shape: tuple[int, ...], encoding: str, content: NDArray[Any]) -> PackedArray:
    shape, content = tuple(map(int, shape)), np.ascontiguousarray(content)
    content.flags.writeable = False
    head = f"{encoding} {content.dtype.str} {list(shape)}\n"
    digest = hashlib.sha256(head.encode() + content.tobytes()).hexdigest()
    packed = PackedArray(digest=digest, shape=shape, encoding=encoding, content=content)
    return _KNOWN.setdefault(digest, packed)
