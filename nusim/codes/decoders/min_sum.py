"""Codes on an LDPC base, decoded with the likelihoods of a channel."""

from __future__ import annotations

from functools import partial
from typing import Any

from nusim.channels.protocol import ChannelModel
from nusim.codes.bases.ldpc.code import LDPC
from nusim.codes.bases.ldpc.tuning import Tuning
from nusim.codes.codebook import Subcode
from nusim.codes.decoders.decoder import Decoder
from nusim.errors import NoSuchCodeError
from nusim.theory.laws.law import law_if_any
from nusim_kernels.layout import Mask, Planes


class MinSum(Decoder):
    """`code`, decoded by layered min-sum with the likelihoods of `channel`.

    It takes the channel's mean rates. On a Z-channel a received 1 is certain; with no rates, zeros
    and ones count alike. It stops at the first codeword, and gives up after `iterations` (20).
    `scaling` multiplies the messages of the checks, and by default suits the matrix.

    >>> from nusim import Channel, Uniform
    >>> code = Uniform(base=LDPC(n=576, k=288))
    >>> word = [int(i % 5 > 0) for i in range(576)]
    >>> int(code.decode(word).errors)
    -1
    >>> int(MinSum(code=code, channel=Channel(p=0.1)).decode(word).errors)
    116
    """

    name = "min-sum"
    base_needed = LDPC
    family_needed = Subcode
    unsuited = "whose words are not all words of the base"

    base: LDPC

    def __init__(
        self,
        *,
        code: Any,
        channel: ChannelModel | None = None,
        iterations: int | None = None,
        scaling: float | None = None,
    ) -> None:
        super().__init__(code=code, channel=channel)
        if channel is not None:
            self.check_channel(channel)
        p, p_up = _rates(channel)
        self.tuning = Tuning.of(
            self.base.parity_check, p=p, p_up=p_up, iterations=iterations, scaling=scaling
        )

    @classmethod
    def check_channel(cls, channel: ChannelModel) -> None:
        law_if_any(channel)
        p, p_up = _rates(channel)
        if p + p_up >= 1:
            raise NoSuchCodeError(
                f"with p={p:g} and p_up={p_up:g} a received bit does not speak for its own value, "
                "which min-sum relies on; keep their sum below 1"
            )

    @classmethod
    def check_family(cls, family: type) -> None:
        super().check_family(family)
        if issubclass(family, Subcode) and family.inverts:
            raise NoSuchCodeError(
                "the min-sum decoder cannot tell which words were stored inverted, and so which "
                "likelihoods they have; choose uniform or flipping"
            )

    def __repr__(self) -> str:
        own = f"iterations={self.tuning.iterations}, scaling={self.tuning.scaling}"
        return f"{super().__repr__()[:-1]}, {own})"

    def describe(self) -> dict[str, Any]:
        return super().describe() | self.tuning.describe() | {"t": None}

    def decode_planes(self, received: Planes) -> tuple[Planes, Mask]:
        return self.code.decode_with(partial(self.base.decode_tuned, self.tuning), received)


def _rates(channel: ChannelModel | None) -> tuple[float, float]:
    """Equal, unless both are known."""
    if channel is None or channel.p is None or channel.p_up is None:
        return 0.0, 0.0
    return channel.p, channel.p_up
