"""Bounded-distance decoding."""

from nusim.codes.decoders.decoder import Decoder
from nusim.codes.protocol import Radius
from nusim_kernels.layout import Mask, Planes


class Bounded(Decoder):
    """The decoder that a family has by itself. Over a base that is decoded to a bounded distance
    it corrects the balls, and nothing beyond them."""

    name = "bounded"

    @property
    def exact(self) -> bool:  # type: ignore[override]
        return self.base.bounded

    def proves(self, ball: Radius) -> Radius | None:
        return ball if self.base.bounded else None

    def decode_planes(self, received: Planes) -> tuple[Planes, Mask]:
        return self.code.decode_planes(received)
