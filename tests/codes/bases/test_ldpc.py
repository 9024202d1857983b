"""Matrices, the construction and the encoder, against plain elimination and matrix products."""

import hashlib
import pickle

import numpy as np
import pytest
from scipy import sparse

from nusim import BCH, Channel, Flipping, NusimError, Uniform
from nusim.codes.bases.ldpc.code import LDPC

SIZES = [(63, 30), (40, 15), (255, 199), (576, 288), (1021, 700), (1000, 10), (2048, 1723)]


def random_checks(rows, n, density, seed):
    return (np.random.default_rng(seed).random((rows, n)) < density).astype(np.uint8)


def rank(matrix):
    basis = {}
    for row in np.packbits(matrix, axis=1):
        rest = int.from_bytes(row.tobytes())
        while rest and rest.bit_length() in basis:
            rest ^= basis[rest.bit_length()]
        basis[rest.bit_length()] = rest
    return len(basis.keys() - {0})


def alist(matrix):
    lists = [np.flatnonzero(line) + 1 for line in (*matrix.T, *matrix)]
    weights = matrix.sum(axis=0), matrix.sum(axis=1)
    lines = [
        matrix.shape[::-1],
        map(max, weights),
        *weights,
        *(x if len(x) else [0] for x in lists),
    ]
    return "\n".join(" ".join(map(str, line)) for line in lines)


@pytest.mark.parametrize(("n", "k"), SIZES)
def test_the_construction_has_the_size_asked_even_checks_and_no_4_cycles(n, k):
    code = LDPC(n=n, k=k)
    checks = code.parity_check.toarray().astype(float)
    assert code.n == checks.shape[1] == n
    assert k <= code.k <= k + max(4, (n - k) / 10)
    assert not (checks.sum(axis=1) % 2).any()
    assert checks.sum(axis=0).min() >= 3
    assert np.triu(checks @ checks.T, 1).max() == 1
    assert Flipping(base=code).alpha.all()


