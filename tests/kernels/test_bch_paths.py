"""Each path of the sliced BCH decoder against the plain one, which goes a word at a time."""

import os
import subprocess
import sys
from functools import reduce
from operator import xor

import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features

from nusim import BCH, Flipping, Layered
from nusim.codes.codec import Codec
from nusim_kernels.bch import affine, sliced, wordwise
from nusim_kernels.bch.field import field_of
from nusim_kernels.layout import empty_planes
from nusim_kernels.vectors.transpose import mask_to_bools, slice_bits, slice_rows, unslice_bits


def decoder_for(code, highest_solved=None):
    decoder = sliced.SlicedDecoder(field_of(code.primitive_poly), code.n, code.t)
    if highest_solved is not None:
        decoder._highest_solved = highest_solved
    return decoder


def awkward_errors(code, count, rng):
    """Distinct field elements. Often the last is a sum of others, so that the first syndrome or
    a pivot vanishes, and sometimes some lie in shortened positions."""
    field = field_of(code.primitive_poly)
    among = field.order if rng.random() < 0.2 else code.n
    places = field.exp[rng.choice(among, count, replace=False)].tolist()
    if count > 2 and rng.random() < 0.4:
        places[-1] = reduce(xor, places[: rng.integers(2, count)])
    return field.log[list(set(places) - {0})]


def received_words(code, counts, rng):
    """Packed, with rubbish in their spare bits."""
    full = BCH(n=2**code.m - 1, t=code.t, primitive_poly=code.primitive_poly)
    errors = np.zeros((len(counts), full.n), np.uint8)
    for row, count in zip(errors, counts, strict=True):
        row[full.n - 1 - awkward_errors(code, count, rng)] = 1
    # A codeword of the full code moves the errors in shortened positions into the parity.
    cut, messages = full.n - code.n, rng.integers(0, 2, (len(counts), full.k), dtype=np.uint8)
    messages[:, :cut] = errors[:, :cut]
    words = (full.encode(messages) ^ errors)[:, cut:]
    return np.packbits(np.hstack([words, np.ones((len(words), -code.n % 8), np.uint8)]), axis=1)


def check_against_plain(code, decoder, counts, seed=0):
    rng, field = np.random.default_rng(seed), field_of(code.primitive_poly)
    words = received_words(code, counts, rng)
    full = np.full(len(words), code.t, np.int32)
    expected, errors, _ = wordwise.decode_rows(field, code.n, code.t, words, full)
    prefixes, decoded, counts, _ = decoder.decode_rows(words, code.k)
    assert np.array_equal(counts, errors)
    assert np.array_equal(decoded, expected)
    assert np.array_equal(prefixes, wordwise.prefixes(expected, code.k))
    planes = slice_rows(words, code.n)
    decoded, failed = decoder.decode(planes)
    assert np.array_equal(decoded, slice_rows(expected, code.n))
    assert np.array_equal(mask_to_bools(failed)[: len(words)], errors < 0)

    strength = rng.integers(0, 2 * code.t + 1, len(planes) * 512, dtype=np.int32).clip(0, code.t)
    nested = wordwise.decode_rows(field, code.n, code.t, words, strength[: len(words)])
    for ours, plain in zip(
        decoder.decode_rows(words, 0, strength[: len(words)])[1:], nested, strict=True
    ):
        assert np.array_equal(ours, plain)
    decoded, depths = decoder.decode_nested(planes, strength)
    assert np.array_equal(decoded, slice_rows(nested[0], code.n))
    assert np.array_equal(depths[: len(words)], nested[2])
    return errors


@pytest.mark.parametrize("carryless", [True, False])
@pytest.mark.parametrize("highest_solved", [-1, 3, affine.MAX_DEGREE])
def test_every_path_over_a_small_field_where_accidents_are_common(
    highest_solved, carryless, monkeypatch
):
    if not carryless:
        monkeypatch.setattr(sliced, "CARRYLESS_LIMBS", 0)
    rng = np.random.default_rng(highest_solved + 1)
    for t in [*range(13), 19]:
        code = BCH(n=int(rng.integers(8 * t + 1, 256)), t=t, primitive_poly=0x11D)
        counts = rng.integers(0, min(t + 3, code.n), rng.integers(1, 700))
        check_against_plain(code, decoder_for(code, highest_solved), counts, seed=t)


@pytest.mark.parametrize(("n", "t"), [(4200, 4), (4199, 8), (5000, 14)])
def test_sectors_with_a_few_bad_words_among_good_ones(n, t):
    code, rng = BCH(n=n, t=t), np.random.default_rng(t)
    counts = rng.integers(0, 3, 1600)
    counts[rng.choice(1024, 40)] = rng.integers(3, t + 3, 40)
    counts[1024:1536] = 0
    errors = check_against_plain(code, decoder_for(code), counts)
    assert {-1, 0, 1, 2, t} <= set(errors.tolist())


def test_the_worst_words_of_a_batch_wait_for_others_like_them():
    code, counts = BCH(n=4200, t=14), np.ones(1024, int)
    counts[[5, 700]] = 12
    patterns = np.packbits(np.arange(code.n) < counts[:, None], axis=1)
    left = []
    code.sliced._decode_rows(patterns, code.k, np.empty(0, np.int32), left)
    assert np.hstack(left).tolist() == [[5, 700], [12, 12]]
    assert np.array_equal(code.decode(patterns, packed=True).errors, counts)


