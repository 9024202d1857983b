"""Nothing is lost, shown on real processes of the real command."""

import errno
import json
import os
import random
import signal
import subprocess
import sys
import time

import h5py
import pytest

import nusim

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")

CAMPAIGN = """
code = "flipping"
n = 63
p = [0.01, 0.02]
qe = 1e-2
weights = "20,31"
method = ["direct", "stratified"]
"""
SMALL = {"code": "flipping", "n": 63, "p": 0.01, "qe": 1e-2}
ENDLESS = "--code flipping --n 63 --p 0.01 --qe 1e-2 --trials 1e15"
# Runs the command for each line of its input. It forks after a first small run, which spares each
# command the start-up. They save all the time, so that many kills fall inside a save, and take
# units of the least size, so that they outlast the kills on any machine.
FORKER = """
import os, sys, threading
import nusim, nusim.campaign, nusim.runner, nusim.simulation.execution.workers, nusim.storage.writer
from nusim.cli import main
for method in "direct", "stratified":
    nusim.simulate(code="flipping", n=63, p=0.01, qe=1e-2, method=method, trials=1)
for thread in set(threading.enumerate()) - {threading.current_thread()}:
    thread.join()
nusim.runner.CHECKPOINT_SECONDS, nusim.runner._SAVING_SHARE = 0, 100
nusim.simulation.execution.workers.Threads.unit_seconds = 0
for line in sys.stdin:
    if not (child := os.fork()):
        main(line.split())
    print(child, flush=True)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


@pytest.fixture
def start(tmp_path):
    started = []

    def start(flags, prelude="pass"):
        script = f"{prelude}; from nusim.cli import main; main()"
        command = [sys.executable, "-c", script, "run", *flags.split(), "--out", "run.h5"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, cwd=tmp_path, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def trials_in(path):
    if not path.exists():
        return 0
    with h5py.File(path) as file:
        return file["tasks"]["trials"].sum()


def wait_for_more(path, before, process):
    deadline = time.monotonic() + 300
    while trials_in(path) <= before:
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.005)


def counts(document):
    return [task["weights"] for task in document["tasks"]]


def test_twenty_kills_at_random_moments_change_no_count(tmp_path, cli):
    (tmp_path / "sweep.toml").write_text(CAMPAIGN)
    out, moments, kept = tmp_path / "run.h5", random.Random(0), 0
    flags = "sweep.toml --trials 400001"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", FORKER], cwd=tmp_path, **pipes) as forker:
        for kill in range(20):
            print(
                f"run {flags} --out run.h5 --threads {1 + kill % 3}", file=forker.stdin, flush=True
            )
            child = int(forker.stdout.readline())
            try:
                wait_for_more(out, kept, forker)
                time.sleep(moments.uniform(0, 0.05))
            finally:
                os.kill(child, signal.SIGKILL)
            assert int(forker.stdout.readline()) == -signal.SIGKILL
            now = sum(task.trials for task in nusim.load(out).tasks)
            assert kept < now < 8 * 400_001
            assert len(os.listdir(tmp_path)) <= 4
            kept = now
    resumed = cli(f"run {flags} --out run.h5 --json")
    assert sorted(os.listdir(tmp_path)) == ["run.h5", "sweep.toml"]
    unbroken = cli(f"run {flags} --out unbroken.h5 --json")
    assert counts(json.loads(resumed.out)) == counts(json.loads(unbroken.out))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_live_run_can_be_read_keeps_other_writers_out_and_saves_on_a_signal(
    number, start, tmp_path, cli
):
    out, process = tmp_path / "run.h5", start(f"{ENDLESS} --threads 1 --json")
    wait_for_more(out, 0, process)
    with h5py.File(out) as reader:
        checkpoint = reader["tasks"]["trials"].sum()
        assert cli(f"run {ENDLESS} --out run.h5").refused("another run is writing")
        time.sleep(0.3)
        process.send_signal(number)
        printed, errors = process.communicate(timeout=30)
    assert "Traceback" not in errors
    assert trials_in(out) == json.loads(printed)["tasks"][0]["trials"] > checkpoint
    assert os.listdir(tmp_path) == ["run.h5"]


def test_threads_may_race_to_the_first_import_of_numba(start):
    process = start(
        "--code layered --base varshamov --n 31 --p 0.01 --qe 1e-2 --trials 9 --threads 8"
    )
    _, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors


def test_a_write_that_the_system_cuts_short_keeps_the_last_checkpoint(start, tmp_path):
    out = tmp_path / "run.h5"
    nusim.simulate(**SMALL, trials=1000, out=out)
    before = out.read_bytes()
    process = start(ENDLESS, "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (2000, 2000))")
    _, errors = process.communicate(timeout=300)
    assert (process.returncode, "Traceback" in errors) == (2, False)
    assert "cannot save run.h5" in errors.splitlines()[-1]
    assert (out.read_bytes(), os.listdir(tmp_path)) == (before, ["run.h5"])


def test_a_full_disk_ends_the_run_and_the_same_command_then_finishes_it(tmp_path, monkeypatch):
    out, fsync = tmp_path / "run.h5", os.fsync

    def full_after_some_trials(descriptor):
        if trials_in(out):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr("nusim.runner.CHECKPOINT_SECONDS", 0)
        patch.setattr("nusim.runner._SAVING_SHARE", 1e9)
        patch.setattr(os, "fsync", full_after_some_trials)
        with pytest.raises(nusim.NusimError, match="No space left"):
            nusim.simulate(**SMALL, trials=1e6, out=out)
    assert 0 < trials_in(out) < 1e6
    assert nusim.simulate(**SMALL, trials=1e6, out=out) == nusim.simulate(**SMALL, trials=1e6)
