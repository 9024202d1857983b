"""Layered min-sum, a check at a time in the order of the rows, on a word in each 16-bit lane.

A lane decodes the 16 words that lie in its own bits of a strip, one after another, and skips those
that arrive as codewords. It starts on the next as soon as one is done, so a slow word holds up no
other lane, and words go from planes to lanes and back without a transpose. An iteration costs
about 16 vector operations for each 1 of the matrix.

A belief is positive for a 0. Likelihoods are odd and messages even, so no belief is ever zero, and
no tie favours zeros over ones. Messages are capped so that no sum overflows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import bare_kernel, inner
from nusim_kernels.layout import Mask, Planes, empty_planes
from nusim_kernels.ldpc.lanes import Lanes
from nusim_kernels.ldpc.sparse import SparseRows
from nusim_kernels.vectors.circuits import (
    any_set,
    circuit,
    planes_of,
    select,
    splat_strip,
    strip,
    strips_of,
)
from nusim_kernels.vectors.cpu import STRIPS
from nusim_kernels.vectors.vector import Pointer, Value


class Settings(NamedTuple):
    """The beliefs in a received 0 and 1; the most that a check takes from a bit; the scaling of
    its messages, in units of 2^-16; and the limit on iterations."""

    zero: int
    one: int
    cap: int
    scaling: int
    iterations: int


def decode(checks: SparseRows, settings: Settings, received: Planes) -> tuple[Planes, Mask]:
    """The words, and where no codeword was reached and the word was left as it came."""
    words = empty_planes(*received.shape[:2])
    words[:] = received
    unsolved = np.bitwise_or.reduce(checks.syndromes(words), axis=1)
    room = empty_planes(1, -(-(words.shape[1] + len(checks.columns)) // STRIPS))
    _decode(*checks, *settings, words, unsolved, room)
    return words, unsolved


@circuit
def _column(columns: Pointer, edge: Value) -> Value:
    return columns.skip_bytes(edge * 2).unsigned(0, 16)


@circuit
def _in_lanes(number: Value) -> Value:
    return Lanes(number).strip


@circuit
def _listen(
    belief: Value, message: Pointer, going: Value, heard: tuple[Value, ...]
) -> tuple[Value, ...]:
    """Take the check's last message out of a bit's belief, and leave the rest in its place.

    `heard` is the product of the signs so far, the least magnitude, and the second least.
    """
    signs, least, second = map(Lanes, heard)
    rest = Lanes(belief) - Lanes(message[0] & going)
    message[0] = rest.strip
    second = second.min(least.max(abs(rest)))
    return (signs ^ rest).strip, least.min(abs(rest)).strip, second.strip


@circuit
def _answers(heard: tuple[Value, ...], scaling: Value) -> tuple[Value, ...]:
    """The least magnitude, the signed message for the other bits, and how much more the bit with
    that magnitude gets. Given a choice of two, LLVM would scale once for every bit."""
    signs, *smallest = map(Lanes, heard)
    usual, other = ((x.times_high(Lanes(scaling)) & -2).negated_by(signs) for x in smallest)
    return heard[1], usual.strip, (other - usual).strip


@circuit
def _answer(message: Pointer, answers: tuple[Value, ...]) -> Value:
    """Store the check's new message to a bit, and give the bit's new belief."""
    least, usual, more = map(Lanes, answers)
    rest = Lanes(message[0])
    new = (usual + (more & abs(rest).equals(least))).negated_by(rest)
    message[0] = new.strip
    return (rest + new).strip


@circuit
def _exchange(
    bits: Pointer,
    belief: Pointer,
    solved: Value,
    turn: Value,
    going: Value,
    zero: Value,
    one: Value,
) -> None:
    """At one position, write the `solved` words, and load the word `turn` into free lanes."""
    old = bits[0]
    bits[0] = select(solved, Lanes(belief[0]).negative().strip, old)
    fresh = Lanes(old & turn).equals(0).choose(Lanes(zero), Lanes(one))
    belief[0] = select(going, belief[0], fresh.strip)


@circuit
def _lowest_bits(words: Value) -> Value:
    return words & (-Lanes(words)).strip


@circuit
def _review(turn: Value, age: Value, parities: Value, limit: Value) -> tuple[Value, ...]:
    """After an iteration: the words solved, the lanes that go on, and their iterations so far."""
    older, unsolved = Lanes(age) + 1, Lanes(parities).negative().strip
    going = unsolved & ~older.equals(Lanes(limit)).strip & ~Lanes(turn).equals(0).strip
    return turn & ~unsolved, going, older.strip & going


@inner
def _iterate(
    starts: NDArray[np.uint32],
    columns: NDArray[np.uint16],
    beliefs: Pointer,
    messages: Pointer,
    going: Value,
    cap: Value,
    scaling: Value,
) -> Value:
    """Update every check. The result is negative in the lanes that then hold no codeword."""
    for check in range(len(starts) - 1):
        first, end = np.int64(starts[check]), np.int64(starts[check + 1])
        heard = splat_strip(0), cap, cap
        for edge in range(first, end):
            heard = _listen(beliefs[_column(columns, edge)], messages + edge, going, heard)
        answers = _answers(heard, scaling)
        for edge in range(first, end):
            beliefs[_column(columns, edge)] = _answer(messages + edge, answers)
    parities = splat_strip(0)
    for check in range(len(starts) - 1):
        parity = splat_strip(0)
        for edge in range(starts[check], starts[check + 1]):
            parity ^= beliefs[_column(columns, edge)]
        parities |= parity
    return parities


@bare_kernel
def _decode(
    starts: NDArray[np.uint32],
    columns: NDArray[np.uint16],
    zero: int,
    one: int,
    cap: int,
    scaling: int,
    iterations: int,
    words: Planes,
    unsolved: Mask,
    room: Planes,
) -> None:
    n, beliefs = words.shape[1], strips_of(room)
    zeros, ones, caps, scale = _in_lanes(zero), _in_lanes(one), _in_lanes(cap), _in_lanes(scaling)
    for index in range(len(words) * STRIPS):
        bits = strip(planes_of(words[index // STRIPS]), index % STRIPS)
        left = strip(planes_of(unsolved[index // STRIPS]), index % STRIPS)
        waiting = left[0]
        turn = solved = going = age = splat_strip(0)
        while any_set(waiting | turn):
            turn = select(going, turn, _lowest_bits(waiting))
            waiting &= ~turn
            if any_set(solved | turn & ~going):
                for i in range(n):
                    _exchange(bits + i, beliefs + i, solved, turn, going, zeros, ones)
                left[0] = left[0] & ~solved
            if any_set(turn):
                parities = _iterate(starts, columns, beliefs, beliefs + n, going, caps, scale)
                solved, going, age = _review(turn, age, parities, iterations)
