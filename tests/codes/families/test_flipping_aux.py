import numpy as np
import pytest
from scipy.stats import binom

from nusim import BCH, Channel, FlippingAux, NusimError, make_code
from tests.samples import every_word


@pytest.mark.parametrize(
    ("length", "t", "flag_bits", "threshold"),
    [(7, 1, 1, 1), (7, 1, 3, 2), (10, 1, 2, 1), (10, 2, 4, 3)],
)
def test_every_word_of_a_short_code(length, t, flag_bits, threshold):
    code = FlippingAux(base=BCH(n=length, t=t), flag_bits=flag_bits, flag_threshold=threshold)
    messages, received = every_word(code.k), every_word(code.n)
    plain = code.base.encode(messages)
    heavy = plain.sum(axis=1, keepdims=True) > length // 2
    words = np.hstack([plain ^ heavy, heavy.repeat(flag_bits, axis=1)]).astype(np.uint8)
    assert (code.encode(messages) == words).all()
    assert sorted(received[code.contains(received)].tolist()) == sorted(words.tolist())

    out = code.decode(received)
    assert code.contains(out.codewords[out.errors >= 0]).all()
    assert (out.codewords[out.errors < 0] == received[out.errors < 0]).all()
    channel, worst = Channel(p=0.1, p_up=0.03), {}
    for message, word in zip(messages, words, strict=True):
        right = (out.codewords == word).all(axis=1) & (out.errors >= 0)
        assert (out.messages[right] == message).all()
        inside = np.ones(len(received), bool)
        for radius in code.radii(word):
            downs, ups = (
                errors[:, radius.start : radius.stop].sum(axis=1)
                for errors in (word > received, word < received)
            )
            inside &= (downs <= radius.down) & (ups <= radius.up) & (downs + ups <= radius.total)
        assert (right == inside).all()
        odds = np.where(word, channel.p, channel.p_up)
        failure = np.where(received != word, odds, 1 - odds).prod(axis=1)[~right].sum()
        worst[int(word.sum())] = max(worst.get(int(word.sum()), 0), failure)

    assert {w: code.theory(w, channel) for w in worst} == pytest.approx(worst)
    assert code.worst_failure(channel) == pytest.approx(max(worst.values()))
    assert max(worst, key=worst.get) in code.critical_weights(channel)
    for weight in range(code.n + 1):
        pool = code.pool(weight, 100, np.random.default_rng(0)).words
        assert sorted(pool.tolist()) == sorted(words[words.sum(axis=1) == weight].tolist())
        assert 0 < code.theory(weight, channel) < 1


def test_on_a_z_channel_the_flag_gets_what_the_body_leaves_of_qe():
    # Two bits alone would use all of qe, since 0.01² = 1e-4.
    code = make_code(family="flipping-aux", n=258, p=0.01, qe=1e-4)
    assert (code.base.n, code.k, code.t, code.flag_bits, code.flag_threshold) == (255, 199, 7, 3, 1)
    channel = Channel(p=0.01)
    assert code.critical_weights(channel) == [127, 130]
    failure = 1 - binom.cdf(7, 127, 0.01) * (1 - 0.01**3)
    assert code.worst_failure(channel) == pytest.approx(failure)


@pytest.mark.parametrize(
    ("p", "p_up", "qe"), [(0.01, 0.001, 1e-4), (0.001, 0.01, 1e-9), (0, 0.01, 1e-6)]
)
def test_no_shorter_flag_meets_qe_and_no_other_threshold_is_better(p, p_up, qe):
    code = make_code(family="flipping-aux", n=255, p=p, p_up=p_up, qe=qe)
    channel = Channel(p=p, p_up=p_up)

    def best(bits):
        base = BCH(n=255 - bits, t=code.t)
        return min(
            FlippingAux(base=base, flag_bits=bits, flag_threshold=ones).worst_failure(channel)
            for ones in range(1, bits + 1)
        )

    assert code.n == 255
    assert code.worst_failure(channel) == best(code.flag_bits) <= qe
    assert all(best(bits) > qe for bits in range(1, code.flag_bits))


def test_a_pool_holds_words_with_either_flag():
    code = make_code(family="flipping-aux", n=255, p=0.01, qe=1e-4)
    assert code.pool(126, 8, np.random.default_rng(0)).words[:, -1].sum() == 4


@pytest.mark.parametrize("flag", [{"flag_bits": 0}, {"flag_bits": 2, "flag_threshold": 3}])
def test_a_flag_that_cannot_be_read_is_refused(flag):
    with pytest.raises(NusimError, match=r"flag_\w+=\d is out of range"):
        FlippingAux(base=BCH(n=7, t=1), **flag)