def times(field, a, b):
    return np.where((a > 0) & (b > 0), field.exp[field.log[a] + field.log[b]], 0)


@pytest.mark.parametrize("degree", range(1, affine.MAX_DEGREE + 1))
@pytest.mark.parametrize("finder", ["solve", "search"])
def test_roots_of_locators_that_no_word_could_have(finder, degree):
    """Berlekamp–Massey never gives a repeated root, so these go straight to the root finders."""
    code, rng = BCH(n=230, t=affine.MAX_DEGREE), np.random.default_rng(degree)
    field, t = field_of(code.primitive_poly), code.t
    locators, lengths = (
        np.zeros((512, t + 1), int),
        rng.integers(0, 2 * degree, 512).clip(0, degree),
    )
    locators[:, 0] = rng.integers(1, 256, 512)
    for locator, length in zip(locators, lengths, strict=True):
        for root in rng.integers(0, rng.choice([8, 32, 256, 256]), length):
            locator[1:] ^= times(field, locator[:-1], root)
        if length and rng.random() < 0.2:
            locator[rng.integers(1, length + 1)] = 0
    values = np.zeros((512, code.n), int)
    for coefficient in locators.T:
        values = times(field, values, field.exp[: code.n][::-1]) ^ coefficient[:, None]
    fails = (values == 0).sum(axis=1) != lengths
    assert 0 < fails.sum() < 512

    decoder = decoder_for(code, degree if finder == "solve" else -1)
    work, degrees, zeros = decoder._work(), np.array([degree]), empty_planes(1, code.n)
    bits = (locators[:, :, None] >> np.arange(8) & 1).reshape(512, -1).astype(np.uint8)
    work.locators[:1], zeros[:] = slice_bits(bits), 0
    work.lengths[:1] = slice_bits((lengths[:, None] > np.arange(t + 1)).astype(np.uint8))
    if finder == "solve":
        decoder._solve(work, degrees, work.failures)
        errors = np.zeros((512, code.n), np.uint8)
        for row, positions, count in zip(errors, work.positions, work.counts, strict=False):
            row[positions[: max(count, 0)]] = 1
    else:
        decoder._search(work, degrees, work.failures, (zeros, zeros), None)
        errors = unslice_bits(zeros, 512)
    assert np.array_equal(mask_to_bools(work.failures[:1]), fails)
    assert np.array_equal(errors, (values == 0) & ~fails[:, None])


def flipping_on_a_light_word(n, weight):
    """Its flag is not the first bit, and words near a tie are common."""
    base = BCH(n=n, t=1, primitive_poly=0x11D if n < 256 else None)
    messages = np.random.default_rng(n).random((5000, base.k)) < weight / n
    words = base.encode(messages & (np.arange(base.k) > base.k // 2))
    return Flipping(base=base, alpha=words[words.sum(axis=1) == weight][0])


FAMILIES = {
    "all ones": lambda: Flipping(base=BCH(n=255, t=2)),
    "ties": lambda: flipping_on_a_light_word(203, 8),
    "long": lambda: flipping_on_a_light_word(1001, 9),
    "short": lambda: flipping_on_a_light_word(17, 6),
    "layered": lambda: Layered(base=BCH(n=203, t=5), thresholds=np.arange(204) // 50),
    "short layered": lambda: Layered(base=BCH(n=15, t=3), thresholds=np.arange(16) // 6),
}


@pytest.mark.parametrize("count", [0, 1, 33, 1500])
@pytest.mark.parametrize("name", FAMILIES)
def test_families_decode_rows_as_they_do_planes(name, count):
    code, rng = FAMILIES[name](), np.random.default_rng(count)
    base = code.base.layer(min(code.t, 2))
    words = received_words(base, rng.integers(0, 4, count), rng)
    for ours, plain in zip(code._decode_rows(words), Codec._decode_rows(code, words), strict=True):
        assert np.array_equal(ours, plain)
    if count > 1000:
        ours, its = (c.decode(words, packed=True).errors for c in (code, base))
        assert (ours > 0).any()
        assert ((ours < 0) & (its >= 0)).any()


@pytest.mark.skipif(not get_host_cpu_features().get("avx2"), reason="needs a CPU with AVX2")
def test_half_planes_and_the_narrow_carryless_product(tmp_path):
    program = """
import numpy as np, nusim
from nusim_kernels.vectors import cpu
assert (cpu.STRIPS, cpu.CARRYLESS_LIMBS) == (2, 2)
decoder = nusim.BCH(n=241, t=9).sliced
decoder._highest_solved = 6
np.savez("out.npz", *decoder.decode_rows(np.load("words.npy"), 0)[1:3])
"""
    code, counts = BCH(n=241, t=9), np.r_[np.arange(512) % 7, np.arange(600) % 12]
    words = received_words(code, counts, np.random.default_rng(0))
    np.save(tmp_path / "words.npy", words)
    cpu = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
    subprocess.run([sys.executable, "-c", program], env=os.environ | cpu, cwd=tmp_path, check=True)
    strength = np.full(len(words), code.t, np.int32)
    plain = wordwise.decode_rows(field_of(code.primitive_poly), code.n, code.t, words, strength)
    with np.load(tmp_path / "out.npz") as out:
        assert np.array_equal(out["arr_0"], plain[0])
        assert np.array_equal(out["arr_1"], plain[1])
