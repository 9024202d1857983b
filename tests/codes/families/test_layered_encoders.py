import math

import numpy as np
import pytest

import nusim
from nusim import BCH, Layered
from nusim.codes.matrices import word_numbers
from tests.samples import T_DOWN_10, every_word


def layered(n, p, qe=1e-4, **options):
    return nusim.make_code(family="layered", n=n, p=p, qe=qe, **options)


def assert_encodes(code, messages):
    words = code.encode(messages)
    assert code.contains(words).all()
    # Every codeword survives the loss of as many ones as its weight allows.
    lost = words.cumsum(axis=1) <= code.thresholds.down[words.sum(axis=1)][:, None]
    assert np.array_equal(code.decode(np.where(lost, 0, words)).messages, messages)
    return words


@pytest.mark.parametrize(
    "build",
    [
        lambda: Layered(base=BCH(n=10, t=2), thresholds=T_DOWN_10),
        lambda: Layered(base=BCH(n=15, t=1), thresholds=[0] * 4 + [1] * 7 + [2] * 5),
        lambda: layered(15, 0.02, 1e-2),
        lambda: layered(15, 0.02, 1e-2, p_up=0.0005),
        lambda: layered(13, 0),
        lambda: layered(12, 0.02, 1e-2, base="varshamov"),
        lambda: layered(15, 0.02, 1e-2, base="varshamov", p_up=0.002),
    ],
)
def test_ranking_reaches_the_floor_of_the_size(build):
    code = build()
    size = int(code.contains(every_word(code.n)).sum())
    assert code.k == size.bit_length() - 1
    words = assert_encodes(code, every_word(code.k))
    assert len(set(word_numbers(words))) == 2**code.k


@pytest.mark.parametrize(("n", "p"), [(31, 0.001), (31, 0.02), (32, 0)])
def test_ranking_at_the_longest_lengths(n, p):
    code = layered(n, p)
    assert code.size().exact
    assert code.k == math.floor(code.size().bits + 1e-9)
    messages = np.random.default_rng(0).integers(2, size=(3000, code.k))
    messages[:2] = [[0], [1]]
    assert_encodes(code, messages)


@pytest.mark.parametrize(
    ("n", "p", "bits"),
    [(255, 0.01, 198), (255, 0.08, 86), (1023, 0.05, 594), (200, 0.05, 76)],
)
def test_a_long_code_encodes_into_a_subcode(n, p, bits):
    code, rng = layered(n, p), np.random.default_rng(1)
    assert code.k == bits < code.size().bits
    assert_encodes(code, rng.random((600, bits)) < np.linspace(0, 1, 600)[:, None])


def test_a_subcode_on_a_channel_with_both_errors():
    code = layered(255, 0.05, p_up=0.002)
    assert_encodes(code, np.random.default_rng(2).integers(2, size=(600, code.k)))


def test_one_layer_is_encoded_whole():
    assert Layered(base=BCH(n=255, t=2), thresholds=[2] * 256).k == 239


def test_a_long_varshamov_code_has_no_encoder():
    code = layered(255, 0.01, base="varshamov")
    assert code.k is None
    with pytest.raises(nusim.NusimError, match="no encoder"):
        code.encode([0])


@pytest.mark.parametrize("n", [31, 255])
def test_random_messages_and_a_file_can_be_simulated(n, tmp_path):
    def run(**options):
        results = nusim.simulate(code="layered", n=n, p=0.02, qe=0.05, seed=1, **options)
        return results.tasks[0]

    task = run(weights="random", trials=50_000)
    expected = sum(row.trials * row.theory for row in task.weights)
    assert task.trials >= 50_000
    assert abs(task.failures - expected) < 4 * math.sqrt(expected) < expected

    (tmp_path / "zeros").write_bytes(bytes(4096))
    task = run(data=tmp_path / "zeros")
    assert [(row.weight, row.failures) for row in task.weights if row.trials] == [(0, 0)]
