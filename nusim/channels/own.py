"""A user's Python object as a channel. It gets copies, one thread at a time, and is not trusted."""

from __future__ import annotations

import threading
from contextlib import nullcontext
from typing import Any

import numpy as np

from nusim.channels.protocol import ChannelModel
from nusim.errors import NusimError
from nusim.fingerprint import fingerprint
from nusim.text import printable
from nusim_kernels.layout import BATCH, Bits, Key, Planes

_TURN = threading.Lock()


class OwnChannel(ChannelModel):
    """The adapter for an object with `transmit(words, rng)`."""

    def __init__(self, own: Any) -> None:
        if isinstance(own, type) or not callable(getattr(own, "transmit", None)):
            raise NusimError(
                f"{own!r:.40} is not a channel; give a file, a nusim.Channel, or an object with "
                "a method transmit(words, rng)"
            )
        self._own = own
        self._name = printable(getattr(own, "name", None) or type(own).__name__, limit=60)
        declared = getattr(own, "identity", None)
        self._identity = fingerprint(own, settings=True) if declared is None else str(declared)

    def parameters(self) -> dict[str, Any]:
        return {"kind": "own", "name": self._name, "identity": self._identity}

    def transmit(self, sent: Planes, key: Key, first: int) -> Planes:
        from nusim_kernels.vectors.transpose import slice_bits, unslice_bits

        words = unslice_bits(sent, len(sent) * BATCH)
        received = [
            self._checked(words[i * BATCH : (i + 1) * BATCH], [*key.tolist(), first + i])
            for i in range(len(sent))
        ]
        return slice_bits(np.vstack(received))

    def _checked(self, words: Bits, seed: list[int]) -> Bits:
        rng = np.random.Generator(np.random.PCG64(seed))
        with nullcontext() if getattr(self._own, "thread_safe", False) is True else _TURN:
            result = self._own.transmit(words.copy(), rng)
            try:
                received = np.array(result)
            except ValueError:
                received = np.empty(())
        if received.shape != words.shape or received.dtype.kind not in "buif":
            got = f"shape {received.shape}" if received.shape else f"a {type(result).__name__}"
            raise NusimError(
                f"{self._name}.transmit returned {got} of type {received.dtype}; return the "
                f"received words as numbers of shape {words.shape}"
            )
        if (received != (bits := received != 0)).any():
            raise NusimError(f"{self._name}.transmit returned other values than 0 and 1; mend it")
        return bits.view(np.uint8)
