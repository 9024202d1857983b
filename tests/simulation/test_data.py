import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nusim
from nusim.simulation.sampling.data import DataFile

TASK = {"code": "uniform", "n": 63, "t": 2, "p": 0.02, "qe": 0.05}


def messages_of(content, k):
    bits = np.unpackbits(np.frombuffer(content, np.uint8))
    return np.resize(bits, (-(-len(bits) // k), k))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.binary(min_size=1, max_size=90),
    st.integers(1, 70),
    st.integers(0, 10**15),
    st.integers(1, 40),
)
def test_messages_are_successive_bits_of_the_file(tmp_path_factory, content, k, first, count):
    path = tmp_path_factory.mktemp("data") / "content"
    path.write_bytes(content)
    messages = messages_of(content, k)
    expected = messages[(first + np.arange(count)) % len(messages)]
    assert np.array_equal(DataFile.at(path).rows(k, first, count), np.packbits(expected, axis=1))


def test_the_weights_sent_are_those_of_the_encoded_file(tmp_path):
    content = np.random.default_rng(0).bytes(300_000)
    (tmp_path / "é x.bin").write_bytes(content)
    code = nusim.BCH(n=63, t=2)
    weights = code.encode(messages_of(content, code.k)).sum(axis=1)
    task = nusim.simulate(**TASK, data=tmp_path / "é x.bin", trials=len(weights)).tasks[0]
    expected = zip(*np.unique(weights, return_counts=True), strict=True)
    assert [(row.weight, row.trials) for row in task.weights] == list(expected)
    whole = nusim.simulate(**TASK | {"qe": 1e-3}, data=tmp_path / "é x.bin").tasks[0]
    assert (whole.verdict, whole.trials >= len(weights)) == ("violated", True)


@pytest.mark.parametrize(("byte", "weight", "verdict"), [(0, 0, "holds"), (255, 63, "violated")])
def test_the_verdict_depends_on_what_is_stored(tmp_path, byte, weight, verdict):
    (tmp_path / "data").write_bytes(bytes([byte]) * 1000)
    task = nusim.simulate(**TASK, data=tmp_path / "data").tasks[0]
    assert ([row.weight for row in task.weights], task.verdict) == ([weight], verdict)


def test_a_run_follows_the_content_and_not_the_name(tmp_path):
    old, new, out = tmp_path / "old", tmp_path / "new", tmp_path / "run.h5"
    old.write_bytes(b"some text")
    nusim.simulate(**TASK, data=old, trials=1000, out=out)
    old.rename(new)
    assert nusim.simulate(**TASK, data=new, trials=2000, out=out).tasks[0].trials == 2000
    source = DataFile.at(new)
    new.write_bytes(b"other text")
    with pytest.raises(nusim.NusimError, match=r"another run .data"):
        nusim.simulate(**TASK, data=new, trials=3000, out=out)
    with pytest.raises(nusim.NusimError, match="has changed"):
        source.check()


def test_files_that_cannot_serve(tmp_path):
    (tmp_path / "empty").touch()
    cases = {tmp_path / "empty": "empty", tmp_path / "absent": "cannot read"}
    for path, reason in {**cases, tmp_path: "regular", os.devnull: "regular"}.items():
        with pytest.raises(nusim.NusimError, match=reason):
            nusim.simulate(**TASK, data=path)
