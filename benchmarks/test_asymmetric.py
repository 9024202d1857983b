"""The asymmetric decoder: its speed, and the rivals of the codewords in its pools."""

from functools import partial

import numpy as np
import pytest

import nusim
from nusim.bench.timing import Job
from nusim.codes.decoders import rivals
from nusim.codes.draws import Draws
from nusim_kernels.layout import BATCH


@pytest.mark.parametrize("family", ["flipping", "flipping-aux", "uniform"])
def test_the_asymmetric_chain_keeps_half_the_speed(race, figure, family):
    code = nusim.make_code(family=family, n=255, p=0.01, qe=1e-4, decoder="asymmetric")
    options = {"p": 0.01, "qe": 1e-4, "weights": "random", "trials": 4e6, "threads": 1, "seed": 1}
    asymmetric, bounded = (partial(nusim.simulate, code=c, **options) for c in (code, code.code))
    assert asymmetric().tasks[0].failures <= bounded().tasks[0].failures

    speeds = race({"asymmetric": Job(asymmetric, 1), "bounded": Job(bounded, 1)})
    ratio = speeds["asymmetric"] / speeds["bounded"]
    figure(f"{family}: asymmetric chain / bounded", ratio, least=0.5)


@pytest.mark.parametrize(("n", "t"), [(63, 3), (63, 4), (127, 5), (255, 5), (255, 6)])
def test_no_word_of_a_pool_comes_near_the_safety_factor(n, t):
    code = nusim.make_code(family="flipping", n=n, t=t, p=0.01, qe=1e-4, decoder="asymmetric")
    rng = np.random.default_rng(1)
    expected = rivals.expected_rivals(n, code.base.k, t, np.array([n // 2]))[0]
    batches = int(200 / expected / BATCH)
    words = code.pool(n // 2, 8, rng).words
    failures = [rivals.rival_failures(code, code.base, word, batches, Draws(rng)) for word in words]
    ratios = np.array(failures) / (expected * batches * BATCH)
    print(f"n={n} t={t}: expected {expected:.2g}; as multiples of that, the ordinary words' mean")
    print(f"is {ratios[4:].mean():.1f} and the worst of those sought {ratios[:4].max():.1f}")
    assert 0.8 < ratios.max() < rivals.SAFETY / 4
