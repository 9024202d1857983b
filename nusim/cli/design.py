"""`nusim design`"""

import shlex
from typing import Annotated, Any

import typer

from nusim.cli import options
from nusim.cli.output import print_json
from nusim.options import SHARED
from nusim.text import printable


@options.takes(SHARED)
def design(
    *,
    full: Annotated[
        bool, typer.Option("--full", help="Include what is slow for long words with many errors.")
    ] = False,
    as_json: options.Json = False,
    **given: Any,
) -> None:
    """Compare every construction for a channel and q_e, and recommend one."""
    from nusim.catalog import designer
    from nusim.report.design import design_text

    result = designer.design(**given, full=full)
    given = {name: value for name, value in given.items() if value not in (None, False)}
    if as_json:
        print_json(result.to_dict())
    else:
        flags = (
            f"--{name.replace('_', '-')}" + f" {shlex.quote(str(x))}" * (x is not True)
            for name, x in given.items()
        )
        print(design_text(result, printable(" ".join(flags))))
