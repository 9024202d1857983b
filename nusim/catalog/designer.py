"""Every construction for one channel and qe, side by side with the bounds."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nusim import values
from nusim.catalog.builders import BASES, DECODERS, FAMILIES, CodeSpec, build_code
from nusim.channels.independent import Channel
from nusim.codes.decoders.asymmetric import Asymmetric
from nusim.codes.protocol import Code
from nusim.errors import NoSuchCodeError, NusimError
from nusim.theory.bounds import Bound, table_bound, uniform_bound
from nusim.theory.tails import meets
from nusim.theory.thresholds import Table, Thresholds, t_total

GENERATOR = "generator"
"""The name of the base when it is the user's matrix."""

_QUICK_BOUND_WORK = 7e8
"""n·Σt up to which the exact bounds take under a second."""

_QUICK_SEARCH_WORK = 1e7
"""n·t up to which it is quick to build a base for each layer, or for each weaker strength."""


@dataclass(frozen=True, kw_only=True)
class Construction:
    """A family, on a base, with a decoder."""

    family: str
    base: str
    decoder: str


@dataclass(frozen=True, kw_only=True)
class Candidate(Construction):
    """A construction that exists, and what it achieves.

    `bits` is log2 of the number of codewords, which is an estimate unless `exact`. `k` is the
    number of message bits, or None without an encoder. `guarantee` is "proved", "simulation"
    (`worst_failure` is then an estimate, to be checked by a run) or "missed".
    """

    n: int
    t: int
    bits: float
    exact: bool
    k: int | None
    rate: float
    worst_failure: float
    guarantee: str
    code: Code = field(repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Missing(Construction):
    """A construction that has no code for these values."""

    reason: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """What `design` returns. `t_total` is t_f, or t↓ + t↑ for the user's own tables."""

    channel: Channel
    qe: float
    thresholds: Thresholds = field(repr=False)
    t_total: Table = field(repr=False)
    codes: tuple[Candidate, ...]
    missing: tuple[Missing, ...]
    skipped: tuple[Construction, ...]
    uniform_bound: Bound
    nonuniform_bound: Bound

    @property
    def recommended(self) -> Candidate | None:
        """The code with an encoder that carries the most within qe.

        A tie goes to a proof, then to the plain decoder, then to the lower failure probability.
        """
        return self._best("proved", "simulation")

    @property
    def best_proved(self) -> Candidate | None:
        """The same among the codes whose guarantee needs no simulation."""
        return self._best("proved")

    def _best(self, *guarantees: str) -> Candidate | None:
        def merit(code: Candidate) -> tuple[float, bool, bool, float]:
            proved, plain = code.guarantee == "proved", code.decoder == DECODERS[0]
            return (code.k or 0) / code.n, proved, plain, -code.worst_failure

        usable = (code for code in self.codes if code.k and code.guarantee in guarantees)
        return max(usable, key=merit, default=None)

    def to_dict(self) -> dict[str, Any]:
        """The document that `nusim design --json` prints."""
        return {
            "n": self.thresholds.n,
            "p": self.channel.p,
            "p_up": self.channel.p_up,
            "qe": self.qe,
            "codes": [_entry(code) for code in self.codes],
            "missing": [_entry(each) for each in self.missing],
            "skipped": [_entry(each) for each in self.skipped],
            "recommended": self.recommended and _entry(self.recommended),
            "best_proved": self.best_proved and _entry(self.best_proved),
            "bounds": {
                "uniform_bits": self.uniform_bound.bits,
                "uniform_method": self.uniform_bound.method,
                "nonuniform_bits": self.nonuniform_bound.bits,
                "nonuniform_method": self.nonuniform_bound.method,
            },
            "t_down": self.thresholds.down.tolist(),
            "t_up": self.thresholds.up.tolist(),
            "t_total": self.t_total.tolist(),
            "t_layer": self.thresholds.layers().tolist(),
        }


def design(
    *,
    p: float,
    qe: float,
    n: int | None = None,
    p_up: float = 0.0,
    thresholds: Thresholds | ArrayLike | os.PathLike[str] | None = None,
    generator: ArrayLike | os.PathLike[str] | None = None,
    full: bool = False,
) -> Design:
    """Build every construction for this channel and `qe`, and compare them. Compiles nothing.

    `thresholds` replaces the tables that the channel gives, and `generator` replaces the base
    code. Either may be a file, and either sets `n`. What is slow for long words with many
    errors is skipped, and listed as such, unless `full`.

    >>> best = design(n=255, p=0.01, qe=1e-4).best_proved
    >>> best.family, best.t, best.k
    ('flipping', 7, 198)
    """
    channel, qe = Channel(p=p, p_up=p_up), values.probability("qe", qe, open_ends=True)
    # Bad input shows here, so that below an error can only mean choices that never go together.
    given = CodeSpec(family=FAMILIES[0], n=n, thresholds=thresholds, generator=generator)  # type: ignore[arg-type]
    if given.thresholds is None:
        tables = Thresholds.for_channel(given.n, channel, qe)
        total = t_total(n=given.n, p=channel.p, p_up=channel.p_up, qe=qe)
    else:
        tables, total = given.thresholds, given.thresholds.down + given.thresholds.up
    specs = list(_specs(given))
    hurry = not full and given.n * int(total.max()) > _QUICK_SEARCH_WORK
    slow = [spec for spec in specs if hurry and _builds_many_bases(spec)]
    outcomes = [_try(spec, channel, qe) for spec in specs if spec not in slow]
    # A code may correct [t↓, t↑] or else t_f errors in all. Either way it corrects this many 1→0.
    common = np.minimum(tables.necessary(), total)
    method = "auto" if full or given.n * int(common.sum()) <= _QUICK_BOUND_WORK else "packing"
    return Design(
        channel=channel,
        qe=qe,
        thresholds=tables,
        t_total=total,
        codes=tuple(each for each in outcomes if isinstance(each, Candidate)),
        missing=tuple(each for each in outcomes if isinstance(each, Missing)),
        skipped=tuple(Construction(**_names(spec)) for spec in slow),
        uniform_bound=uniform_bound(n=given.n, t=int(total.max()), method=method),
        nonuniform_bound=table_bound(common, method),
    )


def _specs(given: CodeSpec) -> Iterator[CodeSpec]:
    for decoder, base, family in product(DECODERS, BASES, FAMILIES):
        try:
            yield CodeSpec(
                family=family,
                base=base,
                decoder=decoder,
                n=given.n,
                thresholds=given.thresholds,
                generator=given.generator,
            )
        except NusimError:
            continue


def _builds_many_bases(spec: CodeSpec) -> bool:
    return spec.decoder == "asymmetric" or (spec.family, spec.base) == ("layered", "bch")


def _names(spec: CodeSpec) -> dict[str, str]:
    base = spec.base if spec.generator is None else GENERATOR
    return {"family": spec.family, "base": base, "decoder": spec.decoder}


def _try(spec: CodeSpec, channel: Channel, qe: float) -> Candidate | Missing:
    try:
        code: Any = build_code(spec, channel, qe)
    except NoSuchCodeError as error:
        return Missing(**_names(spec), reason=str(error))
    proved = not isinstance(code, Asymmetric) or code.proved(channel, qe)
    # The asymmetric decoder's own figure is an estimate. The proof is that of the code beneath.
    judged: Any = code.code if proved and isinstance(code, Asymmetric) else code
    size, worst = code.size(), judged.worst_failure(channel)
    return Candidate(
        **_names(spec),
        n=code.n,
        t=code.t,
        bits=size.bits,
        exact=size.exact,
        k=code.k,
        rate=size.bits / code.n,
        worst_failure=worst,
        guarantee=("proved" if proved else "simulation") if meets(worst, qe) else "missed",
        code=code,
    )


def _entry(construction: Construction) -> dict[str, Any]:
    return {f.name: getattr(construction, f.name) for f in fields(construction) if f.repr}
