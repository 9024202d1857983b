import gc
import shlex
from dataclasses import dataclass

import pytest

from nusim.cli import main

gc.set_threshold(100_000)  # as the command does


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str

    def refused(self, *phrases):
        """Whether the command ended as bad input must, with a line that has these phrases."""
        return (
            (self.status, self.out, self.err.count("\n")) == (2, "", 1)
            and self.err.startswith("nusim: error: ")
            and all(phrase in self.err for phrase in phrases)
        )


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `cli("run --n 255", extra, arguments)` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([*shlex.split(line), *map(str, more)])
        return Outcome(ending.value.code, *capsys.readouterr())

    return run
