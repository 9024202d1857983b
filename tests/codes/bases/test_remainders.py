import galois
import numpy as np
import pytest

from nusim.codes.bases.remainders import power_remainders


@pytest.mark.parametrize("degree", [1, 7, 8, 9, 64, 131])
@pytest.mark.parametrize("count", [1, 256, 257, 1000])
def test_the_rows_are_those_of_galois(degree, count):
    rng = np.random.default_rng(degree)
    poly = galois.Poly([1, *rng.integers(2, size=degree)])
    rows = np.unpackbits(power_remainders(int(poly), count), axis=1)
    assert len(rows) == count
    assert not rows[:, degree:].any()
    for i in {0, count - 1, *rng.integers(count, size=6).tolist()}:
        power = galois.Poly.Int(1 << degree + count - 1 - i)
        assert int("".join(map(str, rows[i, :degree])), 2) == int(power % poly)
