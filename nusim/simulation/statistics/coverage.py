"""What a code says of the codewords that a task does not send."""

from __future__ import annotations

from nusim.channels.independent import Channel
from nusim.codes.families.family import Family
from nusim.codes.protocol import Code
from nusim.simulation.sampling.strata import SLACK


def condemns(theory: float | None, qe: float) -> bool:
    """Whether theory puts a failure probability above q_e, by more than rounding could."""
    return theory is not None and theory > qe * (1 + SLACK)


def worst_theory(code: Code, channel: Channel) -> float | None:
    """The failure probability of the worst codeword of any weight, if theory gives it."""
    if code.theory(0, channel) is None:
        return None
    if isinstance(code, Family):  # It answers without a search for codewords.
        return code.worst_failure(channel)
    risks = [code.theory(weight, channel) for weight in code.critical_weights(channel)]
    return None if None in risks else max(risk or 0.0 for risk in risks)


def worse_note(worst: float | None, qe: float) -> str:
    """The warning for a task that may not send the worst codeword, if that is above q_e."""
    if not condemns(worst, qe):
        return ""
    return (
        f"Theory gives the worst codeword of this code a failure probability of up to {worst:.3e}, "
        "above q_e. The critical weights test that."
    )


def subcode_note(code: Code) -> str:
    """The warning for a task that sends messages, if the encoder leaves codewords out."""
    if not isinstance(code, Family) or code.size().bits <= (code.k or 0) + SLACK:
        return ""
    return (
        f"The encoder reaches only a subcode, 2^{code.k} of about 2^{code.size().bits:.2f} "
        "codewords, so the others were not sent."
    )
