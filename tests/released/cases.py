"""What is pinned of a release. Only public names are used, so any release can run this module.

    python -m tests.released.cases FOLDER DATA_FILE

writes the fixtures of the installed release. Those of a past release are never written again.
DATA_FILE is a scratch path for data and traces, and is stored in the results file.
"""

import hashlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import nusim
from tests.samples import HAMMING, T_DOWN_10

SEED, STORED, RESUMED = 7, 3000, 7000
DATA = hashlib.shake_128(b"data").digest(1001)
WORDS = [[0, 0, 0, 0, 0, 0], [1, 1, 0, 0, 0, 0], [0, 0, 1, 1, 0, 0], [1, 1, 1, 1, 1, 1]]


class Repetition:
    """A user's object: each of four bits three times."""

    n, k, radius, identity = 12, 4, 1, "majority"

    def encode(self, messages):
        return np.tile(messages, 3)

    def decode(self, words):
        return words.reshape(-1, 3, 4).sum(axis=1) >= 2


def _task(code, n, p, qe, **more):
    return {"code": code, "p": p, "qe": qe, **({"n": n} if n else {}), **more}


# Noise is sparse while p + p_up is below 0.02, and dense from there on.
TASKS = {
    "sparse": _task("uniform", 63, 0.015, 0.1, method="direct"),
    "sparse-both-ways": _task("uniform", 63, 0.012, 0.1, p_up=0.006, method="direct"),
    "dense": _task("flipping", 63, 0.04, 0.1, method="direct"),
    "dense-both-ways": _task("flipping", 63, 0.03, 0.1, p_up=0.01, method="direct"),
    "strata": _task("flipping", 255, 0.001, 1e-15),
    "shortened": _task("flipping", 200, 0.01, 1e-6, p_up=0.001, method="stratified"),
    "shortened-messages": _task("flipping", 200, 0.01, 0.05, weights="random"),
    "flag": _task("flipping-aux", 60, 0.01, 1e-6, p_up=0.002, method="stratified"),
    "flag-messages": _task("flipping-aux", 60, 0.03, 0.05, weights="random"),
    "layered": _task("layered", 63, 0.01, 1e-4, method="stratified"),
    "layered-messages": _task("layered", 31, 0.03, 0.05, weights="random"),
    "shaped": _task("shaped", 255, 0.08, 1e-4, method="stratified"),
    "shaped-messages": _task("shaped", 255, 0.08, 1e-4, weights="random", t=12),
    "varshamov": _task("layered", 12, 0.02, 1e-2, base="varshamov", method="direct"),
    "varshamov-drawn": _task("uniform", 50, 0.02, 0.05, base="varshamov", weights=[30, 50]),
    "asymmetric": _task("flipping", 63, 0.01, 1e-5, decoder="asymmetric", method="stratified"),
    "asymmetric-designed": _task("flipping", 255, 0.01, 1e-4, decoder="asymmetric"),
    "asymmetric-flag": _task("flipping-aux", 63, 1e-3, 7e-9, decoder="asymmetric", t=3),
    "generator": _task("flipping", None, 0.1, 0.1, generator=HAMMING, method="direct"),
    "thresholds": _task("layered", None, 0.1, 0.1, thresholds=T_DOWN_10, weights="all"),
    "listed": _task(None, None, 0.1, 0.05, codewords=WORDS),
    "aged": _task("uniform", 63, 0.03, 1e-3, design_p=0.005, pool=3, weights=[31, 40]),
    "data": _task("flipping", 63, 0.04, 0.1, data=True),
    "object": _task(Repetition(), None, 0.05, 1e-3, method="stratified"),
}

CODES = {
    f"{family}-{n}-{p}-{name}": {"family": family, "n": n, "p": p, "qe": qe, **more}
    for name, more, families in [
        ("z", {}, ["uniform", "flipping", "flipping-aux", "layered", "shaped"]),
        ("bac", {"p_up": 0.001}, ["uniform", "flipping", "flipping-aux", "layered", "shaped"]),
        (
            "asymmetric",
            {"decoder": "asymmetric"},
            ["uniform", "flipping", "flipping-aux", "shaped"],
        ),
    ]
    for family in families
    for n, p, qe in [(31, 0.005, 1e-3), (200, 0.01, 1e-6), (255, 0.01, 1e-4), (255, 0.08, 1e-4)]
} | {
    "sector": {"family": "flipping", "n": 4383, "p": 0.001, "qe": 1e-15},
    "segments": {"family": "shaped", "n": 2000, "p": 0.05, "qe": 1e-4},
    "layered-subcode": {"family": "layered", "n": 1000, "p": 0.05, "qe": 1e-4},
    "layered-varshamov": {"family": "layered", "base": "varshamov", "n": 12, "p": 0.02, "qe": 0.01},
    "generator": {"family": "flipping", "generator": HAMMING, "p": 0.001, "qe": 1e-3},
    "polynomial": {"family": "flipping", "n": 100, "primitive_poly": 0x83, "p": 0.01, "qe": 1e-3},
}

