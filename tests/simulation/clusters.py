"""A real scheduler and real worker processes, all on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Cluster(ExitStack):
    def __init__(self, folder, *flags, security=None):
        """The scheduler and every worker get the `flags`."""
        super().__init__()
        self.folder, self.flags = folder, flags
        card = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", card)
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        self.address = json.loads(card.read_text())["address"]
        self.client = distributed.Client(
            self.address, set_as_default=False, timeout=10, security=security
        )
        self.callback(self.client.close, timeout=1)

    def start(self, role, *flags):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *flags]
        command += self.flags
        log = self.enter_context(open(self.folder / "log", "a"))  # noqa: SIM115
        environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}  # as Dask's nanny sets it
        process = subprocess.Popen(command, stdout=log, stderr=log, env=environment)
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def add_worker(self, *flags):
        before = set(self.client.nthreads())
        options = ["--no-nanny", "--nthreads", "1", "--local-directory", self.folder]
        process = self.start("worker", self.address, *options, *flags)
        wait_until(lambda: set(self.client.nthreads()) - before)
        return process

    def jobs(self):
        return self.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
