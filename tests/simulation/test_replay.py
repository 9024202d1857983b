import numpy as np
import pytest

import nusim

SMALL = {"code": "flipping", "n": 63, "p": 0.03, "qe": 0.1}
CASES = [
    {"method": "direct", "pool": 3},
    {"method": "stratified", "p_up": 0.01, "code": "flipping-aux"},
    {"weights": "random"},
    {"data": __file__},
    {"code": "layered", "base": "varshamov", "weights": [30]},
    {"code": "layered", "n": None, "thresholds": [0] * 4 + [1] * 12, "p": 0.1},
    {"n": None, "generator": [[1, 1, 1, 1, 1, 0, 0], [0, 0, 1, 1, 1, 1, 1]], "p": 0.2},
]


@pytest.mark.parametrize("options", CASES)
def test_every_stored_failure_fails_again_from_the_file(options, tmp_path):
    nusim.simulate(**SMALL | options, trials=40_000, seed=3, out=tmp_path / "run.h5")
    results = nusim.load(tmp_path / "run.h5")
    (task,) = results.tasks
    assert 0 < len(task.sample) <= 16 * len(task.record.streams) < task.failures
    for failure in task.sample:
        again = nusim.replay(results, weight=failure.weight, trial=failure.trial)
        assert (again.failed, again.inside_radius) == (True, False)
        assert (again.miscorrected, again.codeword) == (failure.miscorrected, failure.codeword)
        assert again.sent.sum() == failure.weight


@pytest.mark.parametrize("options", CASES[:3])
def test_counts_are_those_of_single_words_through_the_public_decoder(options):
    """The slow twin of the whole scoring path."""
    options = SMALL | options | {"p": 0.06, "t": 2, "weights": options.get("weights", [25])}
    results = nusim.simulate(**options, trials=150)
    design = {name: options[name] for name in ("n", "p", "qe", "t", "p_up") if name in options}
    code = nusim.make_code(family=options["code"], **design)
    trials = [nusim.replay(results, trial=trial) for trial in range(150)]
    out = code.decode([trial.received for trial in trials])
    wrong = (out.codewords != [trial.sent for trial in trials]).any(axis=1)
    assert results.tasks[0].failures == np.sum(wrong | (out.errors < 0)) > 0
    assert results.tasks[0].miscorrections == np.sum(wrong & (out.errors >= 0)) > 0


def test_what_cannot_be_replayed_says_why(sabotaged):
    code = nusim.make_code(family="flipping", n=63, p=0.03, qe=0.1)
    broken = sabotaged(code, lambda decoded, received: (decoded != received).sum(axis=1) == 1)
    results = nusim.simulate(code=broken, p=0.03, qe=0.1, weights=[20, 31], trials=1000)
    assert nusim.replay(results, code=broken).inside_radius
    assert not nusim.replay(results, code=code).failed
    for options, reason in [
        ({}, "code="),
        ({"code": nusim.BCH(n=63, t=1)}, "not the one"),
        ({"task": 1}, "at most 0"),
        ({"weight": 21}, "no failure is stored"),
        ({"trial": 999}, "weights 20, 31"),
    ]:
        with pytest.raises(nusim.NusimError, match=reason):
            nusim.replay(results, **options)
