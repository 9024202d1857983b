"""The Varshamov decoder's tables at real lengths, against products taken one factor at a time."""

import numpy as np
import pytest

from nusim import Varshamov
from nusim.codes.bases.varshamov.cosets import cosets_of
from nusim.codes.bases.varshamov.prime_power_field import finite_field
from nusim_kernels.layout import BATCH
from nusim_kernels.vectors.transpose import slice_bits, unslice_bits


@pytest.mark.parametrize(
    ("n", "t", "t_up", "order"),
    [
        *[(255, 10, 0, 256), (255, 17, 3, 256), (255, 10, 2, 257), (255, 19, 4, 289)],
        *[(242, 28, 5, 243), (100, 26, 1, 125), (33, 32, 9, 64), (40, 6, 6, 2187)],
        *[(1000, 5, 1, 4096), (4092, 3, 1, 4093)],
    ],
)
def test_each_word_gets_its_codeword_and_its_depth(n, t, t_up, order):
    """A word of C_s with errors up to and past the radius of s, for every s."""
    rng, field = np.random.default_rng(order + t), finite_field(order)
    sent = (rng.random(n) < 0.7).astype(np.uint8)
    coset = cosets_of(sent[None], field, t)[0]
    coset[-1] = field.add(coset[-1:], t % 2)[0]  # For odd t the word lies in C_(t-1) only.
    code = Varshamov(n=n, t=t, t_up=t_up, field=order, coset=coset)

    strength = rng.integers(t + 1, size=BATCH)
    most_up = np.minimum(t_up, strength)
    downs, ups = rng.integers(strength - most_up + 2), rng.integers(most_up + 2)
    received = np.tile(sent, (BATCH, 1))
    for word, lost, gained in zip(received, downs, ups, strict=True):
        word[rng.permutation(np.flatnonzero(sent))[:lost]] = 0
        word[rng.permutation(np.flatnonzero(1 - sent))[:gained]] = 1
    planes, depth = code.decode_nested(slice_bits(received), strength)
    decoded, done = unslice_bits(planes, BATCH), depth >= 0

    inside = (downs <= strength - most_up) & (ups <= most_up) & (strength <= t - t % 2)
    assert inside.sum() > 50
    assert (~done).sum() > 10
    assert (decoded[inside] == sent).all()
    assert done[inside].all()
    assert (decoded[~done] == received[~done]).all()
    agreeing = (cosets_of(decoded, field, t) == coset).cumprod(axis=1).sum(axis=1)
    assert (depth[done] == agreeing[done]).all()
    assert (depth >= strength)[done].all()
    assert ((decoded > received).sum(axis=1) <= strength - most_up).all()
    assert ((decoded < received).sum(axis=1) <= most_up).all()
