"""The binary asymmetric channel, of which the Z-channel is the case p_up = 0."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from nusim import values
from nusim.errors import NusimError

if TYPE_CHECKING:
    from nusim_kernels.layout import Key, Planes


@dataclass(frozen=True, kw_only=True)
class Channel:
    """Turns each 1 into a 0 with probability `p`, and each 0 into a 1 with `p_up`."""

    p: float
    p_up: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", values.probability("p", self.p))
        object.__setattr__(self, "p_up", values.probability("p_up", self.p_up))

    def transmit(self, sent: Planes, key: Key, first: int) -> Planes:
        """The received words for the batches `first`, `first` + 1, ... of the stream `key`."""
        from nusim_kernels.channels.noise import transmit

        return transmit(sent, self.p, self.p_up, key, first)


def as_channel(given: object) -> Channel:
    """`given`, if it is a channel. A bare p in its place is an easy slip."""
    if not isinstance(given, Channel):
        raise NusimError(f"{given!r:.40} is not a channel; give nusim.Channel(p=..., p_up=...)")
    return given
