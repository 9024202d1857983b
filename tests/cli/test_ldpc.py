"""An LDPC base, as a user asks for it."""

import json
import pickle

import h5py
import numpy as np
import pytest

import nusim

LDPC = "--base ldpc --n 192 --k 96"


@pytest.mark.parametrize("family", ["uniform", "flipping"])
@pytest.mark.parametrize(("n", "k"), [(63, 30), (200, 100), (1021, 511)])
def test_the_code_has_the_length_and_carries_the_data(family, n, k):
    code = nusim.make_code(family=family, base="ldpc", n=n, k=k, p=0.01, qe=1e-3)
    assert (code.n, code.describe()["decoder"]) == (n, "min-sum")
    assert k <= code.k < k + n / 20
    assert pickle.loads(pickle.dumps(code)).describe() == code.describe()


def test_a_matrix_is_stored_once_and_replayed_without_its_file(cli, tmp_path):
    np.savetxt("h.txt", nusim.LDPC(n=192, k=96).parity_check.toarray(), "%d")
    sweep = {"code": ["uniform", "flipping"], "base": "ldpc", "parity_check": "h.txt"}
    results = nusim.run_campaign(
        sweep, p=[0.15, 0.2], qe=1e-3, weights=96, trials=2000, out="run.h5"
    )
    (tmp_path / "h.txt").unlink()
    assert {task.verdict for task in results.tasks} == {"violated"}
    with h5py.File("run.h5") as file:
        assert len(file["arrays"]) == 1
    assert nusim.replay("run.h5", task=3).failed
    assert cli("plot run.h5").status == cli("report run.h5").status == 0


def test_the_likelihoods_are_those_of_the_design_channel(cli):
    def failures(more=""):
        line = f"run --code uniform {LDPC} --p 0.12 --qe 0.1 --weights 130 --trials 5e3 --json"
        return json.loads(cli(f"{line} {more}").out)["tasks"][0]["weights"][0]["failures"]

    assert 0 < 3 * failures() < failures("--design-p-up 0.12")


def test_an_object_is_decoded_as_its_name_would_be_and_the_user_is_told():
    base, options = nusim.LDPC(n=192, k=96), {"p": 0.12, "qe": 0.1, "weights": 130, "trials": 512}
    symmetric = nusim.MinSum(code=nusim.Uniform(base=base))
    bare, plain = (nusim.simulate(code=code, **options).tasks[0] for code in (base, symmetric))
    named = nusim.simulate(code="uniform", base="ldpc", n=192, k=96, **options).tasks[0]
    assert bare.code == named.code != plain.code
    told = ["nusim.MinSum" in "".join(task.notes) for task in (bare, named, plain)]
    assert told == [True, False, False]


def test_a_q_e_too_small_to_sample_is_given_up_and_said_to_be(cli):
    line = f"run --code flipping {LDPC} --p 1e-4 --qe 1e-15 --weights 96 --json"
    (task,) = json.loads(cli(line).out)["tasks"]
    assert (task["verdict"], task["covers"]) == ("inconclusive", "codewords tried")
    assert task["trials"] < 3e6
    assert any("too small to sample" in note for note in task["notes"])


def test_the_designer_leaves_ldpc_out():
    design = nusim.design(n=192, k=96, p=0.01, qe=1e-3)
    assert "ldpc" not in {row.base for row in (*design.codes, *design.missing, *design.skipped)}


def test_bench_compares_with_the_ldpc_package_alone(cli):
    pytest.importorskip("ldpc")
    line = "--p 0.05 --errors 3 --words 512 --seconds 0.01 --json"
    document = json.loads(cli(f"bench {LDPC} {line}").out)
    assert [peer["name"] for peer in document["peers"]] == ["ldpc"]
    assert (document["wrong_words"], document["skipped"]) == (0, {})
    other = json.loads(cli(f"bench {LDPC} --peers galois {line}").out)
    assert "BCH codes only" in other["skipped"]["galois"]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (f"run --code layered {LDPC}", "proved radius"),
        (f"run --code flipping-aux {LDPC}", "proved radius"),
        (f"run --code uniform {LDPC} --decoder bounded", "proved radius"),
        (f"run --code uniform {LDPC} --t 3", "t does not go with base=ldpc"),
        (f"run --code uniform {LDPC} --scaling 2", "from 0.1 to 1"),
        ("run --code uniform --base ldpc --n 192", "give k beside n"),
        ("run --code uniform --base ldpc --k 96", "n is missing"),
        ("run --code uniform --n 63 --decoder min-sum", "base=ldpc"),
        ("run --code uniform --n 63 --iterations 5", "decoder=min-sum"),
        (f"margin --code uniform {LDPC} --iterations 5 --scaling 0.7", "simulate it"),
    ],
)
def test_refusals(cli, line, reason):
    assert cli(f"{line} --p 0.01 --qe 0.01").refused(reason)
