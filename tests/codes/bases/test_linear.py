import pickle

import numpy as np
import pytest

from nusim import LinearCode, NusimError
from nusim.codes.draws import Draws
from tests.samples import every_word


def golay():
    row = np.array([1, 0, 1, 0, 1, 1, 1, 0, 0, 0, 1, 1] + [0] * 11)
    return np.array([np.roll(row, shift) for shift in range(12)])


@pytest.mark.parametrize("seed", range(40))
def test_any_matrix_is_decoded_as_by_searching_all_its_codewords(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 13))
    generator = rng.integers(2, size=(rng.integers(1, min(n, 4) + 1), n))
    messages, words = every_word(len(generator)), every_word(n)
    codewords = messages @ generator % 2
    least_weight = codewords[1:].sum(axis=1).min()
    if least_weight == 0:
        with pytest.raises(NusimError, match="sum of rows above"):
            LinearCode(generator=generator)
        return
    code = pickle.loads(pickle.dumps(LinearCode(generator=generator)))
    assert code.t == (least_weight - 1) // 2
    assert (code.encode(messages) == codewords).all()

    distances = (words[:, None] != codewords).sum(axis=2)
    nearest, distance = distances.argmin(axis=1), distances.min(axis=1)
    near, out = distance <= code.t, code.decode(words)
    assert (out.errors == np.where(near, distance, -1)).all()
    assert (out.codewords == np.where(near[:, None], codewords[nearest], words)).all()
    assert (out.messages[near] == messages[nearest[near]]).all()
    assert (code.contains(words) == (distance == 0)).all()


def test_the_golay_code_is_perfect_and_has_its_published_weights():
    code = LinearCode(generator=golay())
    assert (code.n, code.k, code.t) == (23, 12, 3)
    assert code.decode(np.random.default_rng(1).integers(2, size=(5000, 23))).errors.min() >= 0
    counts, exact = code.log_counts(np.array([7, 8, 11, 12]))
    assert exact
    assert np.exp2(counts) == pytest.approx([253, 506, 1288, 1288])


def test_words_are_found_when_the_first_columns_are_no_information_set():
    code = LinearCode(generator=np.hstack([np.zeros((12, 1)), golay()]))
    words = code.find_words(7, 5, Draws(0)).words
    assert words.sum(axis=1).tolist() == [7] * 5
    assert code.contains(words).all()


def test_a_smaller_radius_gives_up_sooner():
    word = [1, 1] + [0] * 21
    assert LinearCode(generator=golay()).decode(word).errors == 2
    assert LinearCode(generator=golay(), t=1).decode(word).errors == -1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"generator": golay(), "t": 4}, "corrects only t=3"),
        ({"generator": np.ones((1, 26))}, "n - k at most 24"),
        ({"generator": np.ones((1, 4097))}, "limit is 4096"),
        ({"generator": [[1, 2]]}, "only 0 and 1"),
        ({"generator": [[1, 0], [1]]}, "different lengths"),
        ({"generator": [1, 0]}, "shape"),
    ],
)
def test_bad_generators_are_refused(options, message):
    with pytest.raises(NusimError, match=message):
        LinearCode(**options)
