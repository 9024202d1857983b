from math import log2, sqrt

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import xlogy
from scipy.stats import entropy, norm

from nusim.theory.finite_length import normal_approximation


def test_the_symmetric_channel_has_its_closed_form():
    n, p, qe = 1000, 0.11, 1e-3
    capacity, variance = 1 - entropy([p, 1 - p], base=2), p * (1 - p) * log2((1 - p) / p) ** 2
    expected = n * capacity - sqrt(n * variance) * norm.isf(qe) + log2(n) / 2
    assert normal_approximation(n, p, p, qe) == pytest.approx(expected)


@pytest.mark.parametrize(("p", "p_up"), [(0.1, 0), (0, 0.3), (0.05, 0.005), (0.02, 0.4)])
def test_against_a_numerical_search_for_the_best_input(p, p_up):
    channel = np.array([[1 - p_up, p_up], [p, 1 - p]])

    def moments(ones):
        joint = np.array([[1 - ones], [ones]]) * channel
        density = xlogy(channel > 0, channel / joint.sum(axis=0)) / np.log(2)
        return (joint * density).sum(), (joint * density**2).sum()

    best = minimize_scalar(lambda x: -moments(x)[0], bounds=(0.1, 0.9), options={"xatol": 1e-9})
    mean, square = moments(best.x)
    expected = 255 * mean - sqrt(255 * (square - mean**2)) * norm.isf(1e-4) + log2(255) / 2
    assert normal_approximation(255, p, p_up, 1e-4) == pytest.approx(expected, rel=1e-6)
