import numpy as np
import pytest
from scipy.special import entr

from nusim import theory
from nusim.theory import capacity, nonuniform_rate_bounds, uniform_rate_bounds

SHARES = np.linspace(0, 1, 100_001)[1:-1]
PROBABILITIES = [1e-9, 0.001, 0.1, 0.24, 0.5, 0.9, 0.999]


def entropy(x):
    return (entr(x) + entr(1 - x)) / np.log(2)


@pytest.mark.parametrize("p", PROBABILITIES)
def test_nonuniform_bounds_are_the_maxima_over_theta(p):
    theta = SHARES * (1 - p)
    lower = entropy(theta) - theta * entropy(p) - (1 - theta) * entropy(p * theta / (1 - theta))
    upper = entropy(theta) - SHARES * entropy(p)
    assert nonuniform_rate_bounds(p=p) == pytest.approx((lower.max(), upper.max()), rel=1e-6)


def test_the_printed_closed_form_of_the_capacity_has_the_wrong_sign():
    s = entropy(0.1) / 0.9
    z = 1 / (2**s + 1)
    assert entropy(z) + s * z == pytest.approx(1.1909, abs=5e-5)
    assert capacity(p=0.1) == pytest.approx(entropy(z) - s * z, rel=1e-14)
    assert capacity(p=0.1) == pytest.approx(0.762848, abs=5e-7)


def test_the_ends_and_the_order_of_the_bounds():
    assert (*uniform_rate_bounds(p=0), *nonuniform_rate_bounds(p=0)) == pytest.approx([1] * 4)
    assert (*uniform_rate_bounds(p=1), *nonuniform_rate_bounds(p=1)) == (0, 0, 0, 0)
    assert uniform_rate_bounds(p=0.25).lower == uniform_rate_bounds(p=0.6).lower == 0
    for p in PROBABILITIES:
        uniform, nonuniform = uniform_rate_bounds(p=p), nonuniform_rate_bounds(p=p)
        assert uniform.lower < uniform.upper < nonuniform.upper
        assert uniform.lower < nonuniform.lower < nonuniform.upper


@pytest.mark.parametrize("p", [0.02, 0.1])
def test_finite_bounds_approach_the_limits(p):
    # At qe = 1/2 the threshold is the median, which leaves out the term in √n.
    long, short = (theory.t_down(n=n, p=p, qe=0.5) for n in (65535, 4095))
    upper = theory.nonuniform_bound([long[-1]] * 65536), theory.nonuniform_bound(long)
    lower = theory.gilbert_bound([short[-1]] * 4096), theory.gilbert_bound(short)
    limits = uniform_rate_bounds(p=p), nonuniform_rate_bounds(p=p)
    for low, high, limit in zip(lower, upper, limits, strict=True):
        assert (low.bits / 4095, high.bits / 65535) == pytest.approx(tuple(limit), abs=0.003)
    assert theory.uniform_bound(n=65535, t=long[-1]).bits / 65535 < limits[0].upper
