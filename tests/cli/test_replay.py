import json

import numpy as np
import pytest

import nusim

RUN = "run --code uniform --n 255 --t 2 --p 0.01 --p-up 0.005 --qe 0.01 --trials 600 --out r.h5"


def bits(text):
    return np.array(list(text), int)


def test_each_listed_failure_replays_as_the_decoder_has_it(cli):
    cli(RUN, "--weights", "100,255")
    failures = json.loads(cli("replay r.h5 --list --json").out)["failures"]
    assert {failure["miscorrected"] for failure in failures} == {True, False}
    assert len(cli("replay r.h5 --list").out.split("\n\n")[1].splitlines()) == 2 + len(failures)
    for failure in failures:
        line = f"replay r.h5 --weight {failure['weight']} --trial {failure['trial']} --json"
        trial = json.loads(cli(line).out)
        sent, received, decoded = (bits(trial[key]) for key in ("sent", "received", "decoded"))
        assert trial.items() >= (failure | {"failed": True}).items()
        assert len(trial["errors_down"]) + len(trial["errors_up"]) == (sent != received).sum() > 2
        assert sent[trial["errors_down"]].all()
        assert (nusim.BCH(n=255, t=2).decode(received).codewords == decoded).all()


def test_the_text_shows_the_same_words(cli):
    cli(RUN, "--weights", "100")
    trial = json.loads(cli("replay r.h5 --json").out)
    lines = cli("replay r.h5").out.splitlines()
    for name in ("sent", "received", "decoded"):
        shown = "".join(line.split()[1] for line in lines if line.startswith(f"  {name} "))
        word = [sent if bit == "." else bit for bit, sent in zip(shown, trial["sent"], strict=True)]
        assert "".join(word) == trial[name]
    assert max(map(len, lines)) <= 80


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [("--task 2", "at most 1"), ("--weight 7", "no failure"), ("--list --trial 1", "drop")],
)
def test_what_is_not_there_is_refused(cli, flags, phrase):
    cli(RUN)
    assert cli(f"replay r.h5 {flags}").refused(phrase)
