"""Tasks with large arrays, for a file of format version 1. Release 1.0.0 wrote it:

python tests/storage/version1/cases.py tests/storage/version1/arrays.h5
"""

import sys

import numpy as np

from nusim.api import make_task
from nusim.runner import run

CHECKS = [[number >> bit & 1 for bit in range(5)] for number in range(32) if number.bit_count() > 1]
GENERATOR = np.hstack([np.eye(26, dtype=np.uint8), np.array(CHECKS, np.uint8)])
EVEN = [[number >> bit & 1 for bit in range(7)] for number in range(128) if number.bit_count() % 2]
COMMON = {"p": 0.02, "qe": 0.05, "method": "direct"}
WITH_CODE = [
    {"code": "uniform", "generator": GENERATOR, "weights": [15]},
    {"code": "uniform", "generator": GENERATOR.tolist(), "weights": [16]},
    {"codewords": EVEN, "weights": [3]},
    {"code": "uniform", "thresholds": np.arange(301) // 100, "weights": [150]},
]
# The key of such a task is a digest of the options as they were given.
WITHOUT_CODE = [
    {"code": "uniform", "generator": GENERATOR.astype(kind), "t": 2} for kind in (int, bool, float)
]


def simulate(trials=70_000, **options):
    tasks = [make_task(**COMMON | task, trials=trials) for task in WITH_CODE + WITHOUT_CODE]
    return run(tasks, **options)


if __name__ == "__main__":
    simulate(out=sys.argv[1], shard="1/2")
