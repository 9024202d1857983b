"""Random numbers that depend only on a key, a purpose and the number of the batch.

Each batch seeds its own xoshiro256++ generators (Blackman and Vigna) through the SplitMix64
mixer: eight side by side for planes, or one for integers. What a seed yields is part of the
results format, since resuming and replaying a run rely on it.
"""

from typing import TypeAlias

from nusim_kernels.layout import LIMBS
from nusim_kernels.vectors.circuits import circuit
from nusim_kernels.vectors.vector import Value

State: TypeAlias = tuple[Value, ...]

MESSAGES, DENSE_NOISE, SPARSE_NOISE, STRATA = range(4)

_GOLDEN_RATIO = 0x9E3779B97F4A7C15


def _mix(x: Value) -> Value:
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9
    x = (x ^ x >> 27) * 0x94D049BB133111EB
    return x ^ x >> 31


def _rotate(x: Value, places: int) -> Value:
    return x << places | x >> 64 - places


def _seed(key: State, purpose: Value, batch: Value, limb: Value) -> State:
    first = (batch * 8 + purpose) * (4 * LIMBS) + limb
    counters = (first + part * LIMBS for part in range(4))
    return tuple(_mix(_mix(counter * _GOLDEN_RATIO + key[0]) ^ key[1]) for counter in counters)


@circuit
def plane_stream(key: State, purpose: Value, batch: Value) -> State:
    """A generator of planes."""
    return _seed(key, purpose, batch, batch.like(range(LIMBS)))


@circuit
def integer_stream(key: State, purpose: Value, batch: Value) -> State:
    """A generator of uint64 values."""
    return _seed(key, purpose, batch, batch.like(0))


@circuit
def draw(state: State) -> tuple[Value, State]:
    """The next random bits, and the generator's new state."""
    a, b, c, d = state
    c, d = c ^ a, d ^ b
    return _rotate(a + state[3], 23) + a, (a ^ d, b ^ c, c ^ b << 17, _rotate(d, 45))


@circuit
def draw_below(state: State, limit: Value) -> tuple[Value, State]:
    """An integer from 0 to `limit` - 1, uniform to within `limit` / 2^64."""
    bits, state = draw(state)
    return bits.times_high(limit), state
