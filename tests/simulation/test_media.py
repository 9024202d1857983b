"""Designs and verdicts on media whose rates vary, against exhaustion."""

from fractions import Fraction
from math import prod

import numpy as np
import pytest
from scipy import stats

import nusim
from nusim import BetaChannel, StateChannel
from nusim.errors import NoSuchCodeError


def states(*rows):
    return StateChannel(states=[dict(zip(("share", "p", "p_up"), x, strict=True)) for x in rows])


def one(**options):
    return nusim.simulate(**options).tasks[0]


ROWS = states((0.5, 0.008, 0), (0.5, 0, 0.009))
ONE_WAY = [BetaChannel(p=0.01, rho=0.03), states((0.95, 0.004, 0), (0.05, 0.08, 0))]
BOTH_WAYS = [
    BetaChannel(p=0.004, rho=0.05, p_up=0.002, rho_up=0.03),
    states((0.97, 0.001, 0.001), (0.02, 0.2, 0), (0.01, 0, 0.3)),
]
KINDS = [
    *(
        {"family": family, "decoder": decoder}
        for family in ("uniform", "flipping", "flipping-aux", "shaped")
        for decoder in ("bounded", "asymmetric")
    ),
    {"family": "layered"},
    *({"family": family, "base": "varshamov"} for family in ("uniform", "layered")),
]


def audit(code, channel):
    """The verdicts with q_e just below and just above the exact worst failure."""
    worst = nusim.verify(code=code, channel=channel, qe=0.5).failure.max()
    options = {"code": code, "channel": channel, "trials": 30_000, "method": "stratified"}
    return [one(**options, qe=worst * x, seed=1).verdict for x in (1 - 1e-4, 1 + 1e-4)], worst


