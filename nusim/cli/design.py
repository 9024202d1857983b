"""`nusim design`"""

import shlex
from typing import Annotated

import typer

from nusim.cli import options
from nusim.cli.output import print_json
from nusim.text import printable


def design(
    *,
    n: options.N = None,
    p: options.P,
    p_up: options.PUp = None,
    qe: options.Qe,
    thresholds: options.Thresholds = None,
    generator: options.Generator = None,
    full: Annotated[
        bool, typer.Option("--full", help="Include what is slow for long words with many errors.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Compare every construction for a channel and q_e, and recommend one."""
    from nusim.catalog import designer
    from nusim.report.design import design_text

    asked = {"n": n, "p": p, "p_up": p_up, "qe": qe}
    files = {"thresholds": thresholds, "generator": generator}
    given = {name: value for name, value in (asked | files).items() if value is not None}
    result = designer.design(**given, full=full)  # type: ignore[arg-type]
    if as_json:
        print_json(result.to_dict())
    else:
        flags = (f"--{name.replace('_', '-')} {shlex.quote(str(x))}" for name, x in given.items())
        print(design_text(result, printable(" ".join(flags))))
