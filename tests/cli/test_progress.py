import logging
import sys
from dataclasses import replace

from nusim import runner
from nusim.api import make_task
from nusim.cli.progress import Display, describe
from nusim.simulation.execution.workers import Progress

STATE = Progress(
    label="mine\x1b[2J",
    tasks=4,
    tasks_done=1,
    trials=1_234_567,
    failures=12,
    elapsed=65.0,
    rate=2.5e6,
    remaining=4000.0,
)


def test_a_line_has_the_rate_and_the_time_left():
    assert describe(STATE) == (
        r"[1:05] 1/4 tasks, 1.23M trials, 2.5M trials/s, 1:06:40 left, 12 failures: mine\x1b[2J"
    )


def test_a_log_gets_plain_lines_at_most_a_minute_apart(capsys):
    with Display() as display:
        logging.getLogger("nusim").warning("a notice")
        for tick in range(3000):
            display(replace(STATE, elapsed=tick / 10))
    captured = capsys.readouterr()
    notice, *lines = captured.err.split("\n")[:-1]
    assert (captured.out, notice) == ("", "a notice")
    assert [line[1:5] for line in lines] == [
        *("0:02", "0:04", "0:08", "0:16", "0:32"),
        *("1:04", "2:04", "3:04", "4:04"),
    ]


def test_a_terminal_line_is_erased_from_its_first_character(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with Display() as display:
        display(STATE)
        display(STATE)
    *drawn, rest = capsys.readouterr().err.split("\r \x1b[J\r")
    assert [(line[:6], line[-1]) for line in drawn] == [("[1:05]", "\r")] * 2
    assert rest == ""


def test_a_task_is_counted_as_it_ends_though_the_next_keeps_the_workers_busy(monkeypatch):
    monkeypatch.setattr(runner, "_PROGRESS_SECONDS", 0)
    common = {"code": "uniform", "n": 63, "t": 2, "qe": 0.01, "method": "direct"}
    short = make_task(**common, p=0.01, weights=[30], trials=512)
    long = make_task(**common, p=0.02, weights=range(20, 40), trials=20_000)
    seen = []
    runner.run([short, long], threads=1, progress=seen.append)
    assert min(state.trials for state in seen if state.tasks_done) < 20_000
    assert seen[-1].tasks_done == 2
