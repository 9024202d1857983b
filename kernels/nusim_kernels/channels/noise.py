"""Random messages, and independent bit errors on planes.

The *sparse* method jumps from one candidate bit to the next by geometric gaps, so it costs
time for each error. The *dense* method compares a uniform number for each bit with p, a
binary digit at a time for a whole plane, until all 512 are decided: about 11 random planes
whatever p is. Neither rounds p. Which one runs depends on the channel alone.
"""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.channels.streams import (
    DENSE_NOISE,
    MESSAGES,
    SPARSE_NOISE,
    draw,
    plane_stream,
)
from nusim_kernels.compiling import bare_kernel, inner, kernel
from nusim_kernels.layout import BATCH, LIMBS, Key, PerWord, Planes, empty_planes
from nusim_kernels.vectors.circuits import any_set, limbs_of, planes_of, select, splat

_DENSE_FROM = 0.02
_GAPS = 128  # drawn at a time
_LN_2 = 0.6931471805599453
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_SINGLE_BITS_OF_ROOT_HALF = 0x3F3504F3
_LEAST_EXPONENT = 21  # of the first 31 bits of 1 - u: above it, the later bits hardly matter
_ROUGHNESS = np.float32(4e-6)  # nearly twice what the roundings of a rough logarithm add up to
UNSURE = 2**30
"""A step past the end of every batch, which stands for one that needs double precision."""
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
        scratch = np.empty(_GAPS, np.uint64), np.empty(_GAPS, np.int32)
        _sparse(sent, received, float(p_down), float(p_up), scratch, key, first)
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


@inner
def minus_log_complement(u: float) -> float:
    """-ln(1 - u) to a few units in the last place, also for tiny u.

    Unlike the C library's, this vectorises, and it gives the same bits on every machine.
    """
    bits = np.float64(1 - u if u < 1 else 2.0**-54).view(np.int64)
    exponent = bits - _BITS_OF_ROOT_HALF >> 52
    excess = np.int64(bits - (exponent << 52)).view(np.float64) - 1 if exponent else -u
    s = excess / (2 + excess)
    series = 0.0  # ln(1 + excess) = 2 (s + s³/3 + s⁵/5 + ...), where |s| < 0.172
    for odd in range(19, 0, -2):
        series = series * (s * s) + 2 / odd
    return -(exponent * _LN_2 + s * series)


@inner
def rough_steps(uniforms: NDArray[np.uint64], scale: float, most: int, steps: PerWord) -> None:
    """For each u = uniform / 2^64: 1 + ⌊min(-ln(1 - u) scale, most)⌋, or `UNSURE`.

    Single precision is several times quicker, and nearly always leaves only one whole number.
    """
    single = np.float32
    factor, limit = single(scale if scale < 1e30 else 1e30), single(most)
    for i in range(len(steps)):
        steps[i] = ~uniforms[i] >> np.uint64(33)
    for i in range(len(steps)):  # Apart, since 64-bit numbers would halve the width of its vectors.
        bits = single(steps[i]).view(np.int32)
        exponent = np.int32(np.int32(bits - _SINGLE_BITS_OF_ROOT_HALF) >> 23)
        mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
        s = (mantissa - single(1)) / (mantissa + single(1))
        series = single(2) + s * s * (single(2 / 3) + s * s * single(0.4077))
        logarithm = single(np.int32(31 - exponent)) * single(_LN_2) - s * series
        # Spelled out, since `min` and `max` take long to compile.
        low, high = (logarithm - _ROUGHNESS) * factor, (logarithm + _ROUGHNESS) * factor
        low, high = low if low > single(0) else single(0), high if high < limit else limit
        gap = np.int32(high)
        steps[i] = gap + 1 if (low >= single(gap)) & (exponent > _LEAST_EXPONENT) else UNSURE


@bare_kernel
def _sparse(
    sent: Planes,
    received: Planes,
    p_down: float,
    p_up: float,
    scratch: tuple[NDArray[np.uint64], PerWord],
    key: Key,
    first: int,
) -> None:
    bits = sent.shape[1] * BATCH
    uniforms, steps = scratch
    for batch in range(len(sent)):
        source, target = planes_of(sent[batch]), planes_of(received[batch])
        for i in range(sent.shape[1]):
            target[i] = source[i]
        before, after = limbs_of(source), limbs_of(target)
        state = plane_stream((key[0], key[1]), SPARSE_NOISE, first + batch)
        for p, immune in ((p_down, np.uint64(0)), (p_up, ~np.uint64(0))):
            scale = 1 / minus_log_complement(p)
            bit = -1 if p else bits
            while bit < bits:
                for i in range(_GAPS // LIMBS):
                    planes_of(uniforms)[i], state = draw(state)
                rough_steps(uniforms, scale, bits, steps)
                for i in range(_GAPS):
                    bit += steps[i]
                    if bit >= bits:
                        if steps[i] == UNSURE:
                            gap = minus_log_complement((uniforms[i] + 0.5) * 2.0**-64) * scale
                            bit += np.int32(gap if gap < bits else bits) + 1 - UNSURE
                        if bit >= bits:
                            break
                    place = np.uint64(1) << np.uint64(bit & 63)
                    after[bit >> 6] ^= (before[bit >> 6] ^ immune) & place
