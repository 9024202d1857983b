import os

import pytest

from nusim.simulation.execution import cores
from nusim.simulation.execution.workers import Threads

V1 = "cgroup cgroup rw,cpu,cpuacct"
V2 = "cgroup2 cgroup2 rw"


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "50000\n"}


@pytest.mark.parametrize(
    ("groups", "root", "system", "files", "expected"),
    [
        ("0::/", "/", V2, {"cpu.max": "250000 100000\n"}, 3),
        ("0::/", "/", V2, {"cpu.max": "1000 100000\n"}, 1),
        ("0::/", "/", V2, {"cpu.max": "max 100000\n"}, 16),
        ("0::/", "/", V2, {"cpu.max": "9900000 100000\n"}, 16),
        ("0::/", "/", V2, {"cpu.max": "nonsense"}, 16),
        ("0::/a/b:c", "/", V2, {"a/cpu.max": "4 1", "a/b:c/cpu.max": "max 1"}, 4),
        ("0::/a/b", "/", V2, {"a/cpu.max": "4 1", "a/b/cpu.max": "2 1", "c/cpu.max": "1 1"}, 2),
        ("0::/../other", "/", V2, {"cpu.max": "4 1"}, 16),
        ("3:cpuset:/c\n2:cpu,cpuacct:/a/b\n0::/", "/", V1, v1("a", 250000) | v1("a/b", -1), 5),
        ("2:cpu:/a\n1:cpuset:/c", "/", V1, v1("a", -1) | v1("c", 50000), 16),
        ("2:cpu:/docker/id/job", "/docker/id", V1, v1(".", 400000) | v1("job", 300000), 6),
        ("2:cpu:/elsewhere", "/docker/id", V1, v1(".", 400000), 16),
        (None, "/", V2, {"cpu.max": "4 1"}, 16),
    ],
)
def test_the_default_threads_fit_the_quota(
    groups, root, system, files, expected, tmp_path, monkeypatch
):
    for name, text in files.items():
        path = tmp_path / "control groups" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    if groups:
        (tmp_path / "cgroup").write_text(groups + "\n")
    (tmp_path / "mountinfo").write_text(
        "23 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
        f"33 23 0:30 {root} {tmp_path}/control\\040groups rw,relatime shared:9 - {system}\n"
    )
    monkeypatch.setattr(cores, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    with Threads() as default, Threads(20) as chosen:
        assert (default.slots(), chosen.slots()) == (expected, 20)
