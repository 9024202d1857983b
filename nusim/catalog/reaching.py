"""Designs for the near-ML decoder: the weakest base that its search makes up for.

Users keep data in the code that a call gives, so the rule that chooses it is fixed. A base serves
if `Outlook.worst` is within qe. Bisection finds the weakest that would serve for words that are
half ones, and from there the first that does serve is taken; at the latest, the bounded decoder's.
A shaped code may take the next weaker base, under the cap at which that one serves.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from functools import cache
from typing import Any

from nusim.catalog import builders
from nusim.catalog.brief import Brief
from nusim.codes.bases.bch_chain import BCHChain
from nusim.codes.decoders.near_ml import NearML
from nusim.codes.decoders.near_ml_outlook import BOUND, UNCAPPED, Outlook, outlook_of
from nusim.errors import NoSuchCodeError
from nusim.theory.laws.law import law_of
from nusim.theory.likeliest import Costs
from nusim.theory.tails import meets


def for_near_ml(build: Callable[[Brief], Any], brief: Brief) -> Any:
    """The code of the family that `build` designs."""
    if build is builders.shaped:
        return _shaped(brief)
    return _weakest(build, brief)


def bits_out_of_reach(code: NearML, qe: float) -> int:
    """About how many more bits a weaker base would carry, if the search had no cap."""
    base, law = code.base, law_of(code.channel)
    if not isinstance(base, BCHChain):
        return 0

    def serves(t: int) -> bool:
        outlook = outlook_of(base.resized(t=t), code.costs)
        return meets(outlook.worst(law, code.used_weights()[-1], UNCAPPED)[0], qe)

    return base.resized(t=bisect_left(range(base.t), True, key=serves)).k - base.k


def _weakest(build: Callable[[Brief], Any], brief: Brief) -> Any:
    if brief.t is not None or brief.thresholds is not None or brief.kind.fixed:
        return build(brief)
    heaviest = brief.n // 2 if build is builders.flipping else brief.n
    while True:
        code = build(brief.with_strength(_strength(brief, heaviest)))
        # Without the word of all ones, flipping leaves words that are over half full.
        if getattr(code, "max_weight", 0) <= heaviest:
            return code
        heaviest = code.max_weight


def _strength(brief: Brief, heaviest: int) -> int:
    """A strength that no base has ends the search, and the builder then says so."""

    def serves(t: int, failure: Callable[[Outlook], float]) -> bool:
        return (outlook := _outlook(brief, t)) is None or meets(failure(outlook), brief.qe)

    def in_the_middle(outlook: Outlook) -> float:
        return outlook.failure(brief.law, brief.n // 2, BOUND)

    def anywhere(outlook: Outlook) -> float:
        return outlook.worst(brief.law, heaviest)[0]

    halfway, enough = brief.strength(brief.n // 2), brief.strength(heaviest)
    first = bisect_left(range(halfway), True, key=lambda t: serves(t, in_the_middle))
    return next((t for t in range(first, enough) if serves(t, anywhere)), enough)


def _outlook(brief: Brief, t: int) -> Outlook | None:
    base = brief.base_if_any(t)
    return base and outlook_of(base, Costs.of(brief.law.p, brief.law.p_up))


def _shaped(brief: Brief) -> Any:
    flipping = cache(lambda t: _weakest(builders.flipping, brief.with_strength(t)))
    try:
        strongest = flipping(None).t
    except NoSuchCodeError:
        strongest = 0
    weaker = (brief.base(t).t for t in reversed(range(strongest)))
    stretched = next((t for t in weaker if t < strongest), None)

    def cap(k: int, t: int, by_radius: int) -> int:
        if t != stretched or (outlook := _outlook(brief, t)) is None:
            return by_radius
        caps, law, qe = range(by_radius + 1, brief.n // 2 + 1), brief.law, brief.qe
        more = bisect_left(caps, True, key=lambda w: not meets(outlook.failure(law, w, BOUND), qe))
        serves = more and meets(outlook.worst(law, by_radius + more)[0], qe)
        return by_radius + more if serves else by_radius

    return builders.shaped(brief, cap, lambda own: flipping(own.t))
