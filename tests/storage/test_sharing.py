"""Folders that several users share, and file systems that fail or have no locks."""

import errno
import io
import multiprocessing
import os
import shutil
import stat
import struct
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest

import nusim
from nusim.storage import hdf5, tables
from nusim.storage.writer import Writer

fcntl = pytest.importorskip("fcntl")
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as other users")
# The children only save a file, and take no lock that another thread could hold.
pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")

STORED = Path(__file__).parents[1] / "released" / "1.0.0" / "dense.h5"
FIRST, SECOND, TEAM = 61001, 61002, 61000


@pytest.fixture
def out():
    """A team's results file. Other users cannot enter pytest's own folders."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(shutil.copy(STORED, Path(folder, "run.h5")))
        save(path)  # The children need not import anything.
        for item, mode in (path.parent, 0o770), (path, 0o660):
            if os.geteuid() == 0:
                os.chown(item, FIRST if item == path else 0, TEAM)
            item.chmod(mode)
        yield path


def save(path, seed=1):
    with Writer(path) as writer:
        writer.save(replace(writer.stored(), seed=seed))


def as_user(user, action, groups=(TEAM,)):
    """The message of the error with which `action` ends in a process of this user, if any."""
    context = multiprocessing.get_context("fork")
    answers = context.SimpleQueue()

    def child():
        os.setgroups(groups)
        os.setgid(user)
        os.setuid(user)
        os.umask(0o077)
        try:
            action()
        except Exception as error:
            answers.put(f"{type(error).__name__}: {error}")

    process = context.Process(target=child)
    process.start()
    process.join()
    assert process.exitcode == 0
    return "" if answers.empty() else answers.get()


def fails(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def leave(path, mode):
    path.touch()
    os.chown(path, FIRST, FIRST)
    path.chmod(mode)
    return path


def access(path):
    return path.stat().st_uid, path.stat().st_gid, stat.S_IMODE(path.stat().st_mode)


@pytest.fixture(params=["local", "nfs"])
def either_system(request, monkeypatch):
    flock = fcntl.flock

    def as_on_nfs(descriptor, how):
        reads_only = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY
        (fails(errno.EBADF) if reads_only and how & fcntl.LOCK_EX else flock)(descriptor, how)

    if request.param == "nfs":
        monkeypatch.setattr(fcntl, "flock", as_on_nfs)


@as_root
@pytest.mark.parametrize("sticky", [False, True])
def test_a_run_killed_while_saving_does_not_block_another_user(out, sticky, either_system):
    def die_in_a_save():
        os.replace = lambda *_: os._exit(0)
        save(out)

    assert as_user(FIRST, die_in_a_save) == ""
    assert len(os.listdir(out.parent)) == 3
    if sticky:
        out.parent.chmod(0o1777)
        os.chown(out, SECOND, TEAM)
    assert as_user(SECOND, lambda: save(out, 2)) == ""
    assert (nusim.load(out).seed, len(os.listdir(out.parent))) == (2, 3 if sticky else 1)


@as_root
def test_a_read_only_lock_blocks_only_while_it_is_held(out, either_system):
    leave(out.with_name(".run.h5.tmp"), 0o600)
    with leave(out.with_name(".run.h5.lock"), 0o644).open("r+") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "another run is writing" in as_user(SECOND, lambda: save(out, 2))

    def save_and_keep_others_out():
        with Writer(out), pytest.raises(nusim.NusimError, match="another run is writing"):
            save(out, 3)
        save(out, 2)

    assert as_user(SECOND, save_and_keep_others_out) == ""
    assert (nusim.load(out).seed, os.listdir(out.parent)) == (2, ["run.h5"])


@as_root
def test_a_live_writer_keeps_another_user_out(out):
    with Writer(out):
        assert "another run is writing" in as_user(SECOND, lambda: save(out, 2))


@as_root
def test_what_cannot_work_is_refused_at_once_with_its_cause(out):
    def enter():
        Writer(out).__enter__()

    lock = leave(out.with_name(".run.h5.lock"), 0o600)
    assert f"{lock} is another user's" in as_user(SECOND, enter)
    lock.unlink()
    assert "writable folder" in as_user(SECOND, enter, groups=())
    out.parent.chmod(0o1777)
    assert "sticky folder" in as_user(SECOND, enter)


@as_root
def test_a_save_keeps_the_group_and_the_mode(out):
    save(out)
    assert access(out) == (FIRST, TEAM, 0o660)
    assert as_user(SECOND, lambda: save(out, 2)) == ""
    assert access(out) == (SECOND, TEAM, 0o660)
    assert as_user(FIRST, lambda: save(out, 3)) == ""
    out.parent.chmod(0o777)
    out.chmod(0o664)
    assert as_user(FIRST, lambda: save(out, 4), groups=()) == ""
    assert access(out) == (FIRST, FIRST, 0o644)


def test_a_save_keeps_the_access_list(out):
    entries = [(1, 6, -1), (2, 6, SECOND), (4, 0, -1), (16, 6, -1), (32, 0, -1)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        os.setxattr(out, "system.posix_acl_access", acl)
    except (AttributeError, OSError):
        pytest.skip("no access lists here")
    save(out, 2)
    assert os.getxattr(out, "system.posix_acl_access") == acl


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_without_locks_a_run_works_and_never_overwrites_another(out, number, monkeypatch, caplog):
    monkeypatch.setattr(fcntl, "flock", fails(number))
    with Writer(out) as slower:
        results = slower.stored()
        slower.save(replace(results, seed=2))
        save(out, 3)
        for _ in range(2):
            with pytest.raises(nusim.NusimError, match="another run or program has written"):
                slower.save(results)
    assert "has no locks" in caplog.text
    assert (nusim.load(out).seed, os.listdir(out.parent)) == (3, ["run.h5"])


def test_a_save_that_is_interrupted_is_not_taken_for_another_writer(out, monkeypatch):
    def rename_then_interrupt(*paths):
        monkeypatch.undo()
        os.replace(*paths)
        raise KeyboardInterrupt

    with Writer(out) as writer:
        monkeypatch.setattr(os, "replace", rename_then_interrupt)
        with pytest.raises(KeyboardInterrupt):
            writer.save(replace(writer.stored(), seed=2))
        writer.save(replace(writer.stored(), seed=3))
    assert nusim.load(out).seed == 3


def test_a_failing_disk_is_not_called_an_unwritable_folder(out, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", fails(errno.EIO))
    with pytest.raises(nusim.NusimError, match="Input/output error; check the disk"):
        save(out)


def break_reads(monkeypatch, number, broken):
    """Make the reads whose number is in `broken` fail, and return a list of all reads."""
    reads = []

    class Failing(io.FileIO):
        def readinto(self, buffer):
            reads.append(len(reads))
            return (fails(number) if reads[-1] in broken else super().readinto)(buffer)

    monkeypatch.setattr(hdf5.io, "FileIO", Failing)
    return reads


def test_no_failed_read_is_called_damage(monkeypatch):
    expected = nusim.load(STORED)
    with monkeypatch.context() as patch:
        reads = break_reads(patch, 0, ())
        nusim.load(STORED)
    assert len(reads) > 2
    for read in reads:
        with monkeypatch.context() as patch:
            break_reads(patch, errno.ESTALE, {read})
            assert nusim.load(STORED) == expected
        for number in errno.EIO, errno.ESTALE:
            with monkeypatch.context() as patch:
                break_reads(patch, number, range(read, 10**6))
                with pytest.raises(nusim.NusimError, match=f"{os.strerror(number)}; check the d"):
                    nusim.load(STORED)


@pytest.mark.parametrize("error", [MemoryError(), OSError("(memory allocation failed for chunk)")])
def test_too_little_memory_is_not_called_damage(monkeypatch, error):
    def fail(_):
        raise error

    monkeypatch.setattr(tables, "decode", fail)
    with pytest.raises(nusim.NusimError, match="out of memory"):
        nusim.load(STORED)
