"""Runs whose verdicts in release 1.0.0 rested on too little. That release wrote the files, with

python -m tests.storage.version1.verdicts
"""

from pathlib import Path

import nusim

FOLDER = Path(__file__).parent
FLAG = {"code": "flipping-aux", "decoder": "asymmetric", "n": 63, "t": 3, "p": 1e-3}
STAND_INS = {"base": "varshamov", "n": 50, "t": 3, "p": 0.01}
RUNS = {
    "wrong-holds": FLAG | {"qe": 7e-9, "trials": 1e12, "max_time": 2},
    "right-holds": FLAG | {"qe": 1e-7, "trials": 2e5},
    "wrong-violated": STAND_INS | {"code": None, "qe": 1.45e-3},
    "right-violated": STAND_INS | {"code": "uniform", "qe": 5e-4},
}


def simulate(name, out):
    options = RUNS[name]
    if options["code"] is None:
        code = nusim.make_code(family="uniform", **STAND_INS, qe=1e-3)
        options = {"code": code, "p": options["p"], "qe": options["qe"]}
    return nusim.simulate(**options, out=out)


if __name__ == "__main__":
    for name in RUNS:
        print(name, simulate(name, FOLDER / f"{name}.h5").verdict)
