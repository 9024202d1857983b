import itertools
import subprocess
import sys

import pytest

import nusim
from nusim import theory
from nusim.catalog.registry import choices
from tests.samples import HAMMING

FAMILIES, BASES, DECODERS = map(choices, ("code", "base", "decoder"))


def names(rows):
    return [(row.family, row.base, row.decoder) for row in rows]


def test_every_code_that_can_be_made_is_listed_as_it_is_made():
    asked = {"n": 255, "p": 0.01, "qe": 1e-4}
    made = {}
    for family, base, decoder in itertools.product(FAMILIES, BASES, DECODERS):
        try:
            code = nusim.make_code(family=family, base=base, decoder=decoder, **asked)
        except nusim.NusimError:
            continue
        made[family, base, decoder] = code.t, code.k
    rows = nusim.design(**asked).codes
    assert dict(zip(names(rows), [(row.t, row.k) for row in rows], strict=True)) == made
    assert {(f, "bch", "bounded") for f in FAMILIES} < made.keys()
    assert {("layered", "varshamov", "bounded"), ("flipping", "bch", "asymmetric")} < made.keys()


@pytest.mark.parametrize(
    ("p", "best", "guarantee", "proved"),
    [(0.01, 206, "simulation", 198), (0.055, 130, "proved", 130)],
)
def test_the_recommendation_says_what_it_rests_on(p, best, guarantee, proved):
    design = nusim.design(n=255, p=p, qe=1e-4)
    assert (design.recommended.k, design.recommended.guarantee) == (best, guarantee)
    assert (design.best_proved.k, design.best_proved.decoder) == (proved, "bounded")


def test_shaping_is_recommended_when_p_is_not_small():
    best = nusim.design(n=255, p=0.08, qe=1e-4).best_proved
    assert best.family == "shaped"
    assert best.k >= 103


@pytest.mark.parametrize("n", [1, 2, 3, 7, 12, 31])
def test_proved_codes_meet_qe_and_stay_under_the_bounds(n):
    channels = [
        (0, 0),
        (1, 0),
        (1, 1),
        (0, 0.01),
        (0.01, 0),
        (0.2, 0),
        (0.002, 0.002),
        (0.01, 0.03),
    ]
    for (p, p_up), qe in itertools.product(channels, [1e-4, 0.05]):
        design = nusim.design(n=n, p=p, p_up=p_up, qe=qe)
        assert design.codes or design.missing
        for row in design.codes:
            assert row.guarantee != "missed"
            bound = design.uniform_bound if row.family == "uniform" else design.nonuniform_bound
            assert row.guarantee != "proved" or not row.exact or row.bits <= bound.bits + 1e-9


@pytest.mark.parametrize(("n", "p", "p_up"), [(9, 0.01, 0), (13, 0.03, 0), (14, 0.01, 0.002)])
def test_every_proved_row_is_confirmed_by_exhaustion(n, p, p_up):
    setting = {"p": p, "p_up": p_up, "qe": 0.01}
    rows = [row for row in nusim.design(n=n, **setting).codes if row.guarantee == "proved"]
    assert {row.family for row in rows} == set(FAMILIES)
    for row in rows:
        proof = nusim.verify(code=row.code, **setting)
        assert proof.verdict == "holds"
        assert proof.failure.max() <= row.worst_failure * (1 + 1e-9)
        assert len(proof.codewords) == pytest.approx(2**row.bits)


def test_the_bound_covers_codes_for_total_errors_which_the_pair_does_not():
    design = nusim.design(n=63, p=2e-4, p_up=2e-4, qe=1e-4)
    hamming = design.codes[0]
    assert (hamming.t, hamming.k) == (1, 57)
    assert theory.nonuniform_bound(design.thresholds).bits < 57 <= design.nonuniform_bound.bits


def test_a_proved_row_shows_the_proved_figure_and_not_an_estimate():
    rows = nusim.design(n=15, p=0.01, qe=1e-4).codes
    bounded, asymmetric, _ = (row for row in rows if (row.family, row.base) == ("uniform", "bch"))
    assert asymmetric.guarantee == "proved"
    assert asymmetric.worst_failure == asymmetric.code.proved_failure(nusim.Channel(p=0.01))
    assert asymmetric.worst_failure < bounded.worst_failure


def test_a_matrix_that_is_too_weak_is_marked_and_not_recommended():
    design = nusim.design(generator=HAMMING, p=0.005, qe=1e-4)
    verdicts = {row.family: row.guarantee for row in design.codes}
    assert (verdicts["uniform"], verdicts["flipping"]) == ("missed", "proved")
    assert design.codes[0].rate > design.recommended.rate == 4 / 9
    assert names([design.recommended]) == [("flipping-aux", "generator", "bounded")]


def test_own_tables_set_the_bound():
    design = nusim.design(thresholds=[0, 0, 2, 2, 2], p=1e-6, qe=1e-4)
    assert (design.thresholds.n, design.nonuniform_bound.method) == (4, "linear-program")
    assert 2**design.nonuniform_bound.bits == pytest.approx(6)


def test_designing_compiles_nothing():
    script = """if True:
        import sys, nusim
        lengths = [(n, 0.01, 0) for n in (15, 20, 200, 255)]
        for n, p, p_up in [*lengths, (200, 0.01, 0.001), (255, 0.08, 0)]:
            design = nusim.design(n=n, p=p, p_up=p_up, qe=1e-4)
            design.to_dict()
            for row in design.codes:
                row.code.describe(), row.code.worst_failure(design.channel), repr(row.code)
                if row.base == "varshamov":
                    row.code.critical_weights(design.channel)
        print(sorted({"numba", "matplotlib", "galois"} & set(sys.modules)))
    """
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


@pytest.mark.parametrize(("qe", "guarantee"), [(0.01, "proved"), (0.009999999999, "missed")])
def test_a_tie_with_qe_is_proved_and_a_hair_less_is_missed(qe, guarantee):
    # The word 11 fails with p², and 0.1 ** 2 is above 0.01 in floating point.
    rows = nusim.design(thresholds=[0, 1, 1], p=0.1, qe=qe).codes
    assert [row.guarantee for row in rows if row.base == "varshamov"] == [guarantee] * 2
