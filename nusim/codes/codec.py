"""What every encoder and decoder shares: the array interface, on top of bit-sliced planes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nusim.codes.arrays import as_rows, from_rows
from nusim.errors import NusimError
from nusim_kernels.layout import BATCH, Mask, Planes, Rows, block_batches


@dataclass(slots=True, eq=False)
class Decoded:
    """What `decode` returns, a row for each word.

    `errors` is the number of bits corrected, or -1 where decoding failed. A word that failed
    stands unchanged in `codewords`. `messages` has no columns if the code has no encoder.
    """

    messages: NDArray[np.uint8]
    codewords: NDArray[np.uint8]
    errors: NDArray[np.int32]


class Codec(ABC):
    """A binary block code of length `n` that corrects up to `t` errors.

    `k` is the number of message bits, or None if the code has no encoder. A subclass supplies
    the methods on planes, which are internal and never change their arguments.
    """

    n: int
    k: int | None
    t: int

    def encode(
        self, messages: ArrayLike, *, packed: bool = False, bit_order: str = "big"
    ) -> NDArray[np.uint8]:
        """Codewords of shape (N, n) for messages of shape (N, k); one message alone works too.

        With `packed`, both are bytes as `numpy.packbits(bits, 1, bit_order)` makes them.
        """
        if self.k is None:
            raise NusimError(f"this {type(self).__name__} code has no encoder; choose one that has")
        rows, single = as_rows(
            messages, self.k, packed=packed, what="messages", bit_order=bit_order
        )
        words = self._encode_rows(rows)
        return from_rows(words, self.n, packed=packed, single=single, bit_order=bit_order)

    def decode(self, words: ArrayLike, *, packed: bool = False, bit_order: str = "big") -> Decoded:
        """Decode received words of shape (N, n); one word alone works too.

        With `packed`, words and results are bytes as `numpy.packbits(bits, 1, bit_order)` makes
        them. The unused bits of a last byte are ignored, and come back as 0.
        """
        rows, single = as_rows(words, self.n, packed=packed, what="words", bit_order=bit_order)
        messages, codewords, errors = self._decode_rows(rows)
        if packed and len(errors) and errors[0] < 0 and errors.max() < 0:
            given = from_rows(rows, self.n, packed=True, single=False, bit_order=bit_order)
            self._none_decoded(given, bit_order)
        if packed and not single and bit_order == "big":
            return Decoded(messages, codewords, errors)
        return Decoded(
            from_rows(messages, self.k or 0, packed=packed, single=single, bit_order=bit_order),
            from_rows(codewords, self.n, packed=packed, single=single, bit_order=bit_order),
            errors[0] if single else errors,
        )

    @abstractmethod
    def encode_planes(self, messages: Planes) -> Planes:
        """The codewords of these messages."""

    @abstractmethod
    def decode_planes(self, received: Planes) -> tuple[Planes, Mask]:
        """The decoded words, and those at which the decoder gave up, which are unchanged."""

    @abstractmethod
    def message_planes(self, codewords: Planes) -> Planes:
        """The messages that these codewords carry."""

    def _none_decoded(self, given: Rows, bit_order: str) -> None:  # noqa: B027
        """A chance to say why all of these packed words failed."""

    def _encode_rows(self, messages: Rows) -> Rows:
        from nusim_kernels.vectors.transpose import slice_rows, unslice_into

        words = np.empty((len(messages), -(-self.n // 8)), np.uint8)
        for block in self._blocks(len(messages)):
            planes = self.encode_planes(slice_rows(messages[block], self.k or 0))
            unslice_into(planes, words[block])
        return words

    def _decode_rows(self, words: Rows) -> tuple[Rows, Rows, NDArray[np.int32]]:
        from nusim_kernels.vectors.counting import distances
        from nusim_kernels.vectors.transpose import slice_rows, unslice_into

        messages = np.empty((len(words), -(-(self.k or 0) // 8)), np.uint8)
        codewords = np.empty_like(words)
        errors = np.empty(len(words), np.int32)
        for block in self._blocks(len(words)):
            received = slice_rows(words[block], self.n)
            decoded, failed = self.decode_planes(received)
            if self.k:
                unslice_into(self.message_planes(decoded), messages[block])
            unslice_into(decoded, codewords[block])
            distances(decoded, received, failed, errors[block])
        return messages, codewords, errors

    def _message_rows(self, codewords: Rows) -> Rows:
        from nusim_kernels.vectors.transpose import slice_rows, unslice_into

        messages = np.empty((len(codewords), -(-(self.k or 0) // 8)), np.uint8)
        for block in self._blocks(len(codewords) if self.k else 0):
            unslice_into(self.message_planes(slice_rows(codewords[block], self.n)), messages[block])
        return messages

    def _blocks(self, count: int) -> Iterator[slice]:
        step = block_batches(self.n) * BATCH
        return (slice(start, start + step) for start in range(0, count, step))
