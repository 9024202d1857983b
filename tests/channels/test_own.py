from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import binom

import nusim


@dataclass
class Fading:
    rate: float

    def transmit(self, words, rng):
        words[rng.random(words.shape) < self.rate] = 0
        return words


OPTIONS = {"code": "uniform", "n": 63, "t": 2, "qe": 0.01, "weights": 63, "trials": 20_000}


def test_it_gets_direct_trials_that_agree_with_the_same_channel_built_in():
    (row,) = nusim.simulate(**OPTIONS, channel=Fading(0.02)).tasks[0].weights
    assert (row.method, row.theory, row.verdict) == ("direct", None, "violated")
    assert row.lower < binom.sf(2, 63, 0.02) < row.upper < binom.sf(2, 63, 0.022)


def test_its_counts_follow_from_the_seed_and_resume_and_replay(tmp_path):
    out, channel = tmp_path / "run.h5", Fading(0.02)
    whole = nusim.simulate(**OPTIONS, channel=channel, threads=2)
    nusim.simulate(**OPTIONS | {"trials": 7000}, channel=channel, out=out)
    resumed = nusim.simulate(**OPTIONS, channel=Fading(0.02), out=out, threads=1)
    assert resumed.tasks[0].weights == whole.tasks[0].weights
    assert nusim.replay(out, channel=channel).failed
    with pytest.raises(nusim.NusimError, match="channel="):
        nusim.replay(out)
    with pytest.raises(nusim.NusimError, match="another run"):
        nusim.simulate(**OPTIONS, channel=Fading(0.03), out=out)


@pytest.mark.parametrize(
    ("transmit", "reason"),
    [
        (lambda words, rng: None, "a NoneType"),
        (lambda words, rng: words[:, 1:], r"shape \(512, 62\)"),
        (lambda words, rng: words + np.uint8(1), "other values"),
        (None, "is not a channel"),
    ],
)
def test_a_wrong_result_is_refused(transmit, reason):
    channel = Fading(0)
    channel.transmit = transmit
    with pytest.raises(nusim.NusimError, match=reason):
        nusim.simulate(**OPTIONS, channel=channel)
