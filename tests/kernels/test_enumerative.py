from itertools import product
from math import comb

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nusim_kernels.families.enumerative import Enumerator
from nusim_kernels.families.groups import Groups
from nusim_kernels.vectors.transpose import mask_to_bools, slice_bits, unslice_bits


def count(length, ones):
    return sum(comb(length, i) for i in range(ones + 1))


def plain_unrank(rank, length, ones):
    """The words that start with 0 come first; skip them if the rank is past them."""
    word, here = [], count(length, ones)
    for after in range(length - 1, -1, -1):
        # N(i + 1, j) = 2 N(i, j) - C(i, j)
        with_zero = (here + comb(after, ones)) // 2
        word.append(int(rank >= with_zero))
        rank, here = (rank - with_zero, here - with_zero) if word[-1] else (rank, with_zero)
        ones -= word[-1]
    return word


def binary(numbers, bits):
    return np.array([[number >> i & 1 for i in reversed(range(bits))] for number in numbers], "u1")


def both_ways(coder, messages, segments):
    segments = np.array(segments)
    words = coder.unrank(slice_bits(messages), segments)
    assert np.array_equal(unslice_bits(coder.rank(words, segments), len(messages)), messages)
    return unslice_bits(words, len(messages)).tolist()


@pytest.mark.parametrize(("length", "ones"), [(1, 1), (7, 1), (11, 5), (12, 3), (10, 10)])
def test_ranks_follow_the_sorted_list_of_light_words(length, ones):
    light = [list(word) for word in product((0, 1), repeat=length) if sum(word) <= ones]
    bits = len(light).bit_length() - 1
    words = both_ways(
        Enumerator(length, ones), binary(range(2**bits), bits), [(length, ones, bits)]
    )
    assert words == light[: 2**bits]


@pytest.mark.parametrize(
    ("length", "ones"),
    [(52, 26), (53, 20), (111, 43), (416, 208), (417, 208), (768, 330), (768, 9)],
)
def test_long_words_are_exact_where_doubles_cannot_tell(length, ones):
    """The ranks at which a word's tail turns from all ones to all zeros, and their neighbours."""
    bits = count(length, ones).bit_length() - 1
    rng = np.random.default_rng(length)
    ranks = [0, 1, 2**bits - 1, *(int.from_bytes(rng.bytes(99)) % 2**bits for _ in range(4))]
    for depth in (1, 2, 3, 5, ones):
        places = np.sort(rng.choice(length - 2, depth, replace=False))[::-1].tolist()
        edge = sum(count(after, ones - i) for i, after in enumerate(places))
        ranks += [(edge + step) % 2**bits for step in (-1, 0, 1)]
    words = both_ways(Enumerator(length, ones), binary(ranks, bits), [(length, ones, bits)])
    assert words == [plain_unrank(rank, length, ones) for rank in ranks]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.data())
def test_each_segment_is_coded_by_itself(data):
    segments, parts, expected = [], [], []
    for length in data.draw(st.lists(st.integers(1, 130), min_size=1, max_size=3)):
        ones = data.draw(st.integers(1, min(length, 60)))
        bits = count(length, ones).bit_length() - 1
        rank = data.draw(st.integers(0, 2**bits - 1))
        segments.append((length, ones, bits))
        parts.append(binary([rank], bits))
        expected += plain_unrank(rank, length, ones)
    assert both_ways(Enumerator(130, 60), np.hstack(parts), segments) == [expected]


def test_ones_past_the_allowance_are_ignored():
    coder, segments = Enumerator(9, 2), np.array([(9, 2, 5)])
    words = np.array([[0, 0, 1, 1, 1, 1, 1, 1, 1], [0, 0, 1, 1, 0, 0, 0, 0, 0]], np.uint8)
    heavy, light = unslice_bits(coder.rank(slice_bits(words), segments), 2)
    assert heavy.tolist() == light.tolist() == binary([count(6, 2) + count(5, 1)], 5)[0].tolist()


def test_a_length_past_the_limbs_is_refused():
    with pytest.raises(ValueError, match="do not fit"):
        Enumerator(832, 1)


@pytest.mark.parametrize("segment", [(10, 2, 5), (9, 3, 5), (9, 2, 4)])
def test_segments_that_would_read_past_an_array_are_refused(segment):
    with pytest.raises(ValueError, match="do not fit"):
        Enumerator(9, 2).unrank(slice_bits(binary([0], 5)), np.array([segment]))


def test_group_tests_match_numpy():
    rng = np.random.default_rng(1)
    words = rng.integers(2, size=(700, 60), dtype=np.uint8)
    groups = [np.array([3, 9, 3, 1]), np.arange(20, 57), np.array([59])]
    limits, last = [2, 20, 1], words[0]
    heavier = np.any([words[:, g].sum(axis=1) > m for g, m in zip(groups, limits, strict=True)], 0)
    later = [any(word[g].tolist() > last[g].tolist() for g in groups) for word in words]
    planes = slice_bits(words)
    assert np.array_equal(mask_to_bools(Groups(groups).heavier(planes, limits))[:700], heavier)
    assert mask_to_bools(Groups(groups).later(planes, last))[:700].tolist() == later
