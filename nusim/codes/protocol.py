"""All that a simulation knows of a code."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nusim.channels.independent import Channel
from nusim.codes.codec import Codec
from nusim_kernels.layout import Bits


@dataclass(frozen=True, kw_only=True)
class Radius:
    """The errors that positions `start` to `stop` - 1 of a codeword are proved to survive.

    At most `down` errors 1→0, at most `up` errors 0→1, and at most `total` of both together.
    """

    start: int
    stop: int
    down: int
    up: int
    total: int


@dataclass(frozen=True, kw_only=True)
class Pool:
    """Distinct codewords of one weight (perhaps none), and the code that decodes them.

    `code` is the code that was asked, unless the words define their own coset; `note` then
    tells the user so.
    """

    words: Bits
    code: Code
    note: str = ""


class Code(Codec):
    """A codec that can be simulated. It pickles, and several threads may use it at once."""

    family: str

    @property
    def slowness(self) -> float:
        """Roughly how many trials of a BCH code with the same n and t one trial costs."""
        return 1.0

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """JSON values that identify the code and its decoder: family, n, k, t and the rest."""

    @abstractmethod
    def weight_range(self) -> range:
        """A range that holds the weight of every codeword."""

    @abstractmethod
    def critical_weights(self, channel: Channel) -> list[int]:
        """The weights in use at which the margin is thinnest, in rising order."""

    @abstractmethod
    def radii(self, word: Bits) -> tuple[Radius, ...]:
        """Disjoint stretches that cover this codeword. It decodes when each is within its
        radius. Empty if nothing is proved of the decoder."""

    @abstractmethod
    def theory(self, weight: int, channel: Channel) -> float | None:
        """The exact failure probability of the worst codeword of this weight, if it is known."""

    @abstractmethod
    def pool(self, weight: int, size: int, rng: np.random.Generator) -> Pool:
        """Up to `size` distinct codewords of this weight, each checked for membership."""

    @abstractmethod
    def contains(self, words: Bits) -> NDArray[np.bool_]:
        """Which rows are codewords."""
