"""Values worked out independently of this code, at n=255 and qe=1e-4 unless stated."""

from fractions import Fraction

import pytest

from nusim import Channel, make_code, theory
from nusim.theory.thresholds import steps
from tests.samples import T_DOWN_10


def code(family, p, **more):
    return make_code(**{"family": family, "n": 255, "p": p, "qe": 1e-4} | more)


def digits(probability):
    return f"{probability:.3e}"


@pytest.mark.parametrize(
    ("p", "middle", "top", "uniform", "flipping", "layered", "klove", "nonuniform"),
    [
        (0.001, 3, 4, 223, 230, 231.00, 231.194, 236.535),
        (0.01, 7, 10, 179, 198, 198.69, 205.546, 217.992),
        (0.05, 17, 27, 79, 130, 129.32, 153.743, 182.605),
        (0.1, 27, 45, 37, 78, 75.42, 113.829, 156.092),
    ],
)
def test_sizes_and_bounds(p, middle, top, uniform, flipping, layered, klove, nonuniform):
    down = theory.t_down(n=255, p=p, qe=1e-4)
    assert (down[127], down[255]) == (middle, top)
    for made, bits in (code("uniform", p), uniform), (code("flipping", p), flipping):
        assert (made.k, made.size().bits, made.size().exact) == (bits, bits, True)
    size = code("layered", p).size()
    assert (round(size.bits, 2), size.exact) == (layered, False)
    assert round(theory.uniform_bound(n=255, t=top).bits, 3) == klove
    assert round(theory.nonuniform_bound(down).bits, 3) == nonuniform


def test_steps_and_the_margin_just_before_one():
    down = theory.t_down(n=255, p=0.01, qe=1e-4)
    assert steps(down) == [0, 2, 9, 24, 46, 73, 105, 141, 180, 223]
    assert down[2] == 1
    assert digits(code("layered", 0.01).theory(223, Channel(p=0.01))) == "9.934e-05"


@pytest.mark.parametrize(
    ("p", "more", "t", "k", "failure"),
    [
        (0.01, {}, 7, 198, "4.667e-05"),
        (0.01, {"t": 6}, 6, 206, "3.142e-04"),
        (0.01, {"p_up": 0.001}, 7, 198, "9.291e-05"),
        (0.001, {"qe": 1e-15}, 9, 186, "1.880e-16"),
    ],
)
def test_flipping_at_its_heaviest_weight(p, more, t, k, failure):
    flipping, channel = code("flipping", p, **more), Channel(p=p, p_up=more.get("p_up", 0))
    assert (flipping.t, flipping.k, digits(flipping.theory(127, channel))) == (t, k, failure)


def test_the_lightest_word_is_the_worst_when_p_up_is_the_larger():
    assert theory.t_total(n=255, p=0.01, p_up=0.001, qe=1e-4)[127] == 7
    total = theory.t_total(n=255, p=0.001, p_up=0.01, qe=1e-4)
    assert code("flipping", 0.001, p_up=0.01).t == total[0] == 10 > total[127]


def test_asking_for_17_errors_gives_18():
    assert code("uniform", 0.01, t=17).t == 18


def test_the_example_of_length_10():
    down = T_DOWN_10
    assert theory.t_layer(down).tolist() == [1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2]
    assert theory.nonuniform_bound(down).words == Fraction(8125, 81)


def test_the_printed_proof_of_the_layered_decoder_leaves_its_interval():
    down = theory.t_down(n=255, p=0.01, qe=1e-4)
    layer = theory.t_layer(down)
    assert down[127] == layer[127] == 7
    assert down[140] < layer[140]
    for sent in range(256):
        for received in range(sent - down[sent], sent + 1):
            assert down[sent] <= layer[received] <= layer[sent]
