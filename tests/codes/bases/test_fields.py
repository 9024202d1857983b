import galois
import numpy as np
import pytest

from nusim.codes.bases.varshamov.prime_power_field import finite_field, next_order


@pytest.mark.parametrize("order", [2, 3, 9, 16, 25, 27, 256, 257])
def test_arithmetic_agrees_with_galois(order):
    field = finite_field(order)
    # Naming the element x, unverified, spares galois many seconds of compiling.
    extension = {"irreducible_poly": field.modulus, "primitive_element": "x", "verify": False}
    modulus = {} if order == field.prime else extension
    oracle = galois.GF(order, compile="python-calculate", **modulus)
    a, b = np.random.default_rng(order).integers(order, size=(2, 300))
    assert field.add(a, b).tolist() == (oracle(a) + oracle(b)).tolist()
    assert field.multiply(a, b).tolist() == (oracle(a) * oracle(b)).tolist()


def test_the_default_order_is_the_next_prime_power():
    assert [next_order(n) for n in range(1, 130)] == [
        next(q for q in range(n + 1, 200) if galois.is_prime_power(q)) for n in range(1, 130)
    ]
