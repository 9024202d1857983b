import os
import subprocess
import sys
from pathlib import Path

import pytest

import nusim
from nusim.cli.app import app

NUSIM = [sys.executable, "-m", "nusim"]
COMMANDS = [command.callback.__name__ for command in app.registered_commands]


def test_version_and_help(cli):
    assert cli("--version").out == f"nusim {nusim.__version__}\n"
    assert all(f"\n  {name} " in cli("").out for name in COMMANDS)
    assert all(f"Usage: nusim {name}" in cli(f"{name} -h").out for name in COMMANDS)


def test_help_imports_nothing_heavy():
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", *NUSIM[1:], "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip().split(".")[0] for line in ran.stderr.splitlines()}
    assert ran.returncode == 0
    assert "typer" in imported
    assert not imported & {"numba", "matplotlib", "scipy", "h5py", "galois", "distributed"}


@pytest.mark.parametrize(
    ("line", "phrase"),
    [
        ("rnu", "No such command 'rnu'"),
        ("run --trails 5", "--trials"),
        ("run --n", "requires an argument"),
        ("run a.toml b.toml", "extra argument"),
        ("run run.h5", "results file, not a campaign"),
        ("run absent.toml", "absent.toml"),
        ("run", "code is missing"),
        ("report", "see `nusim report --help`"),
        ("report absent.h5", "absent.h5"),
        ("report .", "."),
        ("merge a.h5", "--out"),
        ("run 'a\x1b[31m\nb.toml'", r"a\x1b[31m\nb.toml"),
    ],
)
def test_a_mistake_gets_one_line(cli, line, phrase):
    assert cli(line).refused(phrase)


@pytest.mark.parametrize(
    ("error", "phrase"),
    [(MemoryError(), "out of memory"), (PermissionError(13, "Not allowed", "x"), "x: Not allowed")],
)
def test_a_failure_of_the_system_gets_one_line(cli, monkeypatch, error, phrase):
    def fail(_):
        raise error

    monkeypatch.setattr("nusim.api.load", fail)
    assert cli("report x").refused(phrase)


@pytest.mark.parametrize("line", ["--version", "--help", "report", "report --check --json"])
def test_a_closed_pipe_is_quiet_and_not_taken_for_a_verdict(line):
    stored = Path(__file__).parents[1] / "released" / "1.0.0" / "first.h5"
    command = [*NUSIM, *line.split(), *[stored] * line.startswith("report")]
    reader, writer = os.pipe()
    os.close(reader)
    ran = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (141, "")


def test_an_ascii_terminal_gets_ascii():
    script = "from nusim.cli.output import *; prepare_streams(); print('t\\u2193 \\u2264 \\xe9')"
    ran = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert ran.stdout.strip() == rb"t_down <= \xe9"
