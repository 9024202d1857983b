"""The binary asymmetric channel, of which the Z-channel is the case p_up = 0."""

from __future__ import annotations

from dataclasses import dataclass, field

from nusim import values
from nusim.channels.protocol import ChannelModel
from nusim.theory.laws.independent import Independent
from nusim_kernels.layout import Key, Planes


@dataclass(frozen=True, kw_only=True)
class Channel(ChannelModel):
    """Turns each 1 into a 0 with probability `p`, and each 0 into a 1 with `p_up`."""

    p: float = field()  # Required: it must not inherit the default of None.
    p_up: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", values.probability("p", self.p))
        object.__setattr__(self, "p_up", values.probability("p_up", self.p_up))

    @property
    def law(self) -> Independent:
        return Independent(self.p, self.p_up)

    def transmit(self, sent: Planes, key: Key, first: int) -> Planes:
        from nusim_kernels.channels.noise import transmit

        return transmit(sent, self.p, self.p_up, key, first)
