import pickle
from functools import cache
from math import comb

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

import nusim
from nusim import BCH, Channel, NusimError, Shaped
from nusim.errors import NoSuchCodeError
from tests.samples import every_word

# n, p, flipping's bits, the bits by the averaging bound over a greedy cover, and ours
SIZES = [(255, 0.08, 98, 103, 105), (1023, 0.05, 597, 623, 624), (1023, 0.1, 402, 426, 427)]


@cache
def designed(n, p, family="shaped", **options):
    return nusim.make_code(family=family, n=n, p=p, qe=1e-4, **options)


def two_segments():
    return Shaped(base=BCH(n=1023, t=8), max_weight=400)


@pytest.mark.parametrize(("n", "p", "flipping", "by_averaging", "bits"), SIZES)
def test_sizes(n, p, flipping, by_averaging, bits):
    code = designed(n, p)
    assert (designed(n, p, "flipping").k, code.k) == (flipping, bits)
    cap = max(w for w in range(n + 1) if binom.sf(code.t, w, p) <= 1e-4)
    assert code.max_weight <= cap
    r, k = len(code.describe()["reserved"]), code.base.k
    assert r in (4, 5)
    words = sum(comb(k - r, i) for i in range(cap - (r + n - k) // 2 + 1))
    assert words.bit_length() - 1 == by_averaging


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    n=st.one_of(st.sampled_from([7, 15, 31, 63, 127, 255]), st.integers(1, 120)),
    p=st.sampled_from([0, 1e-4, 0.003, 0.02, 0.06, 0.15, 1]),
    p_up=st.sampled_from([0, 0, 0.002, 0.03]),
    qe=st.sampled_from([1e-2, 1e-4]),
)
def test_never_fewer_bits_than_flipping_and_always_within_qe(n, p, p_up, qe):
    def bits_of(family):
        try:
            code = nusim.make_code(family=family, n=n, p=p, p_up=p_up, qe=qe)
        except NoSuchCodeError:
            return 0
        assert code.family == family
        assert code.worst_failure(Channel(p=p, p_up=p_up)) <= qe * (1 + 1e-9)
        return code.k

    assert bits_of("shaped") >= bits_of("flipping")


def test_small_p_falls_back_on_flipping():
    code = designed(255, 0.01)
    assert (code.k, code.describe()["encoder"]) == (198, "flipping")


@pytest.mark.parametrize(
    ("n", "t", "cap"), [(15, 0, 4), (15, 1, 5), (15, 2, 6), (13, 1, 6), (31, 3, 13), (26, 2, 9)]
)
def test_the_code_is_exactly_what_the_encoder_makes(n, t, cap):
    code = Shaped(base=BCH(n=n, t=t), max_weight=cap)
    messages = every_word(code.k)
    words = code.encode(messages)
    made = {word.tobytes() for word in words}
    assert len(made) == 2**code.k
    assert words.sum(axis=1).max() <= code.max_weight <= cap
    assert np.array_equal(code.decode(words).messages, messages)

    others = code.base.encode(every_word(code.base.k))
    is_made = [word.tobytes() in made for word in others]
    assert sum(is_made) == len(made) < len(others)
    assert code.contains(others).tolist() == is_made
    decoded = code.decode(others)
    assert (decoded.errors == 0).tolist() == is_made
    assert np.array_equal(decoded.codewords, others)


@pytest.mark.parametrize("build", [*(lambda s=s: designed(*s[:2]) for s in SIZES), two_segments])
def test_adversarial_messages_keep_the_cap_and_survive_t_errors(build):
    code, rng = build(), np.random.default_rng(2)
    steps, singles = np.tri(code.k, dtype=np.uint8), np.eye(code.k, dtype=np.uint8)
    biased = rng.random((2000, code.k)) < rng.random((2000, 1))
    # The messages of the heaviest words that a search finds are the hardest on the cap.
    heavy = code.pool(code.critical_weights(Channel(p=0.1))[0], 8, rng).words
    kinds = [steps, 1 - steps, singles, 1 - singles, biased, code.decode(heavy).messages]
    messages = np.unique(np.vstack(kinds), axis=0)
    words = code.encode(messages)
    assert words.sum(axis=1).max() == code.max_weight
    assert len(np.unique(np.packbits(words, axis=1), axis=0)) == len(messages)
    errors = rng.permuted(np.tile(np.arange(code.n) < code.t, (len(words), 1)), axis=1)
    decoded = code.decode(words ^ errors)
    assert np.array_equal(decoded.messages, messages)
    assert (decoded.errors == code.t).all()


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.sets(st.integers(0, 2**105 - 1), min_size=2, max_size=8))
def test_round_trip_cap_and_distinct_words(numbers):
    code = designed(255, 0.08)
    messages = [[number >> i & 1 for i in range(105)] for number in numbers]
    words = code.encode(messages)
    assert code.decode(words).messages.tolist() == messages
    assert words.sum(axis=1).max() <= 114
    assert len(np.unique(words, axis=0)) == len(numbers)


@pytest.mark.parametrize("build", [lambda: designed(255, 0.08), two_segments])
def test_pools_hold_outputs_of_the_encoder(build):
    code, rng = build(), np.random.default_rng(3)
    assert code.critical_weights(Channel(p=0.08)) == [code.max_weight]
    assert code.critical_weights(Channel(p=0.08, p_up=0.01)) == [0, code.max_weight]
    for weight, size in (code.max_weight, 8), (code.max_weight - 20, 8), (60, 8), (0, 1):
        words = code.pool(weight, 8, rng).words
        assert len(np.unique(words, axis=0)) == size
        assert (words.sum(axis=1) == weight).all()
        assert np.array_equal(code.encode(code.decode(words).messages), words)
    assert not len(code.pool(code.max_weight + 1, 8, rng).words)


def test_the_design_holds_and_a_weaker_base_under_the_same_cap_does_not():
    def run(**options):
        return nusim.simulate(code="shaped", n=255, p=0.08, qe=1e-4, seed=1, **options).tasks[0]

    task, weakened = run(), run(t=19)
    assert (task.verdict, [row.weight for row in task.weights]) == ("holds", [114])
    assert task.weights[0].lower <= binom.sf(21, 114, 0.08) <= task.weights[0].upper
    assert (weakened.verdict, weakened.weights[-1].weight > 110) == ("violated", True)


def test_repr_and_pickle_give_the_same_encoder():
    code = designed(255, 0.08)
    word = code.encode([1] * code.k)
    assert len(pickle.dumps(code)) < 20_000
    for twin in eval(repr(code)), pickle.loads(pickle.dumps(code)):
        assert np.array_equal(twin.encode([1] * code.k), word)
    assert code.encode(np.empty((0, code.k), np.uint8)).shape == (0, 255)


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (lambda: Shaped(base=BCH(n=255, t=21), max_weight=70), "leave no message bit"),
        (lambda: Shaped(base=BCH(n=255, t=21), max_weight=256), "at most 255"),
        (lambda: Shaped(base=nusim.Varshamov(n=6, t=1), max_weight=3), "needs a BCH code"),
        (lambda: designed(15, 0.9), "lower p"),
    ],
)
def test_refusals(build, reason):
    with pytest.raises(NusimError, match=reason):
        build()
