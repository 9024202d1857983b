"""Images and logs become the right counts, or get a clear answer."""

import gzip

import numpy as np
import pytest

from nusim import NusimError
from nusim.fitting import comparing
from nusim.fitting.counts import Counts
from nusim.fitting.fit import fit
from nusim.fitting.images import gather


def damaged(seed, size, reads=1, p=0.03):
    rng = np.random.default_rng(seed)
    written = rng.integers(256, size=size, dtype=np.uint8)
    return written, written ^ np.packbits(rng.random((reads, 8 * size)) < p, axis=1)


@pytest.mark.parametrize(
    ("n", "chunk"), [(1, 2**21), (7, 2**9), (13, 2**21), (64, 2**9), (255, 64)]
)
def test_streamed_counts_are_those_of_the_unpacked_image(n, chunk, monkeypatch):
    monkeypatch.setattr(comparing, "_CHUNK_CELLS", chunk)
    monkeypatch.setattr(comparing, "_MAX_PENDING", 100)
    written, reads = damaged(n, 15_001, reads=2)
    measured = comparing.compare(*gather(written, list(reads)), n)

    bits, wrong = np.unpackbits(written).astype(int), np.unpackbits(written ^ reads, axis=1)
    slots = len(bits) // n
    ones, errors = bits[: slots * n].reshape(-1, n), wrong[:, : slots * n].reshape(2, -1, n)
    columns = [ones + 0 * errors, ones * errors, 1 - ones + 0 * errors, (1 - ones) * errors]
    plain = Counts.of(np.column_stack([column.sum(axis=2).ravel() for column in columns]))
    whole = Counts.joined(measured.halves)
    assert (whole.rows.tolist(), whole.words.tolist()) == (
        plain.rows.tolist(),
        plain.words.tolist(),
    )
    assert measured.stretches.sums.tolist() == plain.sums.tolist()

    assert list(measured.interleaved) == [depth for depth in comparing.DEPTHS if depth <= slots]
    for depth, histogram in measured.interleaved.items():
        run, j, i = np.ogrid[: slots // depth, :depth, :n]
        each = wrong[:, run * n * depth + i * depth + j].sum(axis=-1, dtype=int)
        assert histogram.tolist() == np.bincount(each.ravel(), minlength=n + 1).tolist()


def test_all_reads_of_a_word_fall_in_one_half():
    written, (read,) = damaged(1, 4000)
    once, thrice = (comparing.compare(*gather(written, [read] * k), 31) for k in (1, 3))
    for one, three in zip(once.halves, thrice.halves, strict=True):
        assert (3 * one.words).tolist() == three.words.tolist()


def test_every_form_of_an_image_gives_one_result(tmp_path):
    written, reads = damaged(2, 1000, reads=2)
    (tmp_path / "w.bin").write_bytes(written)
    (tmp_path / "r.gz").write_bytes(gzip.compress(reads.tobytes()))
    bits = np.unpackbits(written), np.unpackbits(reads, axis=1)
    found = [
        fit(written=written.tobytes(), read=[read.tobytes() for read in reads], n=40),
        fit(written=tmp_path / "w.bin", read=str(tmp_path / "r.gz"), n=40),
        fit(written=written, read=reads, n=40),
        fit(written=bits[0].tolist(), read=list(bits[1].astype(bool)), n=40),
        fit(written=bits[0].reshape(-1, 40), read=bits[1].reshape(2, -1, 40)),
    ]
    assert (found[0].reads, found[0].slots) == (2, 200)
    assert "2 reads end to end" in found[1].notes[0]
    assert all(one.to_dict() | {"notes": []} == found[0].to_dict() for one in found)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"written": bytes(100), "read": bytes(99)}, "read has 99 bytes, but written has 100"),
        ({"written": "ff", "read": [bytes(50), bytes(100)]}, "has 100 bytes, but read.0. has 50"),
        ({"written": b"\xff" * 9, "read": b"\xff" * 9 + b"\x0f" * 9}, "part 2 is no read"),
        ({"written": "ff", "read": b""}, "empty"),
        ({"written": "ff", "read": []}, "empty"),
        ({"written": "ff", "read": b"\xff"}, "too few for one word"),
        ({"written": "ff", "read": [0, 1, 2]}, "not an image"),
        ({"written": 255, "read": bytes(9)}, "not an image"),
        ({"written": "ff", "read": "nowhere.bin"}, "cannot read nowhere.bin"),
        ({"read": bytes(9)}, "written is missing"),
        ({"written": "ff"}, "read is missing"),
        ({"written": "ff", "read": bytes(9), "n": None}, "n is missing"),
        ({"read": bytes(9), "counts": [[9, 1, 0, 0]]}, "does not go with"),
        ({"counts": [[9, 1, 0]]}, "not a table"),
        ({"counts": [[9, 0.5, 0, 0]]}, "not a table"),
        ({"counts": [[9, 1, 0, 0], [9, 10, 0, 0]]}, "row 1: lost is 10"),
        ({"counts": [[0, 0, 0, 0]]}, "counts no cells"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(NusimError, match=message):
        fit(**{"n": 16} | arguments)


ROWS = [[1200, 3, 848, 0], [1100, 0, 948, 2], [1024, 1, 1024, 1]]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("ones,lost,zeros,gained\n1200,3,848,0\n1100,0,948,2\n1024,1,1024,1\n", "utf-8"),
        ("Run 4\r\nOnes;Lost;Gained\r\n1.024;1;1\r\n\r\n1.200;3,0;0\r\n1.100;0;2\r\n", "utf-16"),
        (',gained,zeros,lost,note\n0,0,848,3,"a, b"\n1,2,948,0,\n2,1,"1,024",1,é\n', "cp1252"),
        ("# ones lost zeros gained\n1.2e+03 3 848 0\n1100 0 948 2\n1024 1 1024 1", "utf-8-sig"),
    ],
)
def test_logs_as_people_save_them(text, encoding, tmp_path):
    (tmp_path / "log.csv").write_bytes(text.encode(encoding))
    found = fit(counts=tmp_path / "log.csv", n=2048)
    assert (found.p.errors, found.p.cells, found.p_up.errors, found.p_up.cells) == (
        4,
        3324,
        3,
        2820,
    )
    assert found.to_dict() | {"notes": []} == fit(counts=ROWS, n=2048).to_dict()


def test_the_fill_gives_bare_errors_their_direction():
    down, up = (fit(counts={"errors": [0, 2, 1]}, written=fill, n=100) for fill in ("ff", "00"))
    assert (down.p.estimate, down.p_up, up.p, up.p_up.estimate) == (0.01, None, None, 0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9,1,9,0\n", "line 1: no header"),
        ("ones,lost\n", "no row follows"),
        ("ones,lost\n9,1\n9,\n", "line 3: lost is an empty cell"),
        ("ones,lost\n9,-1\n", "line 2: lost is -1"),
        ("ones,lost\n1,024,3\n", "line 2: more entries"),
        ("ones;lost\n9000;1.000\n", "may be thousands"),
        ("ones,lost,Lost\n9,1,1\n", "two columns"),
        ("row,ones,lost\n1,9,1\nTotal,9,1\n", "line 3: this row is a total"),
        ("ones,lost\n99999999,1\n", "from 0 to 262,144"),
        ("errors\n1\n", "which way"),
        ("lost\n1\n", "no column ones"),
    ],
)
def test_bad_logs_are_named(text, message, tmp_path):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(NusimError, match=message):
        fit(counts=tmp_path / "log.csv", n=16)
