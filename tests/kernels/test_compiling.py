"""The kernel cache and the choice of CPU, seen from new processes."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import nusim
import nusim_kernels
from nusim_kernels.compiling import source_stamp

NOTICE = "compiling kernels"
CALLER = """
from nusim_kernels.folder.callee import factor
from nusim_kernels.compiling import kernel

@kernel
def scaled(x):
    return factor() * x
"""
CALLEE = """
from nusim_kernels.compiling import inner

@inner
def factor():
    return {}
"""


def python(program, folder, **environment):
    result = subprocess.run(
        [sys.executable, "-B", "-c", program],
        cwd=folder,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
        check=True,
    )
    return result.stdout.strip(), result.stderr


def tiny_package(folder):
    package = folder / "nusim_kernels"
    (package / "folder").mkdir(parents=True)
    for name in "__init__.py", "compiling.py":
        shutil.copy(Path(nusim_kernels.__file__).with_name(name), package)
    (package / "caller.py").write_text(CALLER)
    (package / "folder" / "callee.py").write_text(CALLEE.format(2))
    return package


def test_the_cache_is_used_until_a_callee_changes_or_a_file_is_damaged(tmp_path):
    package, cache = tiny_package(tmp_path), tmp_path / "cache"

    def run():
        program = "from nusim_kernels.caller import scaled; print(scaled(10), scaled(0.25))"
        out, err = python(program, tmp_path, NUMBA_CACHE_DIR=cache)
        return out, err.count(NOTICE)

    assert run() == ("20 0.5", 1)
    assert run() == ("20 0.5", 0)
    (package / "folder" / "callee.py").write_text(CALLEE.format(3))
    assert run() == ("30 0.75", 1)
    first, _ = cache.rglob("*.nbc")
    first.write_bytes(first.read_bytes()[:-100])
    assert run() == ("30 0.75", 1)


def test_kernels_run_where_no_folder_is_writable(tmp_path):
    # A file in the way stops even the superuser from making a folder.
    blocked = tiny_package(tmp_path) / "__pycache__"
    blocked.touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"], blocked)
    out, err = python(
        "from nusim_kernels.caller import scaled; print(scaled(4))", tmp_path, **homes
    )
    assert out == "8"
    assert "set NUMBA_CACHE_DIR" in err


def test_the_stamp_sees_every_form_of_import_that_the_kernels_use():
    for path in Path(nusim_kernels.__file__).parent.rglob("*.py"):
        assert source_stamp(path)
        for line in path.read_text(encoding="utf-8").splitlines():
            assert not line.strip().startswith(
                ("from .", "import nusim", "from nusim.", "from nusim ")
            )


def test_another_length_or_strength_over_the_same_field_compiles_nothing():
    from numba.core import event

    def use(n, t):
        code = nusim.BCH(n=n, t=t)
        for count in 1, 600:
            code.decode(code.encode([[1] * code.k] * count))
        nusim.simulate(code=code, p=0.01, qe=1e-4, weights="random", trials=600)

    use(255, 8)
    with event.install_recorder("numba:compile") as compilations:
        use(255, 20)
        use(131, 1)
    assert not compilations.buffer


def test_a_cpu_without_wide_vectors_gives_the_same_counts(tmp_path):
    program = """
import json, nusim, numba
rows = []
for options in (
    dict(code="flipping", p=0.01, weights="random"),
    dict(code="layered", p=0.03, p_up=0.002, weights="110", method="direct"),
    dict(code="uniform", p=0.01, method="stratified"),
):
    (task,) = nusim.simulate(n=255, qe=1e-2, trials=50_000, **options).tasks
    rows.append([[w.weight, w.trials, w.failures, w.miscorrections] for w in task.weights])
"""
    own = {}
    exec(program, own)
    printing = program + "print(json.dumps([numba.config.CPU_NAME, rows]))"
    out, _ = python(printing, tmp_path, NUMBA_CPU_NAME="generic")
    assert json.loads(out) == ["generic", own["rows"]]
    assert all(sum(failures for _, _, failures, _ in task) > 20 for task in own["rows"])


def test_numba_with_compiling_switched_off_gets_one_line():
    command = [sys.executable, "-m", "nusim", "run", "--code=uniform", "--n=7", "--p=0", "--qe=0.1"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert result.returncode == 2
    assert result.stderr.splitlines()[-1].startswith("nusim: error: NUMBA_DISABLE_JIT is set")
    assert "Traceback" not in result.stderr
