import numpy as np
import pytest
from scipy.stats import binom

from nusim import BCH, Channel, Uniform, make_code


def test_is_tried_on_the_word_of_ones():
    code, channel = make_code(family="uniform", n=255, p=0.01, qe=1e-4), Channel(p=0.01)
    assert code.critical_weights(channel) == [255]
    assert code.pool(255, 8, np.random.default_rng(0)).words.tolist() == [[1] * 255]
    assert code.worst_failure(channel) == pytest.approx(binom.sf(10, 255, 0.01), rel=1e-9)


def test_both_ends_are_critical_when_zeros_can_fail():
    code = make_code(family="uniform", n=255, p=0.001, p_up=0.01, qe=1e-4)
    channel = Channel(p=0.001, p_up=0.01)
    assert (code.t, code.critical_weights(channel)) == (10, [0, 255])
    assert code.worst_failure(channel) == code.theory(0, channel)


def test_an_end_without_known_words_stays_listed_beside_one_with_words():
    code = Uniform(base=BCH(n=4200, t=8))
    nearest, end = code.critical_weights(Channel(p=1e-4))
    assert end == 4199
    assert nearest > 4165
    rng = np.random.default_rng(0)
    assert len(code.pool(nearest, 4, rng).words) > 0
    assert len(code.pool(end, 4, rng).words) == 0


def test_a_word_from_a_broken_search_is_never_handed_out(monkeypatch):
    base = BCH(n=15, t=2)
    stray = np.array([[1] * 5 + [0] * 10], np.uint8)
    monkeypatch.setattr(base, "find_words", lambda *_: (stray, base, ""))
    with pytest.raises(RuntimeError, match="stray word"):
        Uniform(base=base).pool(5, 1, np.random.default_rng(0))
