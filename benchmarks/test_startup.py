"""How long a script takes to start Python, build a code and decode once, beside galois."""

import os
import subprocess
import sys
import time
from statistics import median

import pytest

OURS = """
import nusim
code = nusim.BCH(n=255, t=8)
assert not code.decode([[1] + [0] * 254] * {words}).codewords.any()
"""
GALOIS = """
import galois
assert not galois.BCH(255, d=17).decode([1] + [0] * 254).any()
"""


def seconds(program, cache):
    start = time.perf_counter()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    subprocess.run(
        [sys.executable, "-c", program], env=environment, check=True, capture_output=True
    )
    return time.perf_counter() - start


# One word takes the word-at-a-time kernel, and a batch the larger bit-sliced one.
@pytest.mark.parametrize("words", [1, 512])
def test_first_decoded_word(words, tmp_path, benchmark, figure):
    ours = OURS.format(words=words)
    caches = [tmp_path / str(turn) for turn in range(3)]
    turns = [[seconds(program, cache) for program in (ours, ours, GALOIS)] for cache in caches]
    cold, warm, galois = map(median, zip(*turns, strict=True))
    benchmark.pedantic(seconds, [ours, caches[0]])
    for name, taken, least in ("warm", warm, 8), ("cold", cold, 1):
        detail = f"{taken:.2f} s, galois {galois:.1f} s"
        figure(
            f"{name} start, {words} at once / galois", galois / taken, least=least, detail=detail
        )