def test_rotating_every_block_leaves_the_matrix_as_it_is():
    code = LDPC(n=2048, k=1723)
    z = code.describe()["circulant"]
    blocks = code.parity_check.toarray().reshape(-1, z, 2048 // z, z)
    assert z == 64
    assert (np.roll(blocks, (1, 1), axis=(1, 3)) == blocks).all()
    assert (np.roll(blocks, 1, axis=1) != blocks).any()


@pytest.mark.parametrize(
    ("n", "k", "matrix", "words"),
    [
        (40, 15, "5044f6831621", "81201da7b74f"),
        (255, 199, "2dc3ca1e74ab", "7e8016438bfa"),
        (576, 288, "684db4628bc9", "739a98ea0990"),
        (2047, 1727, "8922725404e1", "065edf8f06d7"),
        (8176, 7156, "bed1dfd07ea4", "e101e0797fef"),
        (3001, 300, "ffd5275c03bf", "73d45dd1fa6b"),
    ],
)
def test_matrices_and_codewords_stay_the_same_for_ever(n, k, matrix, words):
    code = LDPC(n=n, k=k)
    encoded = code.encode(np.arange(code.k) ** 2 % 7 % 2)
    assert code.describe()["parity_check_sha256"][:12] == matrix
    assert hashlib.sha256(encoded.tobytes()).hexdigest()[:12] == words


@pytest.mark.parametrize("seed", range(12))
def test_the_encoder_spans_the_null_space_of_any_matrix(seed):
    rows, n, density = [(20, 60, 0.1), (90, 200, 0.2), (150, 160, 0.015), (900, 1000, 0.005)][
        seed % 4
    ]
    checks = random_checks(rows, n, density, seed)
    checks = np.vstack([checks[:3] ^ checks[3:6], checks, checks[:2], 0 * checks[:1]])
    checks[:, n - seed % 3 * n // 4 :] = 0  # The parity cannot always come last.
    code = LDPC(parity_check=checks)
    generator = code.encode(np.eye(code.k, dtype=np.uint8))
    order = code.systematic_order()
    assert code.k == n - rank(checks)
    assert not (checks.astype(float) @ generator.T % 2).any()
    assert (generator[:, order[: code.k]] == np.eye(code.k)).all()
    assert (np.packbits(generator[:, order[code.k :]], axis=1) == code.parity_rows()).all()
    assert (code.decode(generator).messages == np.eye(code.k)).all()
    assert code.contains(generator).all()
    assert not code.contains(generator ^ (np.arange(n) == checks.any(axis=0).argmax())).any()


def test_the_message_comes_first_where_the_matrix_allows_it():
    generator = BCH(n=63, t=2).encode(np.eye(51, dtype=np.uint8))
    checks = np.hstack([generator[:, 51:].T, np.eye(12, dtype=np.uint8)])
    mixed = np.cumsum(checks, axis=0) % 2
    assert (LDPC(parity_check=mixed).encode(np.eye(51, dtype=np.uint8)) == generator).all()


def test_the_longest_code_encodes_and_decodes():
    code = LDPC(n=65535, k=59000)
    messages = np.random.default_rng(0).integers(0, 2, (3, code.k))
    words = code.encode(messages)
    assert not (code.parity_check @ words.T % 2).any()
    words[:, ::400] ^= 1
    assert (code.decode(words).messages == messages).all()


def test_every_form_of_a_matrix_gives_the_same_code(tmp_path):
    code = LDPC(n=96, k=48)
    dense = code.parity_check.toarray()
    (tmp_path / "h.alist").write_text(alist(dense))
    np.savetxt(tmp_path / "h.csv", dense, "%d", ",")
    forms = [tmp_path / "h.alist", str(tmp_path / "h.csv"), dense.tolist(), dense.astype(bool)]
    forms += [sparse.coo_matrix(dense.astype(float)), sparse.csc_array(dense)]
    (other,) = {LDPC(parity_check=form) for form in forms}
    assert (other.parity_check != code.parity_check).nnz == 0
    assert [pickle.loads(pickle.dumps(each)) for each in (code, other)] == [code, other]
    assert LDPC(parity_check=dense[::-1]) != other


def test_alpha_is_searched_where_a_check_is_odd():
    checks = LDPC(n=576, k=288).parity_check.toarray()[:, 5:]
    code = Flipping(base=LDPC(parity_check=checks))
    assert 0.75 * code.n < code.alpha.sum() < code.n
    assert not (checks @ code.alpha % 2).any()
    messages = np.random.default_rng(0).integers(0, 2, (200, code.k))
    words = code.encode(messages)
    assert (2 * (words & code.alpha).sum(axis=1) <= code.alpha.sum()).all()
    words[:, ::100] ^= 1
    assert (code.decode(words).messages == messages).all()


def test_odd_weights_are_ruled_out_only_if_no_codeword_has_one():
    checks = random_checks(100, 576, 0.05, 0)
    odd = Uniform(base=LDPC(parity_check=checks))
    even = Uniform(base=LDPC(parity_check=np.vstack([checks, np.ones(576, np.uint8)])))
    assert len(odd.pool(301, 4, 0).words) == len(even.pool(300, 4, 0).words) == 4
    assert even.used_weights() == list(range(0, 576, 2))


def test_no_radius_and_no_theory_are_claimed():
    code, channel = Uniform(base=LDPC(n=96, k=48)), Channel(p=1e-9)
    assert code.radii(np.ones(96, np.uint8)) == ()
    assert code.theory(96, channel) is code.miscorrection(96, channel) is None
    assert code.ceiling(channel, 0.01, code.used_weights(), {}) is None
    assert code.describe()["decoder"] == "min-sum"


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"n": 100}, "both n and k"),
        ({"parity_check": [[1, 1]], "k": 1}, "either parity_check"),
        ({"n": 100, "k": 100}, "no parity bits"),
        ({"n": 4200, "k": 4096}, "only 104 checks; lower k"),
        ({"n": 65536, "k": 100}, "65535"),
        ({"parity_check": [1, 1, 0]}, "shape"),
        ({"parity_check": [[1, 1], [1]]}, "different lengths"),
        ({"parity_check": [[1, 2, 0]]}, "hold 2"),
        ({"parity_check": [[0, 0, 0]]}, "has 0 ones"),
        ({"parity_check": np.eye(9, 4)}, "transposed"),
        ({"parity_check": np.ones((64, 99))}, "64 ones, and the limit is 63"),
        ({"parity_check": sparse.coo_array(([1, 1], ([0, 0], [1, 1])))}, "hold 2"),
        ({"parity_check": sparse.coo_array((2, 10**9))}, "65535 each way"),
        ({"parity_check": "absent.alist"}, "absent.alist"),
    ],
)
def test_refusals(given, reason):
    with pytest.raises(NusimError, match=reason):
        LDPC(**given)
