"""Flags that several commands share, as types for their parameters: `n: options.N`.

Numbers and names arrive as text and go to the library unparsed, so that a flag, a campaign file
and a Python argument accept the same spellings and fail with the same message.
"""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from nusim.errors import NusimError

_OTHER_FORMATS = (".csv", ".json", ".txt", ".toml", ".png", ".svg", ".pdf")


def flag(name: str, metavar: str, help: str) -> Any:
    """The declaration of an option that takes a value."""
    return typer.Option(name, metavar=metavar, help=help)


def results_name(out: str) -> str:
    """The value of --out, unless it shows that something else than an HDF5 file is expected."""
    if out.endswith(("/", os.sep)):
        raise NusimError(f"--out {out} is a folder; name a file, such as {out}run.h5")
    if out == "-" or Path(out).suffix.lower() in _OTHER_FORMATS:
        raise NusimError(
            f"--out {out} would be an HDF5 file; end its name in .h5, and get CSV, JSON or a "
            "picture from it with `nusim report` or `nusim plot`"
        )
    return out


Code = Annotated[
    str | None,
    flag("--code", "FAMILY", "uniform, layered, flipping, flipping-aux or shaped."),
]
Base = Annotated[str | None, flag("--base", "BASE", "The code underneath: bch or varshamov.")]
N = Annotated[str | None, flag("--n", "BITS", "Length of a codeword, up to 65535.")]
P = Annotated[str | None, flag("--p", "PROB", "Probability that a 1 turns into a 0.")]
PUp = Annotated[
    str | None,
    flag("--p-up", "PROB", "Probability that a 0 turns into a 1; 0 is the Z-channel."),
]
Qe = Annotated[
    str | None, flag("--qe", "PROB", "The failure probability that no codeword may exceed.")
]
T = Annotated[
    str | None, flag("--t", "ERRORS", "Errors to correct, in place of the designed strength.")
]
Decoder = Annotated[
    str | None, flag("--decoder", "NAME", "bounded, or asymmetric (Z-channel only).")
]
PrimitivePoly = Annotated[
    str | None,
    flag("--primitive-poly", "POLY", "Primitive polynomial of the BCH field, such as 0x11D."),
]
Field = Annotated[str | None, flag("--field", "Q", "Order of a Varshamov code's field.")]
Thresholds = Annotated[
    Path | None,
    flag("--thresholds", "FILE", "Your own table of t_down (and t_up) by weight."),
]
Generator = Annotated[
    Path | None,
    flag("--generator", "FILE", "Generator matrix of your own linear code, a row a line."),
]
Codewords = Annotated[
    Path | None, flag("--codewords", "FILE", "Your own code, as a list of codewords.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")]
ResultsFile = Annotated[Path, typer.Argument(metavar="FILE.h5", help="A results file.")]
Tasks = Annotated[
    str | None, flag("--task", "LIST", "Only these tasks, numbered from 1, such as 3 or 1,4-6.")
]
Check = Annotated[
    bool, typer.Option("--check", help="Exit with 1 if violated, and with 3 if inconclusive.")
]