STATES = [{"share": 0.5, "p": 0.02}, {"share": 0.5, "p": 0, "p_up": 0.03}]
PARITY_CHECK = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]]
LATER_TASKS = {
    "beta": _task("flipping", 63, 0.02, 0.1, rho=0.02, method="direct"),
    "beta-strata": _task("layered", 31, 0.005, 1e-4, rho=0.003, p_up=1e-4, method="stratified"),
    "states": {"code": "uniform", "n": 63, "qe": 0.1, "states": True, "method": "direct"},
    "trace": {"code": "flipping", "n": 63, "t": 1, "qe": 0.1, "trace": True},
    "data-strata": _task("flipping", 63, 0.001, 1e-9, data=True, method="stratified"),
    "extended": _task("flipping", 64, 0.02, 1e-2, extended=True, method="direct"),
    "by-uber": {"code": "flipping", "k": 32, "p": 0.01, "uber": 1e-3, "method": "direct"},
    "parity-check": _task("uniform", None, 0.1, 0.2, parity_check=PARITY_CHECK, method="direct"),
    "near-ml": _task("flipping", 63, 0.1, 0.1, decoder="near-ml", t=3, weights=[24, 31]),
    "ldpc": _task("flipping", 192, 0.08, 0.1, base="ldpc", k=96, p_up=0.005, weights=[80, 96]),
}
LATER_CODES = {
    "by-size": {"family": "flipping", "k": 512, "p": 0.001, "qe": 1e-9},
    "for-beta": {"family": "shaped", "n": 255, "p": 0.02, "rho": 0.003, "qe": 1e-4},
    "extended": {"family": "flipping", "n": 72, "extended": True, "p": 0.001, "qe": 1e-4},
    "near-ml": {"family": "flipping", "n": 255, "decoder": "near-ml", "p": 0.02, "qe": 1e-4},
    "ldpc": {"family": "flipping", "base": "ldpc", "n": 1000, "k": 800, "p": 0.01, "qe": 1e-3},
}
RELEASES = {"1.0.0": (TASKS, CODES), "1.1.0": (LATER_TASKS, LATER_CODES)}
TASKS, CODES = TASKS | LATER_TASKS, CODES | LATER_CODES


def simulate(name, data, **options):
    task = dict(TASKS[name])
    if task.pop("states", None):
        task["channel"] = nusim.StateChannel(states=STATES)
    if task.pop("trace", None):  # One cell in 64 is weak.
        cells = np.frombuffer(hashlib.shake_128(b"cells").digest(6 * 2**15), np.uint8)
        np.bitwise_or.reduce(cells.reshape(6, -1)).tofile(data)
        task["channel"] = nusim.Trace(ones=data, interleave=2)
    if task.get("data"):
        data.write_bytes(DATA)
        task["data"] = data
    return nusim.simulate(**task, seed=SEED, **options)


def counts(task):
    """By weight: the totals, then those of each codeword."""
    return [
        [row.weight, *([c.trials, c.failures, c.miscorrections] for c in (row, *row.codewords))]
        for row in task.weights
    ]


def replays(name, results):
    """A digest of the words of some stored failures and of some other trials."""
    task, code = results.tasks[0], TASKS[name]["code"]
    tried = [row.weight for row in task.weights if row.trials]
    trials = [(f.weight, f.trial) for f in task.sample[:4]] + [(tried[-1], 0), (tried[-1], 2999)]
    digest = hashlib.sha256()
    for weight, trial in trials:
        own = code if isinstance(code, Repetition) else None
        again = nusim.replay(results, weight=weight, trial=trial, code=own)
        digest.update(np.packbits([again.sent, again.received, again.decoded]).tobytes())
        digest.update(bytes([again.gave_up]))
    return digest.hexdigest()[:16]


def messages(k):
    """The message of ones, and three that look random."""
    drawn = np.frombuffer(hashlib.shake_128(b"messages").digest(3 * k), np.uint8) & 1
    return np.vstack([np.ones(k, np.uint8), drawn.reshape(3, k)])


def spelled(words):
    return [np.packbits(word).tobytes().hex() for word in words]


def write(folder, data):
    facts, (tasks, designs) = {}, RELEASES[nusim.__version__]
    for name in tasks:
        results = simulate(name, data, trials=STORED, out=folder / f"{name}.h5")
        with tempfile.TemporaryDirectory() as scratch:
            copy = shutil.copy(folder / f"{name}.h5", scratch)
            resumed = simulate(name, data, trials=RESUMED, out=copy)
        facts[name] = {
            "verdict": results.verdict,
            "stored": counts(results.tasks[0]),
            "resumed": counts(resumed.tasks[0]),
            "replays": replays(name, results),
        }
    codes = {name: nusim.make_code(**options) for name, options in designs.items()}
    words = {name: spelled(code.encode(messages(code.k))) for name, code in codes.items()}
    for file, table in ("tasks.json", facts), ("codewords.json", words):
        lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in table.items())
        (folder / file).write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    write(*map(Path, sys.argv[1:]))
