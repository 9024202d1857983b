"""What the constructions share: critical weights, checked pools, and the designer's figures."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from nusim.channels.independent import Channel, as_channel
from nusim.codes.bases.base import Base
from nusim.codes.draws import Draws, Seed
from nusim.codes.protocol import Code, Pool, Radius
from nusim.errors import NusimError
from nusim.theory.sizes import Size
from nusim.theory.tails import failure_probability
from nusim_kernels.layout import Bits, Mask, Planes, empty_planes

AnyBase = TypeVar("AnyBase", bound=Base)


class Step(NamedTuple):
    """The weights, rising, at which there may be codewords with one and the same radius.

    `first_found` takes them from either end, and gives the first at which a pool has such a word.
    """

    weights: list[int]
    first_found: Callable[[Sequence[int]], int | None]


class Family(Code):
    """A construction on a base code."""

    base: Base

    @property
    def slowness(self) -> float:
        return self.base.slowness

    def describe(self) -> dict[str, Any]:
        own = {"family": self.family, "n": self.n, "k": self.k, "t": self.t}
        return own | {"decoder": "bounded"} | self.base.describe() | own

    def size(self) -> Size:
        """log2 of the number of codewords, and whether that is exact or an estimate."""
        assert self.k is not None, "a code without an encoder counts its own words"
        return Size(bits=float(self.k), exact=True)

    def radii(self, word: Bits) -> tuple[Radius, ...]:
        return (self.base.radius(),)

    def theory(self, weight: int, channel: Channel) -> float:
        return risk(self.base.radius(), weight, channel)

    def worst_failure(self, channel: Channel) -> float:
        """The largest failure probability at any weight that is not proved to be unused."""
        ends = {way[0] for step in self._used_steps() for way in _inwards(step, channel)}
        return max(self.theory(weight, channel) for weight in ends)

    def weight_range(self) -> range:
        steps = list(self._used_steps())
        return range(min(s.weights[0] for s in steps), max(s.weights[-1] for s in steps) + 1)

    def critical_weights(self, channel: Channel) -> list[int]:
        """The heavy end of each step, and the light end too if the channel can turn 0 into 1.

        At one radius the chance to survive is monotone or log-concave in the weight, so it is
        least at an end. An end at which the search finds nothing stays listed, and the nearest
        weight at which it does find words is added.
        """
        critical: set[int | None] = set()
        for step in self._used_steps():
            for inwards in _inwards(step, channel):
                critical |= {inwards[0], step.first_found(inwards)}
        return sorted(weight for weight in critical if weight is not None)

    def pool(self, weight: int, size: int, rng: Seed) -> Pool:
        if size < 1 or not any(weight in step.weights for step in self._used_steps()):
            return Pool(words=np.empty((0, self.n), np.uint8), code=self)
        pool = self._find(weight, size, Draws(rng))
        if len(pool.words) and not (
            (pool.words.sum(axis=1) == weight).all() and pool.code.contains(pool.words).all()
        ):
            raise RuntimeError(f"the search at weight {weight} gave a stray word for {self!r}")
        return pool

    @abstractmethod
    def _steps(self) -> Iterator[Step]:
        """Steps that between them hold the weight of every codeword. Some may be empty."""

    @abstractmethod
    def _find(self, weight: int, size: int, rng: Draws) -> Pool:
        """`pool` for a weight of some step, without the checks."""

    def _used_steps(self) -> Iterator[Step]:
        return (step for step in self._steps() if step.weights)


def _inwards(step: Step, channel: Channel) -> list[list[int]]:
    """The weights of a step, starting from each end that can be its worst."""
    downwards = step.weights[::-1]
    return [downwards, step.weights] if as_channel(channel).p_up else [downwards]


def checked_base(family: str, base: AnyBase, kind: type, needs: str) -> AnyBase:
    """`base`, if it offers what the family needs."""
    if not isinstance(base, kind):
        raise NusimError(f"a {family} code cannot be built on a {type(base).__name__}; {needs}")
    return base


def risk(radius: Radius, weight: int, channel: Channel) -> float:
    """The probability that a stretch with this many ones leaves its radius."""
    length = radius.stop - radius.start
    return failure_probability(
        length, weight, channel, down=radius.down, up=radius.up, total=radius.total
    )


def total_size(log_counts: NDArray[np.float64], exact: bool) -> Size:
    """The size of a code, from log2 of the number of its words at each weight."""
    return Size(bits=max(0.0, float(np.logaddexp2.reduce(log_counts))), exact=exact)


def join(*parts: Planes) -> Planes:
    """Words made of these parts, one after another."""
    whole = empty_planes(len(parts[0]), sum(part.shape[1] for part in parts))
    return np.concatenate(parts, axis=1, out=whole)


def give_up(received: Planes, decoded: Planes, which: Mask) -> Planes:
    """`decoded`, with the marked words as they were received. Cheap if few batches have any."""
    batches = np.flatnonzero(which.any(axis=1))
    if len(batches):
        decoded = join(decoded)
        decoded[batches] ^= (decoded[batches] ^ received[batches]) & which[batches, None]
    return decoded


def refuse_strays(
    received: Planes, decoded: Planes, failed: Mask, strays: Mask
) -> tuple[Planes, Mask]:
    """A base decoder's result, failed also where it is a word that the subcode lacks."""
    if not strays.any():
        return decoded, failed
    return give_up(received, decoded, strays & ~failed), failed | strays
