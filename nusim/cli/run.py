"""`nusim run`"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nusim.cli import options
from nusim.cli.interrupts import Interrupts
from nusim.cli.options import flag
from nusim.cli.output import warn
from nusim.cli.progress import Display
from nusim.cli.report import show

if TYPE_CHECKING:
    from nusim.simulation.task import Task

Text = str | None


def run(
    context: typer.Context,
    campaign: Annotated[
        Path | None,
        typer.Argument(metavar="CAMPAIGN.toml", help="A file of sweeps; flags replace its keys."),
    ] = None,
    code: options.Code = None,
    n: options.N = None,
    p: options.P = None,
    p_up: options.PUp = None,
    qe: options.Qe = None,
    base: options.Base = None,
    t: options.T = None,
    decoder: options.Decoder = None,
    primitive_poly: options.PrimitivePoly = None,
    field: options.Field = None,
    thresholds: options.Thresholds = None,
    generator: options.Generator = None,
    codewords: options.Codewords = None,
    design_p: Annotated[
        Text, flag("--design-p", "PROB", "Design the code for this p, and test it on --p.")
    ] = None,
    design_p_up: Annotated[Text, flag("--design-p-up", "PROB", "The same for --p-up.")] = None,
    weights: Annotated[
        Text, flag("--weights", "WHICH", "critical (default), all, random, or a list like 46,73.")
    ] = None,
    data: Annotated[
        Path | None, flag("--data", "FILE", "Take the messages from this binary file.")
    ] = None,
    method: Annotated[
        Text, flag("--method", "NAME", "auto (default), direct or stratified.")
    ] = None,
    pool: Annotated[Text, flag("--pool", "COUNT", "Codewords to try at each weight (8).")] = None,
    confidence: Annotated[
        Text, flag("--confidence", "PROB", "Confidence of all of a task's bounds together (0.99).")
    ] = None,
    trials: Annotated[
        Text, flag("--trials", "COUNT", "Trials for each weight, or in all for random.")
    ] = None,
    max_errors: Annotated[
        Text, flag("--max-errors", "COUNT", "Stop a weight after this many failures.")
    ] = None,
    rel_width: Annotated[
        Text, flag("--rel-width", "RATIO", "Stop a weight at this (upper - lower) / estimate.")
    ] = None,
    max_time: Annotated[
        Text,
        flag("--max-time", "TIME", "Time for each task, like 90, 10m or 2h (60 if no --trials)."),
    ] = None,
    until_verdict: Annotated[
        bool | None,
        typer.Option(
            "--until-verdict/--no-until-verdict",
            help="Stop a weight at its verdict; the default without --trials or --rel-width.",
        ),
    ] = None,
    seed: Annotated[
        Text, flag("--seed", "NUMBER", "The same seed gives the same counts (0).")
    ] = None,
    threads: Annotated[Text, flag("--threads", "COUNT", "Threads to use (all cores).")] = None,
    cluster: Annotated[
        Text, flag("--cluster", "ADDRESS", "Run on the workers of this Dask scheduler.")
    ] = None,
    shard: Annotated[
        Text, flag("--shard", "I/N", "Run one of N shares, for `nusim merge` to join.")
    ] = None,
    out: Annotated[Text, flag("--out", "FILE.h5", "Save to this file, and resume from it.")] = None,
    as_json: options.Json = False,
    check: options.Check = False,
) -> None:
    """Design a code, and test its guarantee by simulation."""
    from nusim import runner
    from nusim.simulation.execution.cluster import connect

    tasks, campaign_seed = _plan(campaign, context.params)
    if out is not None:
        out = options.results_name(out)
    elif campaign:
        out = _default_out(campaign, shard)
    with (
        Display() as display,
        connect(cluster, threads=threads) as workers,
        Interrupts() as signals,
    ):
        results = runner.run(
            tasks,
            seed=campaign_seed if seed is None else seed,
            out=out,
            shard=shard,
            threads=threads,
            workers=workers,
            progress=display,
            stop=signals.stop,
        )
    if not results.interrupted:
        if campaign:
            warn(f"saved to {out}")
        show(results, as_json=as_json, check=check)
        return
    try:
        if results.tasks:
            show(results, as_json=as_json)
        saved = (
            f"the same command resumes from {out}" if out else "use --out to keep a run's counts"
        )
        warn(f"interrupted; {saved}")
    finally:
        signals.exit()


def _plan(campaign: Path | None, flags: dict[str, Any]) -> tuple[list[Task], int | None]:
    """The tasks to run, and the campaign's seed. Each keyword of `make_task` is a flag."""
    from nusim.api import make_task
    from nusim.campaign import TASK_KEYS, read_campaign

    chosen = {key: flags[key] for key in TASK_KEYS}
    if campaign is None:
        return [make_task(**chosen)], None
    plan = read_campaign(campaign, chosen)
    return plan.tasks, plan.seed


def _default_out(campaign: Path, shard: str | None) -> str:
    """A campaign may run for days, so it is always saved. Each shard has a file of its own."""
    from nusim.simulation.task import Shard

    share = "" if shard is None else "." + str(Shard.parse(shard)).replace("/", "-of-")
    return f"{campaign.stem}{share}.h5"
