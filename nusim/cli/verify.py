"""`nusim verify`"""

from typing import Annotated

import typer

from nusim.cli import options
from nusim.cli.output import print_json

_OF_THE_OUTPUT = ("each", "as_json", "check")


def verify(
    context: typer.Context,
    code: options.Code = None,
    base: options.Base = None,
    n: options.N = None,
    p: options.P = None,
    p_up: options.PUp = None,
    qe: options.Qe = None,
    t: options.T = None,
    decoder: options.Decoder = None,
    primitive_poly: options.PrimitivePoly = None,
    field: options.Field = None,
    thresholds: options.Thresholds = None,
    generator: options.Generator = None,
    codewords: options.Codewords = None,
    each: Annotated[
        bool, typer.Option("--each", help="Also list every codeword with its failure probability.")
    ] = False,
    as_json: options.Json = False,
    check: Annotated[bool, typer.Option("--check", help="Exit with 1 if violated.")] = False,
) -> None:
    """Prove or refute the guarantee of a short code, by decoding every word."""
    from nusim.report.proof import proof_text
    from nusim.verification import verdict

    given = {name: x for name, x in context.params.items() if name not in _OF_THE_OUTPUT}
    proof = verdict.verify(**given)
    document = proof.to_dict(each=each)
    if as_json:
        print_json(document)
    else:
        print(proof_text(document))
    if check and proof.verdict == "violated":
        raise typer.Exit(1)
