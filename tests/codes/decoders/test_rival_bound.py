from itertools import islice
from math import comb, log2

import numpy as np
import pytest
from scipy.stats import binom

import nusim
from nusim import BCH, Asymmetric, Channel, Flipping, FlippingAux, Uniform
from nusim.codes.decoders import rival_bound


@pytest.mark.parametrize("p", [1e-4, 0.03])
@pytest.mark.parametrize(
    "build",
    [
        lambda: Uniform(base=BCH(n=15, t=1)),
        lambda: Uniform(base=BCH(n=15, t=2)),
        lambda: Uniform(base=BCH(n=18, t=2)),
        lambda: Flipping(base=BCH(n=19, t=2)),
        lambda: FlippingAux(base=BCH(n=14, t=2), flag_bits=4),
        lambda: Uniform(base=BCH(n=9, t=0)),
    ],
)
def test_the_bound_covers_each_weight_by_exhaustion(build, p):
    code, channel = Asymmetric(code=build()), Channel(p=p)
    proof = nusim.verify(code=code, p=p, qe=0.5)
    weights = proof.codewords.sum(axis=1)
    for weight in np.unique(weights).tolist():
        bound = code.ceiling(channel, 0.5, [weight], {})
        assert proof.failure[weights == weight].max() <= bound * (1 + 1e-9)
    assert proof.failure.max() > code.worst_failure(channel) / 8


def test_packing_is_not_enough_for_the_206_bit_code_and_counting_is():
    code, channel = Asymmetric(code=Flipping(base=BCH(n=255, t=6))), Channel(p=0.01)
    assert code.proved_failure(channel) == pytest.approx(3.1e-4, rel=0.02)
    assert code.worst_failure(channel) == pytest.approx(4.711e-5, rel=1e-3)
    assert 4.711e-5 < code.ceiling(channel, 1e-4, code.used_weights(), {}) <= 1e-4


def test_packing_is_enough_for_a_strong_code():
    code, channel = Asymmetric(code=Flipping(base=BCH(n=9061, t=61))), Channel(p=0.004)
    assert code.ceiling(channel, 1e-15, [4530], {}) == pytest.approx(1.396e-16, rel=1e-3, abs=0)
    heaviest = binom.sf(62, code.code.max_weight, 0.004)
    assert code.proved_failure(channel) == pytest.approx(heaviest, rel=1e-3, abs=0)
    assert code.proved(channel, 1e-15)


@pytest.mark.parametrize(("n", "t"), [(31, 2), (31, 3), (50, 3), (127, 3)])
def test_counting_bounds_the_true_number_of_light_words_closely(n, t):
    base = BCH(n=n, t=t)
    true = rival_bound.light_by_proof(base)
    bounds = list(islice(rival_bound.light_by_counting(base), 64))
    assert base.neighbours[1]
    assert true < min(bounds) < true + 0.6
    assert true <= log2(comb(n + 1, t + 2) / comb(2 * t + 2, t + 2))
