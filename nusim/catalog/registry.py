"""Every base, family and decoder that a user can name. The first of each is the default.

What goes with what is not listed. It follows from the class of base or family that a class
declares it needs, and from the options that an entry takes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from nusim.catalog import builders, weakening
from nusim.catalog.brief import BaseKind, Brief, Kind
from nusim.codes.bases.bch import BCH
from nusim.codes.bases.linear import LinearCode
from nusim.codes.bases.varshamov import Varshamov
from nusim.codes.decoders.asymmetric import Asymmetric
from nusim.codes.decoders.bounded import Bounded
from nusim.codes.families.flipping import Flipping
from nusim.codes.families.flipping_aux import FlippingAux
from nusim.codes.families.layered import Layered
from nusim.codes.families.shaped import Shaped
from nusim.codes.families.uniform import Uniform
from nusim.codes.own.listed import ListedCode

Builder = Callable[[Brief], Any]


@dataclass(frozen=True, kw_only=True)
class FamilyKind(Kind):
    """`build` designs one. `many_bases`: it takes a base for each of many strengths."""

    build: Builder
    many_bases: bool = False


@dataclass(frozen=True, kw_only=True)
class DecoderKind(Kind):
    """`design(build, brief)` gives the code to decode, if that is not just `build(brief)`."""

    design: Callable[[Builder, Brief], Any] | None = None


BASES = {
    "bch": BaseKind(
        cls=BCH,
        title="BCH",
        build=lambda given, n, t, _: BCH(n=n, t=t, primitive_poly=given["primitive_poly"]),
        options=("t", "thresholds", "primitive_poly"),
        refuses="a BCH code is built from its length and strength",
        costly=True,
    ),
    "varshamov": BaseKind(
        cls=Varshamov,
        title="Varshamov",
        build=lambda given, n, t, t_up: Varshamov(n=n, t=t, t_up=t_up, field=given["field"]),
        options=("t", "thresholds", "field"),
        refuses="a Varshamov code is built from its length, strength and field",
        split=True,
    ),
    "generator": BaseKind(
        cls=LinearCode,
        title="Generator matrix",
        build=lambda given, *_: LinearCode(generator=given["generator"], t=given["t"]),
        chosen_by=("generator",),
        options=("t", "generator"),
        refuses="the generator matrix is the base code, and fixes what it corrects",
        fixed=True,
    ),
    "codewords": BaseKind(
        cls=ListedCode,
        title="List of codewords",
        build=lambda given, *_: given["codewords"],
        chosen_by=("codewords",),
        options=("thresholds", "codewords"),
        refuses="a list of codewords is the whole code, with its own decoder",
        fixed=True,
    ),
}

FAMILIES = {
    "uniform": FamilyKind(cls=Uniform, build=builders.uniform, options=("thresholds",)),
    "layered": FamilyKind(
        cls=Layered, build=builders.layered, options=("thresholds",), many_bases=True
    ),
    "flipping": FamilyKind(cls=Flipping, build=builders.flipping, options=("thresholds",)),
    "flipping-aux": FamilyKind(
        cls=FlippingAux,
        build=builders.flipping_aux,
        refuses="the flag is sized from the channel and qe",
    ),
    "shaped": FamilyKind(
        cls=Shaped,
        build=builders.shaped,
        refuses="the weight cap is chosen from the channel and qe",
    ),
    "listed": FamilyKind(
        cls=ListedCode, build=builders.listed, chosen_by=("codewords",), options=("thresholds",)
    ),
}

DECODERS = {
    "bounded": DecoderKind(cls=Bounded),
    "asymmetric": DecoderKind(cls=Asymmetric, design=weakening.for_asymmetric),
}

TABLES: dict[str, dict[str, Any]] = {"code": FAMILIES, "base": BASES, "decoder": DECODERS}
"""By the option that names an entry."""


def choices(option: str) -> list[str]:
    """The names that a user can type for this option."""
    return [name for name, kind in TABLES[option].items() if not kind.chosen_by]
