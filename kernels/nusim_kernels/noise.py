"""Random messages, and independent bit errors on planes.

The *sparse* method jumps from one candidate bit to the next by geometric gaps, so it costs
time for each error. The *dense* method compares a uniform number for each bit with p, a
binary digit at a time for a whole plane, until all 512 are decided: about 11 random planes
whatever p is. Neither rounds p. Which one runs depends on the channel alone.
"""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.circuits import any_set, planes_of, select, splat
from nusim_kernels.compiling import kernel
from nusim_kernels.layout import BATCH, Key, Planes, empty_planes
from nusim_kernels.streams import (
    DENSE_NOISE,
    MESSAGES,
    SPARSE_NOISE,
    draw,
    integer_stream,
    plane_stream,
)

_DENSE_FROM = 0.004
_DOUBLE_DIGITS = 1074
_SURE_DIGITS = 11  # Drawn without asking whether they are needed, which saves mispredictions.


def random_planes(batches: int, k: int, key: Key, first: int) -> Planes:
    """Uniform words of k bits: the batches `first`, `first` + 1, ... of the stream `key`."""
    planes = empty_planes(batches, k)
    _fill(planes, key, first)
    return planes


def transmit(sent: Planes, p_down: float, p_up: float, key: Key, first: int) -> Planes:
    """The words with each 1 lost with probability `p_down`, and each 0 with `p_up`."""
    sent = np.ascontiguousarray(sent)
    received = empty_planes(*sent.shape[:2])
    if p_down + p_up >= _DENSE_FROM:
        _dense(sent, received, _digits(p_down), _digits(p_up), key, first)
    else:
        _sparse(sent, received, float(p_down), float(p_up), key, first)
    return received


@lru_cache(maxsize=64)
def _digits(p: float) -> NDArray[np.int64]:
    """The binary digits of p after the point, as 0 or -1. A p of 1 is 0.111..."""
    scaled = min(int(Fraction(p) * 2**_DOUBLE_DIGITS), 2**_DOUBLE_DIGITS - 1)
    return -np.array([int(digit) for digit in f"{scaled:0{_DOUBLE_DIGITS}b}"], np.int64)


@kernel
def _fill(planes: Planes, key: Key, first: int) -> None:
    for batch in range(len(planes)):
        target = planes_of(planes[batch])
        state = plane_stream((key[0], key[1]), MESSAGES, first + batch)
        for i in range(planes.shape[1]):
            target[i], state = draw(state)


@kernel
def _dense(
    sent: Planes,
    received: Planes,
    down_digits: NDArray[np.int64],
    up_digits: NDArray[np.int64],
    key: Key,
    first: int,
) -> None:
    for batch in range(len(sent)):
        source, target = planes_of(sent[batch]), planes_of(received[batch])
        state = plane_stream((key[0], key[1]), DENSE_NOISE, first + batch)
        for i in range(sent.shape[1]):
            plane = source[i]
            errors, undecided = splat(0), splat(-1)
            for place in range(_DOUBLE_DIGITS):
                if place >= _SURE_DIGITS and not any_set(undecided):
                    break
                digit = select(plane, splat(down_digits[place]), splat(up_digits[place]))
                # Where the uniform number first departs from p, it is below p if p has a 1.
                same, state = draw(state)
                errors = select(undecided, digit, errors)
                undecided &= same
            target[i] = plane ^ errors


@kernel
def _sparse(
    sent: Planes, received: Planes, p_down: float, p_up: float, key: Key, first: int
) -> None:
    bits = sent.shape[1] * BATCH
    for batch in range(len(sent)):
        source, target = planes_of(sent[batch]), planes_of(received[batch])
        for i in range(sent.shape[1]):
            target[i] = source[i]
        before, after = sent[batch].reshape(-1), received[batch].reshape(-1)
        state = integer_stream((key[0], key[1]), SPARSE_NOISE, first + batch)
        for p, immune in ((p_down, np.uint64(0)), (p_up, ~np.uint64(0))):
            if p == 0:
                continue
            scale = 1 / math.log1p(-p)
            bit = -1
            while True:
                # log1p keeps all 64 random bits where they matter: for short gaps at a tiny p.
                uniform, state = draw(state)
                gap = math.log1p(-(uniform + 0.5) * 2.0**-64) * scale
                if gap >= bits - 1 - bit:
                    break
                bit += int(gap) + 1
                limb = np.uint64(bit >> 6)
                after[limb] ^= (before[limb] ^ immune) & (np.uint64(1) << np.uint64(bit & 63))
