"""`nusim verify`"""

from typing import Annotated, Any

import typer

from nusim.cli import options
from nusim.cli.output import print_json
from nusim.options import CHANNEL, CLAIM, CODE, among, names


@options.takes(names(CODE, CHANNEL, CLAIM))
def verify(
    *,
    each: Annotated[
        bool, typer.Option("--each", help="Also list every codeword with its failure probability.")
    ] = False,
    as_json: options.Json = False,
    check: Annotated[bool, typer.Option("--check", help="Exit with 1 if violated.")] = False,
    **given: Any,
) -> None:
    """Prove or refute the guarantee of a short code, by decoding every word."""
    from nusim.report.proof import proof_text
    from nusim.verification import verdict

    proof = verdict.verify(**among(given, CODE, CHANNEL, CLAIM))
    document = proof.to_dict(each=each)
    if as_json:
        print_json(document)
    else:
        print(proof_text(document))
    if check and proof.verdict == "violated":
        raise typer.Exit(1)
