import pickle
from math import comb

import numpy as np
import pytest

import nusim
from nusim import BCH, Channel, NusimError
from tests.samples import every_word


def test_the_synchronisation_word_of_pocsag_is_a_codeword():
    code = BCH(n=32, t=2, extended=True)
    word = [int(bit) for bit in f"{0x7CD215D8:032b}"]
    assert (code.k, code.encode(word[:21]).tolist()) == (21, word)
    assert eval(repr(code)) == pickle.loads(pickle.dumps(code)) == code != BCH(n=32, t=2)


def test_the_memory_code_corrects_one_error_and_detects_two():
    code = BCH(n=72, k=64, extended=True)
    word, ones = code.encode(np.arange(64) % 3 == 0), np.eye(72, dtype=np.uint8)
    assert (code.decode(word ^ ones).codewords == word).all()
    first, second = np.triu_indices(72, 1)
    assert (code.decode(word ^ ones[first] ^ ones[second]).errors == -1).all()


@pytest.mark.parametrize(("n", "t"), [(2, 0), (7, 0), (8, 1), (8, 3), (11, 1), (13, 2), (16, 2)])
def test_every_word_decodes_as_by_searching_the_codewords(n, t):
    code, words = BCH(n=n, t=t, extended=True), every_word(n)
    messages = every_word(code.k)
    codewords = code.encode(messages)
    assert (codewords[:, :-1] == BCH(n=n - 1, t=t).encode(messages)).all()
    parities = np.unpackbits(code.parity_rows(), axis=1, count=n - code.k)
    assert (codewords[:, code.k :] == messages @ parities % 2).all()
    counts = np.bincount(codewords.sum(axis=1).astype(int), minlength=n + 1)
    assert np.exp2(code.log_counts(np.arange(n + 1))[0]) == pytest.approx(counts)
    assert (counts[1::2].any(), code.has_all_ones) == (False, counts[n] == 1)

    places = 1 << np.arange(n, dtype=np.int32)
    distances = np.bitwise_count((words @ places)[:, None] ^ codewords @ places).astype(np.int8)
    nearest, distance = codewords[distances.argmin(axis=1)], distances.min(axis=1)
    out = code.decode(words)
    assert (out.errors == np.where(distance <= t, distance, -1)).all()
    assert (out.codewords == np.where(distance[:, None] <= t, nearest, words)).all()
    assert (code.contains(words) == (distance == 0)).all()


def families(n):
    base = BCH(n=n, t=1, extended=True)
    steps = [0, 1] + [1] * 8 + [2] * (n - 9)
    yield nusim.Uniform(base=base)
    yield nusim.Flipping(base=base)
    yield nusim.FlippingAux(base=base, flag_bits=2)
    yield nusim.Shaped(base=base, max_weight=6)
    for up in 0, 1:
        tables = nusim.Thresholds(down=steps, up=[up] * 3 + [0] * (n - 2))
        yield nusim.Layered(base=base.layer(2), thresholds=tables)


@pytest.mark.parametrize("code", [*families(16), *families(13)], ids=lambda c: f"{c.family}{c.n}")
def test_theory_and_encoder_agree_with_exhaustion(code):
    channel = Channel(p=0.03, p_up=0.004)
    proof = nusim.verify(code=code, channel=channel, qe=0.1)
    weights = proof.codewords.sum(axis=1)
    assert set(weights.tolist()) <= set(code.used_weights())
    for weight in np.unique(weights).tolist():
        worst = proof.failure[weights == weight].max()
        assert code.theory(weight, channel) == pytest.approx(worst)
    messages = every_word(code.k)
    assert (code.decode(code.encode(messages)).messages == messages).all()


@pytest.mark.parametrize("channel", [Channel(p=0.02, p_up=0.02), Channel(p=0.02)])
@pytest.mark.parametrize("t", [1, 2])
def test_the_computed_miscorrection_is_that_of_exhaustion(channel, t):
    code = nusim.Uniform(base=BCH(n=16, t=t, extended=True))
    proof = nusim.verify(code=code, channel=channel, qe=0.1)
    (silent,) = proof.miscorrection[proof.codewords.all(axis=1)]
    assert code.miscorrection(16, channel) == (pytest.approx(silent), True)


def test_rare_miscorrection_is_not_estimated_as_none():
    # Three errors in an extended Hamming code of full length always lead to another codeword.
    computed = nusim.Uniform(base=BCH(n=64, t=1, extended=True)).miscorrection(32, Channel(p=1e-9))
    assert computed.value / (comb(32, 3) * 1e-27) == pytest.approx(1)


def test_the_asymmetric_decoder_refuses():
    with pytest.raises(NusimError, match="not extended"):
        nusim.Asymmetric(code=nusim.Uniform(base=BCH(n=16, t=2, extended=True)))


def test_two_sizes_name_a_code_of_the_published_tables():
    for n, k, t in (15, 5, 3), (63, 18, 10), (127, 64, 10), (255, 131, 18), (7, 7, 0), (31, 1, 15):
        assert BCH(n=n, k=k).t == BCH(n=n + 1, k=k, extended=True).t == t
        assert BCH(n=n, k=k) == BCH(n=n, t=t) == BCH(k=k, t=t) == BCH(n=n, k=k, t=t)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 127, "k": 65}, r"give k=71 \(t=9\) or k=64 \(t=10\)$"),
        ({"n": 127, "k": 200}, r"give k=127 \(t=0\)$"),
        ({"n": 127, "k": 64, "t": 9}, "has k=71, not 64"),
        ({"n": 127}, "two of n, k and t"),
        ({"n": 32, "k": 21}, r"extended=True.*\(32, 21\) code with t=2"),
        ({"n": 72, "k": 64}, r"extended=True.*\(72, 64\) code with t=1"),
        ({"n": 16, "t": 7}, r"extended=True.*\(16, 1\)"),
        ({"n": 16, "t": 9}, "extended=True"),
        ({"n": 256, "t": 2, "primitive_poly": 0x11D}, r"extended=True.*\(256, 239\)"),
        ({"n": 16, "t": 8, "extended": True}, "length 16 corrects 8 errors .the most is 7"),
        ({"n": 1, "t": 0, "extended": True}, "at least 2"),
        ({"n": 16, "t": 1, "extended": "no"}, "true or false"),
        ({"k": 65535, "t": 1}, "up to 65535"),
    ],
)
def test_a_code_that_does_not_exist_names_its_neighbours(options, message):
    with pytest.raises(NusimError, match=message):
        BCH(**options)


def test_a_radius_far_below_the_distance_still_has_a_miscorrection():
    generator = BCH(n=16, t=2, extended=True).encode(np.eye(7))
    weak = nusim.Uniform(base=nusim.LinearCode(generator=generator, t=1))
    channel = Channel(p=1e-5, p_up=0.99e-5)
    # Each of the 48 words at distance 6 is reached by 5 of its 6 differences.
    silent = 48 * 6 * ((10 * channel.p + 6 * channel.p_up) / 16) ** 5
    assert weak.miscorrection(10, channel).value / silent == pytest.approx(1, rel=0.01)
