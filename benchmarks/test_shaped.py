"""Encoding a shaped code runs at a tenth of the speed of decoding, or better.

Decoding is timed in two ways: through `decode`, which also recovers the messages, and as the
BCH decoder alone, which is the harder one to keep up with.
"""

from statistics import median
from timeit import timeit

import numpy as np
import pytest

import nusim

WORDS = 16384


@pytest.mark.parametrize(("n", "p"), [(255, 0.08), (1023, 0.05), (1023, 0.1), (4095, 0.05)])
def test_encoding_keeps_up_with_decoding(benchmark, n, p):
    code, rng = nusim.make_code(family="shaped", n=n, p=p, qe=1e-4), np.random.default_rng(0)
    messages = np.packbits(rng.integers(2, size=(WORDS, code.k), dtype=np.uint8), axis=1)
    words = code.encode(messages, packed=True)
    received = words & np.packbits(rng.random((WORDS, n), np.float32) >= p, axis=1)
    assert (code.decode(received, packed=True).messages == messages).all(axis=1).mean() > 0.999

    stages = {
        "encode": lambda: code.encode(messages, packed=True),
        "decode": lambda: code.decode(received, packed=True),
        "bch_decode": lambda: code.base.decode(received, packed=True),
    }
    rounds = [{name: timeit(run, number=1) for name, run in stages.items()} for _ in range(9)]
    for name in "decode", "bch_decode":
        ratio = median(seconds[name] / seconds["encode"] for seconds in rounds)
        benchmark.extra_info[f"encode_speed_over_{name}"] = ratio
        print(f"n={n} p={p}: encoding runs at {ratio:.2f} times the speed of {name}")
        assert ratio >= 0.1
    benchmark.pedantic(stages["encode"], rounds=5)
