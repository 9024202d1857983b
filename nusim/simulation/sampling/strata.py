"""Error patterns of a codeword, sorted into strata of known probability.

The positions of a word fall into *groups*: the ones and the zeros of each stretch of its radius.
A *pattern* is a count of errors in each group. Given the pattern, the positions are uniform. A
stratum holds the patterns with one total that lie on one side of the radius.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from nusim import values
from nusim.codes.protocol import Radius
from nusim.simulation.record import Masses
from nusim.theory.laws.law import Law
from nusim.theory.tails import Count
from nusim_kernels.layout import BATCH, Bits, PerWord

# Strata outside the radius are left out while their sum is below this share of q_e.
_NEGLIGIBLE = 1e-7
# Far above the rounding of log-gamma at the longest length.
SLACK = 1e-8

Key = tuple[bool, int]
"""(outside the radius, total errors): the order of the strata."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Stratum:
    """Its patterns (a row each), their relative probabilities, and its own probability."""

    patterns: NDArray[np.int32]
    odds: NDArray[np.float64]
    probability: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Partition:
    """The strata of one codeword; `remainder` and `outside` are as in `Masses`."""

    strata: dict[Key, Stratum]
    remainder: float
    outside: float


def groups_of(word: Bits, radii: tuple[Radius, ...]) -> list[NDArray[np.intp]]:
    """The positions of the ones, then of the zeros, of each stretch."""
    stretches = [(r.start, r.stop) for r in radii] or [(0, len(word))]
    return [
        start + np.flatnonzero(word[start:stop] == bit)
        for start, stop in stretches
        for bit in (1, 0)
    ]


def partition(sizes: tuple[int, ...], radii: tuple[Radius, ...], law: Law, qe: float) -> Partition:
    """The strata of a word whose groups have these sizes.

    Every stratum inside the radius is kept, however improbable: that is where a faulty decoder
    shows. Outside it, the totals that matter beside `qe` are.
    """
    reach = sum(min(r.total, r.down + r.up) for r in radii)
    most, beyond = _most_errors(law.errors(sum(sizes[::2]), sum(sizes[1::2])), reach, qe)
    patterns, logs = law.patterns(sizes, most)

    outside = np.full(len(patterns), not radii)
    for index, radius in enumerate(radii):
        down, up = patterns[:, 2 * index], patterns[:, 2 * index + 1]
        outside |= (down > radius.down) | (up > radius.up) | (down + up > radius.total)
    labels = outside * (most + 1) + patterns.sum(axis=1)
    order = np.argsort(labels, kind="stable")
    strata = {}
    for members in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        peak = logs[members].max()
        odds = np.exp(logs[members] - peak)
        key = (bool(outside[members[0]]), int(patterns[members[0]].sum()))
        strata[key] = Stratum(
            patterns=patterns[members], odds=odds, probability=math.exp(peak) * float(odds.sum())
        )

    mass = beyond + sum(stratum.probability for key, stratum in strata.items() if key[0])
    remainder = beyond
    for key in [key for key in strata if key[0]][:-1]:
        if remainder + strata[key].probability >= 2 * _NEGLIGIBLE * min(qe, mass):
            break
        remainder += strata.pop(key).probability
    if abs(mass - qe) > 2 * SLACK * qe:
        mass = min(1.0, mass * (1 + SLACK))
    elif _exact_outside(sizes, radii, law) <= values.exact(qe):
        mass = min(qe, mass * (1 + SLACK))
    else:
        mass = qe * (1 + 3 * SLACK)
    return Partition(strata=strata, remainder=remainder, outside=mass)


def partition_pool(
    words: Bits, radii: list[tuple[Radius, ...]], law: Law, qe: float
) -> list[Partition]:
    """The partition of each word of a pool. Words of one shape share theirs."""
    shapes = [
        (tuple(map(len, groups_of(word, own))), own) for word, own in zip(words, radii, strict=True)
    ]
    found = {shape: partition(*shape, law, qe) for shape in set(shapes)}
    return [found[shape] for shape in shapes]


def keys_of(partitions: list[Partition]) -> list[Key]:
    """The strata that any word of the pool has, in order."""
    return sorted({key for own in partitions for key in own.strata})


def masses_of(partitions: list[Partition]) -> Masses:
    """The probabilities that the bounds need."""
    keys = keys_of(partitions)
    return Masses(
        errors=np.array([total for _, total in keys], np.int32),
        inside=np.array([not outside for outside, _ in keys]),
        probability=np.array(
            [
                [own.strata[key].probability if key in own.strata else 0.0 for key in keys]
                for own in partitions
            ]
        ),
        remainder=np.array([own.remainder for own in partitions]),
        outside=np.array([own.outside for own in partitions]),
    )


def shares(probability: NDArray[np.float64], inside: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The share of a codeword's trials that each stratum gets.

    Trials in proportion to probability make the joint bound tight. The even part tests the
    improbable strata too.
    """
    share = np.zeros(len(inside))
    for side, in_proportion, evenly in ((inside, 0.70, 0.15), (~inside, 0.10, 0.05)):
        if side.any():
            total = probability[side].sum()
            share[side] = evenly / side.sum() + in_proportion * (probability[side] / (total or 1))
    return share / share.sum()


def schedule(partitions: list[Partition], masses: Masses) -> PerWord:
    """The cell of each trial, over one period. Word i of every batch sends codeword i mod C.

    Every stratum comes up at once, and then at even intervals, so that any number of trials is
    spread fairly.
    """
    keys, size = keys_of(partitions), len(partitions)
    batches = -(-max(2048, 32 * len(keys)) // (BATCH // size))
    codeword = np.tile(np.arange(BATCH) % size, batches)
    cells = np.empty(len(codeword), np.int32)
    for index, own in enumerate(partitions):
        mine = np.flatnonzero([key in own.strata for key in keys])
        slots = np.flatnonzero(codeword == index)
        share = shares(masses.probability[index, mine], masses.inside[mine])
        # Rounding the running sum gives whole counts that add up, each at least 1.
        edges = np.rint(np.cumsum(share) * (len(slots) - len(mine))).astype(np.int64)
        counts = np.diff(edges, prepend=0) + 1
        due = np.concatenate([np.arange(count) / count for count in counts])
        cells[slots] = index * len(keys) + np.repeat(mine, counts)[np.argsort(due, kind="stable")]
    return cells


def _most_errors(total: Count, reach: int, qe: float) -> tuple[int, float]:
    """The largest total worth a stratum, and the probability of more."""
    limits = np.arange(reach + 1, max(reach + 1, total.counts[-1]) + 1)
    above = total.above(limits)
    enough = int(np.argmax(above <= _NEGLIGIBLE * min(qe, float(total.above(reach)))))
    return int(limits[enough]), float(above[enough])


def _exact_outside(sizes: tuple[int, ...], radii: tuple[Radius, ...], law: Law) -> Fraction:
    """The probability of leaving the radius, for the decimals that were typed."""
    word = [radius.around(ones) for radius, ones in zip(radii, sizes[::2], strict=False)]
    return law.leaves_exactly(word) if radii else Fraction(1)
