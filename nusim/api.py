"""simulate, load, merge and replay, and the one parser of the options that define a task."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any

from nusim import values
from nusim.catalog.spec import CodeSpec
from nusim.channels.independent import Channel
from nusim.errors import NusimError
from nusim.runner import run
from nusim.simulation.execution.cluster import connect
from nusim.simulation.execution.replay import Replay, replay_trial
from nusim.simulation.result import Results
from nusim.simulation.statistics.merging import merge_results
from nusim.simulation.task import Budget, Task, as_path

FileName = str | os.PathLike[str]


def make_task(
    *,
    code: Any = None,
    n: Any = None,
    p: Any = None,
    p_up: Any = None,
    qe: Any = None,
    base: Any = None,
    t: Any = None,
    decoder: Any = None,
    primitive_poly: Any = None,
    field: Any = None,
    generator: Any = None,
    thresholds: Any = None,
    codewords: Any = None,
    design_p: Any = None,
    design_p_up: Any = None,
    weights: Any = None,
    method: Any = None,
    pool: Any = None,
    data: Any = None,
    confidence: Any = None,
    trials: Any = None,
    max_errors: Any = None,
    rel_width: Any = None,
    max_time: Any = None,
    until_verdict: Any = None,
) -> Task:
    """The task that these options of `nusim run` define. Text is parsed; None is the default."""
    if code is None and codewords is not None:
        code = "listed"
    elif code is None and generator is not None:
        code = "uniform"
    for name, value, example in (("code", code, "flipping"), ("p", p, 0.01), ("qe", qe, "1e-4")):
        if value is None:
            raise NusimError(f"{name} is missing; give one, such as {example}")
    channel = Channel(p=p, **_given(p_up=p_up))
    choices = _given(
        base=base,
        t=t,
        decoder=decoder,
        primitive_poly=primitive_poly,
        field=field,
        generator=generator,
        thresholds=thresholds,
        codewords=codewords,
    )
    design = {
        name.removeprefix("design_"): values.probability(name, value)
        for name, value in _given(design_p=design_p, design_p_up=design_p_up).items()
    }
    if isinstance(code, str):
        code = CodeSpec(family=code, n=n, **choices)
    elif choices or design:
        name = next(iter(choices), "design_p")
        raise NusimError(f"{name} cannot change a code that is already built; leave it out")
    elif n is not None and values.length(n) != getattr(code, "n", None):
        raise NusimError(f"n={n} is not the length of the code given; leave it out")
    return Task(
        code=code,
        channel=channel,
        qe=qe,
        design=Channel(**{"p": channel.p, "p_up": channel.p_up, **design}) if design else None,
        budget=Budget(
            trials=trials,
            max_errors=max_errors,
            rel_width=rel_width,
            max_time=max_time,
            until_verdict=until_verdict,
        ),
        **_given(weights=weights, method=method, pool=pool, data=data, confidence=confidence),
    )


def simulate(
    *,
    code: Any = None,
    p: float,
    qe: float,
    seed: int | None = None,
    out: FileName | None = None,
    shard: str | None = None,
    threads: int | None = None,
    cluster: Any = None,
    **options: Any,
) -> Results:
    """Test the claim that every codeword fails with probability at most `qe`.

    `code` names a family to design, or is a code object. The other keywords are the flags of
    `nusim run`:

    - the code: n, base, t, decoder, primitive_poly, field, generator, thresholds, codewords
    - the channel: p, p_up, and design_p, design_p_up to design the code for another one
    - the trials: weights, method, pool, data, confidence, seed
    - when to stop: trials, max_errors, rel_width, max_time, until_verdict
    - where: out (an HDF5 file, resumed if it exists), shard, threads, and cluster (the address
      of a Dask scheduler, or a `Client`)

    >>> results = simulate(code="flipping", n=63, p=0.01, qe=1e-2)
    >>> results.verdict, results.tasks[0].code["k"]
    ('holds', 50)
    """
    known = inspect.signature(make_task).parameters
    for name in options:
        if name not in known:
            nearest = values.choice("option", name, known)
            raise NusimError(f"unknown option {name!r}; write it as {nearest}")
    task = make_task(code=code, p=p, qe=qe, **options)
    with connect(cluster, threads=threads) as workers:
        return run([task], seed=seed, out=out, shard=shard, threads=threads, workers=workers)


def load(path: FileName) -> Results:
    """The results in a file. It may be read while a run is writing it."""
    from nusim.storage.hdf5 import read

    return read(as_path("path", path))


def merge(paths: Iterable[FileName], *, out: FileName | None = None) -> Results:
    """The shards of one run, joined. A trial that several files hold counts once.

    The results are saved to `out` if it is given. If that file exists, it is merged in too.
    """
    from nusim.storage.writer import Writer

    paths = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    if not paths:
        raise NusimError("there are no files to merge; give at least one")
    with nullcontext() if out is None else Writer(as_path("out", out)) as writer:
        named = [(str(path), load(path)) for path in paths]
        if writer and (stored := writer.stored()):
            named.append((str(out), stored))
        merged = merge_results(named)
        if writer:
            writer.save(merged, compress=True)
    return merged


def replay(
    results: Results | FileName,
    *,
    task: int = 0,
    weight: int | None = None,
    trial: int | None = None,
    code: Any = None,
) -> Replay:
    """Regenerate one trial of `results.tasks[task]`, and decode it again.

    With no `trial` it is the first of the task's `sample` of failures, at `weight` if that is
    given. `code` is needed where the code was given to `simulate` as an object.

    >>> failure = replay(simulate(code="uniform", n=15, t=1, p=0.1, qe=1e-2))
    >>> failure.failed, failure.inside_radius
    (True, False)
    """
    results = results if isinstance(results, Results) else load(results)
    index = values.whole("task", task, high=len(results.tasks) - 1)
    return replay_trial(results.tasks[index], results.seed, weight, trial, code)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
