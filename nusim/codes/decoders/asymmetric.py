"""Codes on a BCH base, decoded in the knowledge that the channel only turns ones into zeros."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nusim import values
from nusim.channels.independent import Channel, as_channel
from nusim.codes.bases.bch import BCH
from nusim.codes.decoders import rivals
from nusim.codes.draws import Draws, Seed
from nusim.codes.families.family import Family, risk
from nusim.codes.families.flipping_aux import FlippingAux
from nusim.codes.families.layered import Layered
from nusim.codes.matrices import distinct
from nusim.codes.protocol import Code, Pool, Radius
from nusim.errors import NoSuchCodeError, NusimError
from nusim.theory.sizes import Size
from nusim.theory.tails import meets
from nusim_kernels.layout import Bits, Mask, Planes

_SHORT_LENGTH = 32
_NEARBY = (0, 1, -1, 2, -2, 3, -3)
NOT_LAYERED = (
    "the asymmetric decoder does not apply to a layered code, whose own decoder already refuses "
    "what the channel cannot cause; choose flipping or shaped, or decoder=bounded"
)
_COVERAGE = (
    "With the asymmetric decoder failure depends on the codeword, not only on its weight. The "
    "verdict covers the codewords that were tried, some of them sought for having many rivals; "
    "it proves nothing about the others."
)


class Asymmetric(Code):
    """`code`, with a decoder for the Z-channel that often corrects t + 1 errors.

    The decoder returns the codeword of the base that has the received ones and at most t more.
    If there is none, it returns the one with t + 1 more, unless there are several. So it fails
    on every word in which a 0 has become a 1.

    >>> from nusim import BCH, Uniform
    >>> code = Asymmetric(code=Uniform(base=BCH(n=15, t=2)))
    >>> out = code.decode([0, 0, 0] + [1] * 12)
    >>> int(out.errors), bool(out.codewords.all())
    (3, True)
    """

    def __init__(self, *, code: Code) -> None:
        if isinstance(code, Layered):
            raise NoSuchCodeError(NOT_LAYERED)
        if not isinstance(code, Family) or not isinstance(code.base, BCH):
            raise NusimError(
                "the asymmetric decoder works on the error locators of a BCH code; give a "
                "Uniform, Flipping, FlippingAux or Shaped code on a BCH base"
            )
        self.code, self.base = code, code.base
        self.family, self.n, self.k, self.t = code.family, code.n, code.k, code.t

    def __repr__(self) -> str:
        return f"Asymmetric(code={self.code!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Asymmetric, code=self.code), ()

    def describe(self) -> dict[str, Any]:
        return self.code.describe() | {"decoder": "asymmetric"}

    def size(self) -> Size:
        """log2 of the number of codewords, and whether that is exact or an estimate."""
        return self.code.size()

    def proved(self, channel: Channel, qe: float) -> bool:
        """Whether t errors are enough for qe, so that the guarantee needs no simulation."""
        qe = values.probability("qe", qe, open_ends=True)
        return not as_channel(channel).p_up and meets(self.code.worst_failure(channel), qe)

    def worst_failure(self, channel: Channel) -> float:
        """An estimate, for a codeword with `rivals.SAFETY` times the expected rivals."""
        check_channel(channel)
        flag = self.radii(np.zeros(self.n, np.uint8))[1:]
        lost_flag = sum(risk(radius, radius.stop - radius.start, channel) for radius in flag)
        return min(1.0, float(self._allowed_failure(channel, rivals.SAFETY).max()) + lost_flag)

    def encode_planes(self, messages: Planes) -> Planes:
        return self.code.encode_planes(messages)

    def decode_planes(self, received: Planes) -> tuple[Planes, Mask]:
        return self._decoding.decode_planes(received)

    def message_planes(self, codewords: Planes) -> Planes:
        return self.code.message_planes(codewords)

    def contains(self, words: Bits) -> NDArray[np.bool_]:
        return self.code.contains(words)

    def weight_range(self) -> range:
        return self.code.weight_range()

    def critical_weights(self, channel: Channel) -> list[int]:
        """The code's own, and those at which rivals do most harm: light words have more.

        Where that is depends on how many rivals there really are, so the peak is sought for few
        and for many. In a short code the estimate says little, and every weight is listed.
        """
        check_channel(channel)
        critical = set(self.code.critical_weights(channel))
        if self.n <= _SHORT_LENGTH:
            exposed = (weight for weight in self.weight_range() if weight > self.t)
            return sorted(critical.union(filter(self._has_words, exposed)))
        for safety in 1, 2, 4, rivals.SAFETY:
            allowed = self._allowed_failure(channel, safety)
            if lighter_by := int(allowed[::-1].argmax()):
                peak = len(allowed) - 1 - lighter_by
                critical.add(next(filter(self._has_words, (peak + d for d in _NEARBY)), peak))
        return sorted(critical)

    def radii(self, word: Bits) -> tuple[Radius, ...]:
        """The code's radii without errors 0→1. Nothing is proved of t + 1 errors."""
        return tuple(replace(radius, up=0) for radius in self.code.radii(word))

    def theory(self, weight: int, channel: Channel) -> None:
        return None

    def pool(self, weight: int, size: int, rng: Seed) -> Pool:
        """Half of the words are sought for having many rivals, and the rest are ordinary."""
        rng = Draws(rng)
        ordinary = self.code.pool(weight, 2 * size, rng).words
        structured = rivals.suspects(self, self.base, weight, size, rng)
        entrants = distinct(np.vstack([structured, ordinary[size:]]))
        sought = rivals.most_rivalled(self, self.base, entrants, (size + 1) // 2, rng)
        words = distinct(np.vstack([sought, ordinary, structured]))[:size]
        return Pool(words=words, code=self, note=_COVERAGE)

    def _has_words(self, weight: int) -> bool:
        return len(self.code.pool(weight, 1, Draws(0)).words) > 0

    def _allowed_failure(self, channel: Channel, safety: float) -> NDArray[np.float64]:
        """By the weight of the part that the base protects, up to the heaviest."""
        base = self.base
        heaviest = base.n // 2 if isinstance(self.code, FlippingAux) else self.weight_range()[-1]
        weights = np.arange(heaviest + 1)
        return rivals.allowed_failure(base.n, base.k, base.t, weights, channel.p, safety)

    @cached_property
    def _decoding(self) -> Family:
        """The code over a base that decodes asymmetrically. Its own checks follow as before."""
        code = copy(self.code)
        code.base = (_Invertible if isinstance(code, FlippingAux) else _OneWay)(self.base)
        return code


class _OneWay(BCH):
    """A BCH code whose `decode_planes` only restores ones."""

    def __init__(self, base: BCH) -> None:
        super().__init__(n=base.n, t=base.t, primitive_poly=base.primitive_poly)
        self._plain = base

    def decode_planes(self, received: Planes) -> tuple[Planes, Mask]:
        return self._plain.decode_asymmetric(received)


class _Invertible(_OneWay):
    """The same for a flipping-aux code, whose heavy words are stored inverted, and so gain ones.

    The inverse of a shortened codeword is none, but with ones in the positions that were cut off
    it is a word of the full code. The decoder leaves those alone, as it does every received 1.
    """

    def __init__(self, base: BCH) -> None:
        super().__init__(base)
        self._full = BCH(n=2**base.m - 1, t=base.t, primitive_poly=base.primitive_poly)

    def decode_planes(self, received: Planes) -> tuple[Planes, Mask]:
        from nusim_kernels.families.flipping import add_where, flip_heavy

        ones, cut = np.ones(self.n, np.uint8), self._full.n - self.n
        stored, heavy = flip_heavy(received, ones)
        if cut:
            # Each word goes to one of the two decoders, and the other sees a word of zeros.
            inverted = heavy[:, None]
            decoded, failed = self._plain.decode_asymmetric(stored & ~inverted)
            padded = np.concatenate([inverted.repeat(cut, axis=1), stored & inverted], axis=1)
            others, also_failed = self._full.decode_asymmetric(padded)
            decoded, failed = decoded | others[:, cut:], failed | also_failed
        else:
            decoded, failed = self._plain.decode_asymmetric(stored)
        return add_where(decoded, ones, heavy), failed


def check_channel(channel: Channel) -> None:
    """Refuse a channel that can turn a 0 into a 1."""
    if as_channel(channel).p_up:
        raise NoSuchCodeError(
            f"the asymmetric decoder trusts every received 1, so with p_up={channel.p_up:g} it "
            "would fail on each word that gains one; use decoder=bounded, or p_up=0"
        )
