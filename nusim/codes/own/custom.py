"""A user's Python object as a code that can be simulated.

Nothing is known of it but what it does, so every codeword comes out of its encoder: the search
for words of a given weight runs over messages.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nusim.channels.independent import Channel
from nusim.codes.draws import Draws, Seed
from nusim.codes.matrices import distinct, numbered_words
from nusim.codes.own.fingerprint import fingerprint
from nusim.codes.own.guarded import Guarded
from nusim.codes.protocol import Code, Pool, Radius
from nusim.errors import NusimError
from nusim_kernels.layout import BATCH, Bits, Mask, Planes

_LISTED_BITS = 2**22  # a code with at most this many bits in all its words is enumerated
_SURVEY_BITS = 2**20
_CLIMB_ROUNDS = 48
_CLIMB_WIDTH = 64
_PROBE_WORDS = 64


class CustomCode(Code):
    """The adapter for an object with n, k, encode(messages) and decode(words).

    A trial succeeds if the decoded message encodes to the word that was sent.
    """

    family = "custom"
    slowness = 16.0
    k: int

    def __init__(self, own: Any) -> None:
        self._own = Guarded(own)
        self.n, self.k = self._own.n, self._own.k
        self._radii = [self._own.radius(weight) for weight in range(self.n + 1)]
        self.t = max((radius.total for radius in self._radii if radius), default=0)
        self._is_listed = 2**self.k * self.n <= _LISTED_BITS
        self._encoded: set[bytes] = set()
        declared = getattr(own, "identity", None)
        # Taken before any call, which might fill a cache in the object.
        made_of = fingerprint(own) if declared is None else str(declared)
        words = self._checked_sample()
        behaviour = self._probe(words) if declared is None else None
        radii = [radius and (radius.down, radius.up, radius.total) for radius in self._radii]
        self._identity = fingerprint((type(own).__qualname__, made_of, behaviour, radii))

    def __repr__(self) -> str:
        return f"<{self._own.name} n={self.n} k={self.k}>"

    def describe(self) -> dict[str, Any]:
        sizes = {"n": self.n, "k": self.k, "t": self.t}
        return {"family": self.family, "name": self._own.name, **sizes, "identity": self._identity}

    def weight_range(self) -> range:
        if not self._is_listed:
            return range(self.n + 1)
        return range(min(self._witnesses), max(self._witnesses) + 1)

    def critical_weights(self, channel: Channel) -> list[int]:
        """The ends, among the weights found, of each run with one radius; and the middle."""
        found = sorted(self._witnesses)
        critical = {found[len(found) // 2]}
        if channel.p or not channel.p_up:
            critical |= set({self._radii[w]: w for w in found}.values())
        if channel.p_up:
            critical |= set({self._radii[w]: w for w in reversed(found)}.values())
        return sorted(critical)

    def radii(self, word: Bits) -> tuple[Radius, ...]:
        radius = self._radii[int(word.sum())]
        return (radius,) if radius else ()

    def theory(self, weight: int, channel: Channel) -> None:
        """Unknown: the decoder may correct more than it declares."""

    def pool(self, weight: int, size: int, rng: Seed) -> Pool:
        rng = Draws(rng)
        proposed = self._proposed(weight, size, rng)
        messages, weights = self._survey
        found = distinct(np.vstack([proposed, rng.permutation(messages[weights == weight])[:size]]))
        if len(found) < size and not self._is_listed:
            messages, weights = self._climb(messages, weights, weight, size, rng)
            found = distinct(np.vstack([found, messages[weights == weight]]))
        words = distinct(self._own.encode(found[:size]))
        self._encoded.update(word.tobytes() for word in words)
        return Pool(words=words, code=self)

    def contains(self, words: Bits) -> NDArray[np.bool_]:
        """Words that decode to themselves; and those of the pools, whatever the decoder does."""
        known = np.array([word.tobytes() in self._encoded for word in words], bool)
        if not known.all():
            messages, _ = self._own.decode(words)
            known |= (self._own.encode(messages) == words).all(axis=1)
        return known

    def encode_planes(self, messages: Planes) -> Planes:
        from nusim_kernels.vectors.transpose import slice_bits, unslice_bits

        return slice_bits(self._own.encode(unslice_bits(messages, len(messages) * BATCH)))

    def decode_planes(self, received: Planes) -> tuple[Planes, Mask]:
        from nusim_kernels.vectors.transpose import bools_to_mask, slice_bits, unslice_bits

        words = unslice_bits(received, len(received) * BATCH)
        messages, failed = self._own.decode(words)
        decoded = np.where(failed[:, None], words, self._own.encode(messages))
        return slice_bits(decoded), bools_to_mask(failed)

    def message_planes(self, codewords: Planes) -> Planes:
        from nusim_kernels.vectors.transpose import slice_bits, unslice_bits

        return slice_bits(self._own.decode(unslice_bits(codewords, len(codewords) * BATCH))[0])

    def _proposed(self, weight: int, size: int, rng: Draws) -> Bits:
        messages = self._own.find_messages(weight, size, rng.generator())
        weights = self._weigh(messages)
        if (weights != weight).any():
            raise NusimError(
                f"{self._own.name}.find_messages was asked for weight {weight}, but one of its "
                f"messages encodes to weight {weights[weights != weight][0]}; return only those "
                "that fit"
            )
        return messages

    def _checked_sample(self) -> Bits:
        """Some codewords. Trials compare codewords, so each message needs one of its own."""
        messages = self._sample()
        words = self._own.encode(messages)
        if (self._own.encode(messages[::-1]) != words[::-1]).any():
            raise NusimError(
                f"{self._own.name}.encode gave one message two codewords; make each row's "
                "codeword depend on that row alone"
            )
        if len(distinct(words)) < len(messages):
            raise NusimError(
                f"{self._own.name}.encode gave two messages the same codeword, so it does not "
                f"carry k={self.k} bits; mend the encoder, or lower k"
            )
        return words

    def _sample(self) -> Bits:
        """Every message of a small code; else some of every density, and some with a single 1."""
        if self._is_listed:
            return numbered_words(np.arange(2**self.k), self.k)
        rng, count = Draws(0), max(64, _SURVEY_BITS // self.n)
        biased = rng.random((count, self.k), np.float32) < np.linspace(0, 1, count)[:, None]
        single = np.arange(self.k) == rng.permutation(self.k)[:count, None]
        return distinct(np.vstack([biased, single]).astype(np.uint8))

    def _probe(self, words: Bits) -> object:
        """What the object does with a few words, from clean to hopeless."""
        rng = Draws(0)
        sent = words[rng.integers(len(words), size=_PROBE_WORDS)]
        rates = np.geomspace(0.25 / self.n, 0.25, _PROBE_WORDS)[:, None]
        return sent, self._own.decode(sent ^ (rng.random(sent.shape) < rates))

    @cached_property
    def _survey(self) -> tuple[Bits, NDArray[np.int64]]:
        """Messages with the weights of their codewords, as far toward both ends as were found."""
        messages, rng = self._sample(), Draws(0)
        survey = messages, self._weigh(messages)
        for end in () if self._is_listed else (0, self.n):
            best, weights = self._climb(*survey, end, 1, rng)
            beyond = range(end, weights.max(), -1) if end else range(weights.min())
            proposals = (self._proposed(weight, 1, rng) for weight in beyond)
            best = np.vstack([best, next(filter(len, proposals), best[:0])])
            survey = np.vstack([survey[0], best]), np.append(survey[1], self._weigh(best))
        return survey

    @property
    def _witnesses(self) -> list[int]:
        return np.unique(self._survey[1]).tolist()

    def _climb(
        self,
        messages: Bits,
        weights: NDArray[np.int64],
        target: int,
        size: int,
        rng: Draws,
    ) -> tuple[Bits, NDArray[np.int64]]:
        """Keep the messages nearest the target weight, and try each with a bit or two flipped."""
        width = max(size, _CLIMB_WIDTH)
        for _ in range(_CLIMB_ROUNDS):
            _, unique = np.unique(np.packbits(messages, axis=1), axis=0, return_index=True)
            best = unique[np.argsort(abs(weights[unique] - target), kind="stable")[:width]]
            messages, weights = messages[best], weights[best]
            if (weights == target).sum() >= size:
                break
            tries = messages[rng.integers(len(messages), size=width)]
            for rows in (np.arange(width), np.arange(width // 2)):
                tries[rows, rng.integers(self.k, size=len(rows))] ^= 1
            messages, weights = np.vstack([messages, tries]), np.append(weights, self._weigh(tries))
        return messages, weights

    def _weigh(self, messages: Bits) -> NDArray[np.int64]:
        return self._own.encode(messages).sum(axis=1, dtype=np.int64)
