"""Silent corruption: the computed value against exhaustion, and the interval against both."""

import numpy as np
import pytest

import nusim
from nusim import BCH, Channel, Uniform
from tests.samples import every_word


def test_verify_gives_the_plain_sum_over_received_words():
    code = nusim.Flipping(base=BCH(n=11, t=1))
    proof, words = nusim.verify(code=code, p=0.05, p_up=0.01, qe=0.5), every_word(11)
    out = code.decode(words)
    for sent, found in zip(proof.codewords, proof.miscorrection, strict=True):
        rates = np.where(sent, 0.05, 0.01)
        chances = np.where(words != sent, rates, 1 - rates).prod(axis=1)
        wrong = (out.errors >= 0) & (out.codewords != sent).any(axis=1)
        assert found == pytest.approx(chances[wrong].sum(), rel=1e-9)


@pytest.mark.parametrize(("n", "t"), [(15, 1), (15, 2), (15, 3), (13, 2), (18, 2), (7, 0)])
@pytest.mark.parametrize(("p", "p_up"), [(0.02, 0), (1e-6, 0), (0.01, 0.01), (0.3, 0.002)])
def test_an_exact_value_is_exact_and_an_estimate_is_near(n, t, p, p_up):
    code, channel = Uniform(base=BCH(n=n, t=t)), Channel(p=p, p_up=p_up)
    proof = nusim.verify(code=code, p=p, p_up=p_up, qe=0.5)
    weights = proof.codewords.sum(axis=1)
    for weight in np.unique(weights).tolist():
        value, exact = code.miscorrection(weight, channel)
        true = proof.miscorrection[weights == weight]
        assert exact == (p == p_up or weight in (0, n))
        if exact:
            assert true == pytest.approx(value, rel=1e-7, abs=0)
        else:
            assert true.mean() / 3 <= value <= true.mean() * 3


@pytest.mark.parametrize(
    "options",
    [
        {"code": "uniform", "t": 4},
        {"code": "flipping", "t": 4},
        {"code": "flipping", "t": 4, "p_up": 0.003},
        {"code": "flipping", "t": 4, "decoder": "asymmetric"},
        {"code": "flipping-aux", "n": 257, "t": 4},
        {"code": "layered", "t": 4, "weights": 100},
        {"code": "uniform", "t": 3, "base": "varshamov", "weights": 127},
    ],
    ids=str,
)
def test_an_estimate_is_near_what_is_measured(options):
    asked = {"n": 255, "p": 0.03, "qe": 0.01, "method": "direct", "trials": 3e5} | options
    row = [row for row in nusim.simulate(**asked).tasks[0].weights if row.trials][-1]
    assert row.miscorrections > 20
    assert row.miscorrection_lower < row.miscorrection_estimate < row.miscorrection_upper
    assert 0.5 < row.miscorrection_theory / row.miscorrection_estimate < 2


def test_the_interval_holds_the_exact_value_at_any_seed_and_not_one_twice_as_large():
    options = {"code": "uniform", "n": 63, "t": 3, "p": 1e-5, "qe": 1e-13, "trials": 1e5}
    for seed in range(8):
        (row,) = nusim.simulate(**options, seed=seed).tasks[0].weights
        assert row.miscorrection_exact
        assert 0 < row.miscorrection_lower < row.miscorrection_theory < row.miscorrection_upper
        assert row.miscorrection_upper < 2 * row.miscorrection_theory


def test_a_rare_miscorrection_has_a_bound_and_a_value_whatever_the_seed_saw():
    options = {"code": "uniform", "n": 255, "p": 0.001, "qe": 1e-15, "trials": 1e5}
    rows = [nusim.simulate(**options, seed=seed).tasks[0].weights[0] for seed in range(4)]
    assert len({row.miscorrection_theory for row in rows}) == 1
    for row in rows:
        assert not row.miscorrection_exact
        assert row.miscorrection_lower < row.miscorrection_theory < row.miscorrection_upper
        assert row.miscorrection_upper < row.upper / 100


def test_a_light_word_of_a_layered_code_is_miscorrected_into_a_weaker_layer():
    options = {"code": "layered", "n": 255, "p": 0.01, "qe": 1e-4, "method": "stratified"}
    for row in nusim.simulate(**options, weights=[9, 24], trials=3e6).tasks[0].weights:
        assert row.miscorrections > 20
        assert 1 / 3 < row.miscorrection_theory / row.miscorrection_estimate < 3
