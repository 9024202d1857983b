import numpy as np
import pytest

from nusim import Channel, NusimError, Thresholds
from nusim.codes.own.listed import ListedCode


def plain_decode(codewords, tables, word):
    holding = sorted(
        (int((x != word).sum()), x.tolist())
        for x in codewords
        if (x > word).sum() <= tables.down[x.sum()] and (x < word).sum() <= tables.up[x.sum()]
    )
    if not holding or (len(holding) > 1 and holding[0][0] == holding[1][0]):
        return -1, word.tolist()
    return holding[0]


@pytest.mark.parametrize("n", [1, 2, 5, 8, 13, 64, 65, 200])
@pytest.mark.parametrize("seed", range(3))
def test_the_decoder_agrees_with_a_plain_search(n, seed):
    rng = np.random.default_rng([n, seed])
    # Words near one another, so that the balls overlap at any length.
    near = rng.integers(2, size=n) ^ (rng.random((170, n)) < min(0.5, 2 / n))
    codewords, words = rng.permutation(np.unique(near[: 1 + 10 * seed], axis=0)), near[20:]
    down, up = np.sort(rng.integers(4, size=(2, n + 1)))
    tables = Thresholds(down=down, up=up[::-1])
    code = ListedCode(codewords=codewords, thresholds=tables)
    out = code.decode(words)
    expected = [plain_decode(codewords, tables, word) for word in words]
    assert list(zip(out.errors.tolist(), out.codewords.tolist(), strict=True)) == expected
    assert code.contains(words).tolist() == [errors == 0 for errors, _ in expected]


def test_a_power_of_two_of_words_has_an_encoder_in_the_order_given():
    words = [[1, 1, 1, 1], [0, 0, 0, 0], [0, 0, 1, 1], [1, 1, 0, 0]]
    code, messages = (
        ListedCode(codewords=words, thresholds=[1] * 5),
        [[0, 0], [0, 1], [1, 0], [1, 1]],
    )
    assert code.encode(messages).tolist() == words
    assert code.decode(words).messages.tolist() == messages
    assert ListedCode(codewords=words[:3], thresholds=[1] * 5).k is None


def test_words_whose_balls_overlap_get_no_radius_and_lead_their_pool():
    words = np.array(
        [[1, 1, 0, 0, 0, 0, 0], [0, 0, 0, 1, 1, 0, 0], [0, 0, 0, 1, 0, 1, 0]], np.uint8
    )
    code = ListedCode(codewords=words, thresholds=[1] * 8)
    assert [len(code.radii(word)) for word in words] == [1, 0, 0]
    assert code.theory(2, Channel(p=0.1)) is None
    for seed in range(8):
        pool = code.pool(2, 1, np.random.default_rng(seed))
        assert pool.words[0, 3] == 1
    # The word left out of the pool is two from its rival, so not even one error is vouched for.
    assert code.ceiling(Channel(p=0.1), 0.5, [2], {2: 1}) == pytest.approx(1 - 0.9**2)
    assert code.ceiling(Channel(p=0.1), 0.5, [2], {2: 2}) == pytest.approx(0.1**2)


@pytest.mark.parametrize(
    ("words", "thresholds", "message"),
    [
        ([[1, 0], [0, 1], [1, 0]], [0, 0, 0], "codewords 0 and 2 are the same"),
        ([[1, 0]], [0, 0], "weights 0 to 2"),
        (np.zeros((2**14 + 1, 25)), [0] * 26, "too many to search"),
    ],
)
def test_bad_lists_are_refused(words, thresholds, message):
    with pytest.raises(NusimError, match=message):
        ListedCode(codewords=words, thresholds=thresholds)