@pytest.mark.parametrize("index", range(len(KINDS)), ids=["-".join(k.values()) for k in KINDS])
def test_designs_meet_qe_and_verdicts_turn_at_the_exact_worst_failure(index):
    kind, rng = KINDS[index], np.random.default_rng(index)
    bounded = kind.get("decoder") != "asymmetric"
    for channel in ONE_WAY + BOTH_WAYS if bounded else [ONE_WAY[index // 2 % 2]]:
        code = None
        while code is None:
            n, qe = int(rng.integers(9, 15)), 10 ** rng.uniform(-3, -1.3)
            try:
                code = nusim.make_code(**kind, n=n, channel=channel, qe=qe)
            except NoSuchCodeError:
                continue
        (below, above), worst = audit(code, channel)
        assert below != "holds"
        assert above != "violated"
        if bounded:
            assert worst <= qe
            assert above == "holds"


def test_the_audit_catches_a_law_that_looks_only_at_the_ends(monkeypatch):
    code, channel = nusim.Uniform(base=nusim.BCH(n=15, t=1)), states((0.5, 0.5, 0), (0.5, 0, 0.5))
    assert audit(code, channel)[0][0] != "holds"
    monkeypatch.setattr(
        type(channel.law), "peaks", lambda _, weights, risk: [weights[0], weights[-1]]
    )
    assert audit(code, channel)[0][0] == "holds"


def test_verify_sums_every_received_word():
    code = nusim.FlippingAux(base=nusim.BCH(n=6, t=1), flag_bits=3, flag_threshold=2)
    channel = BetaChannel(p=0.1, rho=0.2, p_up=0.05, rho_up=0.5)
    received = (np.arange(2**9)[:, None] >> np.arange(9) & 1).astype(np.uint8)
    decoded, proof = code.decode(received), nusim.verify(code=code, channel=channel, qe=0.5)

    def in_turn(errors, a, size):
        """Each bit fails with the mean of the rate, given the bits before it."""
        rates = ((a + sum(errors[:i])) / (size + i) for i in range(len(errors)))
        return prod(rate if hit else 1 - rate for hit, rate in zip(errors, rates, strict=True))

    for i, word in enumerate(proof.codewords):
        chances = np.array(
            [
                in_turn(errors[word == 1].tolist(), Fraction(4, 10), 4)
                * in_turn(errors[word == 0].tolist(), Fraction(1, 20), 1)
                for errors in received ^ word
            ]
        )
        flagged = decoded.errors < 0
        silent = (decoded.codewords != word).any(axis=1) & ~flagged
        assert proof.failure[i] == pytest.approx(float(chances[silent | flagged].sum()), rel=1e-12)
        assert proof.miscorrection[i] == pytest.approx(float(chances[silent].sum()), rel=1e-10)
    assert proof.miscorrection.all()


def test_a_code_for_independent_errors_fails_on_the_block_ram():
    options = {"code": "uniform", "n": 255, "p": 1.559e-4, "rho": 0.003, "qe": 1e-4, "seed": 1}
    task = one(**options, design_rho=0, method="direct", trials=400_000)
    row = task.weights[-1]
    assert (task.code["t"], task.verdict, row.weight) == (2, "violated", 255)
    assert row.lower < row.theory < row.upper
    assert row.theory == pytest.approx(2.24e-3, rel=0.01)
    assert one(**options).verdict == "holds"


def test_strata_reach_1e_15_on_a_long_tail():
    options = {"code": "flipping", "n": 255, "p": 1e-3, "rho": 1e-3, "qe": 1e-15, "seed": 1}
    held = one(**options, trials=50_000)
    broken = one(**options, t=held.code["t"] - 2, trials=50_000)
    assert (held.verdict, broken.verdict) == ("holds", "violated")
    for task in held, broken:
        row = task.weights[-1]
        errors = np.arange(task.code["t"] + 1, row.weight + 1)
        truth = stats.betabinom.pmf(errors, row.weight, 0.999, 998.001).sum()
        assert row.theory == pytest.approx(truth, rel=1e-9, abs=0)
        assert row.lower <= truth <= row.upper


def test_too_many_patterns_are_refused_or_left_to_direct_trials():
    code = nusim.FlippingAux(base=nusim.BCH(n=1023, t=3), flag_bits=8)
    medium = {"p": 0.01, "rho": 0.2, "p_up": 0.01, "rho_up": 0.2}
    options = {"code": code, "qe": 1e-12, "weights": [500], "trials": 1000}
    with pytest.raises(nusim.NusimError, match="use method direct"):
        one(**options, **medium, method="stratified")
    assert one(**options, **medium).verdict == "violated"


def test_flipping_buys_nothing_where_half_of_the_rows_fail_upward():
    def gain(channel):
        codes = nusim.design(n=255, channel=channel, qe=1e-4).codes
        plain = {c.family: c.k for c in codes if (c.base, c.decoder) == ("bch", "bounded")}
        return max(k for family, k in plain.items() if family != "uniform") - plain["uniform"]

    assert gain(ROWS) < 0 < gain(states((0.5, 0.008, 0), (0.5, 0, 0)))


@pytest.mark.parametrize("method", ["direct", "stratified"])
@pytest.mark.parametrize("channel", BOTH_WAYS)
def test_failures_replay_from_the_file(channel, method, tmp_path):
    options = {"code": "flipping-aux", "n": 63, "qe": 0.05, "trials": 5000, "method": method}
    nusim.simulate(**options, channel=channel, seed=3, out=tmp_path / "run.h5")
    results = nusim.load(tmp_path / "run.h5")
    assert results.tasks[0].sample
    for failure in results.tasks[0].sample:
        again = nusim.replay(results, weight=failure.weight, trial=failure.trial)
        assert (again.failed, again.inside_radius) == (True, False)


def test_a_campaign_sweeps_rho(cli, tmp_path):
    (tmp_path / "sweep.toml").write_text(
        'code = "uniform"\nn = 255\np = 1.56e-4\nrho = [0, 0.003]\ndesign_rho = 0\nqe = 1e-4\n'
    )
    assert cli("run sweep.toml --out sweep.h5").status == 0
    assert [task.verdict for task in nusim.load("sweep.h5").tasks] == ["holds", "violated"]
