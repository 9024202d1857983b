"""How many cores this process may keep busy."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def usable_cores() -> int:
    """Those that it may run on, or fewer if a container or batch system rations their time."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # Only Linux has control groups.
        for folder in _control_groups():
            cores = min(cores, _quota(folder) or cores)
    return cores


def _control_groups() -> Iterator[Path]:
    """The folders of this process's groups and of all above them, whose quotas bind it too."""
    groups = {}
    for line in os.fsdecode((_PROCESS / "cgroup").read_bytes()).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in os.fsdecode((_PROCESS / "mountinfo").read_bytes()).splitlines():
        mount, _, system = line.partition(" - ")
        if (group := groups.get(system.partition(" ")[0])) is None:
            continue
        # A container sees only a part of the tree, whose top is `root`.
        root, point = map(_unescaped, mount.split(" ")[3:5])
        if group.is_relative_to(root) and ".." not in (inner := group.relative_to(root)).parts:
            yield from (Path(point, above) for above in (inner, *inner.parents))


def _quota(folder: Path) -> int | None:
    """The group's quota in cores, rounded up. No quota is "max" in version 2, and -1 in 1."""
    for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
            if quota > 0 and period > 0:
                return math.ceil(quota / period)
    return None


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), field)
