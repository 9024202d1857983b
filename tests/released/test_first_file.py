"""A file of several tasks, one of them with no code, written once by release 1.0.0."""

import shutil
from pathlib import Path

import nusim
from nusim.api import make_task
from nusim.runner import run

FIXTURE = Path(__file__).parent / "1.0.0" / "first.h5"
COMMON = {"code": "flipping", "n": 63, "p": 0.02, "qe": 0.01}
TASKS = [
    COMMON | {"method": "direct"},
    COMMON | {"method": "stratified", "p_up": 0.002, "qe": 1e-9},
    COMMON | {"weights": "random", "t": 1},
    COMMON | {"p": 0.9},
]


def test_it_loads():
    results = nusim.load(FIXTURE)
    assert results.seed == 1
    assert [(task.verdict, task.trials, task.failures) for task in results.tasks] == [
        ("inconclusive", 40000, 141),
        ("holds", 80000, 12108),
        ("violated", 40000, 4391),
        ("no code", 0, 0),
    ]


def test_its_failures_replay_so_the_random_streams_are_unchanged():
    results = nusim.load(FIXTURE)
    for index, task in enumerate(results.tasks[:3]):
        assert task.sample
        for failure in task.sample:
            again = nusim.replay(results, task=index, weight=failure.weight, trial=failure.trial)
            assert (again.failed, again.miscorrected) == (True, failure.miscorrected)


def test_it_resumes(tmp_path):
    out = shutil.copyfile(FIXTURE, tmp_path / "run.h5")
    results = run([make_task(**task, trials=60_000) for task in TASKS], seed=1, out=out)
    assert [task.failures for task in results.tasks] == [202, 18141, 6614, 0]
