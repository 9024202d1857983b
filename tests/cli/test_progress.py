import logging
from dataclasses import replace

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
