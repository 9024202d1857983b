import shutil
from pathlib import Path

import h5py
import pytest

import nusim
from nusim.storage import hdf5, migration, tables
from tests.storage.version1 import cases

OLD = Path(cases.__file__).with_name("arrays.h5")


def version(path):
    with h5py.File(path) as file:
        return file.attrs["format_version"], len(file.get("arrays", ()))


def counts(results):
    return [(task.key, task.trials, task.failures) for task in results.tasks]


@pytest.fixture
def old(tmp_path):
    return Path(shutil.copy(OLD, tmp_path))


def test_old_tasks_keep_their_keys_and_a_finished_file_is_left_alone(old):
    stored = nusim.load(old)
    assert [task.verdict == "no code" for task in stored.tasks] == [False] * 4 + [True] * 3
    assert counts(cases.simulate(shard="1/2")) == counts(stored)
    assert counts(cases.simulate(shard="1/2", out=old)) == counts(stored)
    assert (old.read_bytes(), version(old)) == (OLD.read_bytes(), (1, 0))


def test_an_old_file_resumes_as_version_2(old):
    resumed = cases.simulate(100_000, shard="1/2", out=old)
    assert counts(resumed) == counts(nusim.load(old)) == counts(cases.simulate(1e5, shard="1/2"))
    assert version(old) == (2, 4)  # a generator, a list of words, and the two tables


def test_an_old_shard_merges_with_a_new_one_and_replays(tmp_path):
    new, whole = tmp_path / "new.h5", tmp_path / "whole.h5"
    cases.simulate(shard="2/2", out=new)
    assert counts(nusim.merge([OLD, new], out=whole)) == counts(cases.simulate())
    for path in OLD, new, whole:
        assert all(nusim.replay(path, task=index).failed for index in range(4))


def test_columns_that_version_1_lacks_are_filled_in(old, monkeypatch):
    added = {
        ("tasks", "remark"): lambda _: b"none at all",
        ("weights", "twice"): lambda datasets: 2 * datasets["weights"]["trials"],
    }
    seen = []
    monkeypatch.setattr(migration, "ADDED_IN_2", migration.ADDED_IN_2 | added)
    monkeypatch.setattr(tables, "decode", lambda datasets: seen.append(datasets) or [])
    hdf5.read(old)
    assert seen[0]["tasks"]["remark"].tolist() == [b"none at all"] * 7
    with h5py.File(old) as file:
        assert (seen[0]["weights"]["twice"] == 2 * file["weights"]["trials"]).all()
        assert (seen[0]["weights"]["upper"] == file["weights"]["upper"]).all()


def test_an_upgraded_file_has_every_column_of_a_new_one(tmp_path):
    cases.simulate(512, out=tmp_path / "new.h5")
    with h5py.File(OLD) as old, h5py.File(tmp_path / "new.h5") as new:
        stored = {name: old[name][...] for name in tables.NAMES if name in old}
        upgraded = migration.upgrade(stored, 1)
        for name in tables.NAMES:
            assert upgraded[name].dtype.names == new[name].dtype.names
