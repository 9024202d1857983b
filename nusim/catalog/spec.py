"""A user's choice of code, checked before any channel is known."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from nusim import values
from nusim.codes.families.flipping import NEEDS_LINEAR
from nusim.codes.families.layered import NEEDS_NESTED
from nusim.codes.own import readers
from nusim.errors import NusimError
from nusim.theory.thresholds import as_thresholds

FAMILIES = ("uniform", "layered", "flipping", "flipping-aux", "shaped")
BASES = ("bch", "varshamov")
DECODERS = ("bounded", "asymmetric")
LISTED = "listed"

_WHOLE_CODE = "a list of codewords is the whole code, with its own decoder"
_OWN_BASE = "the generator matrix is the base code"
_BCH_ONLY = "the asymmetric decoder works on the error locators of a BCH code"

# Choices that cannot go together, and why. A bare name stands for any value of that option.
_CLASHES = [
    *(
        (f"family={family}", "base=varshamov", NEEDS_LINEAR.replace("it", family, 1))
        for family in ("flipping", "flipping-aux", "shaped")
    ),
    *(("codewords", f"family={family}", _WHOLE_CODE) for family in FAMILIES),
    *(
        ("codewords", other, _WHOLE_CODE)
        for other in ("base=varshamov", "decoder=asymmetric", "generator", "primitive_poly", "t")
    ),
    ("generator", "base=varshamov", _OWN_BASE),
    ("generator", "primitive_poly", _OWN_BASE),
    ("generator", "family=layered", NEEDS_NESTED.replace("it", "a layered code", 1)),
    ("generator", "family=shaped", "a shaped code chooses the strength of its own BCH base"),
    ("generator", "thresholds", "the generator matrix fixes what the code corrects"),
    ("decoder=asymmetric", "base=varshamov", _BCH_ONLY),
    ("decoder=asymmetric", "generator", _BCH_ONLY),
    ("primitive_poly", "base=varshamov", "the field of a Varshamov code is set by field"),
    ("thresholds", "family=flipping-aux", "the flag is sized from the channel and qe"),
    ("thresholds", "family=shaped", "the weight cap is chosen from the channel and qe"),
]


@dataclass(frozen=True, kw_only=True, eq=False)
class CodeSpec:
    """The options of `make_code` that name a code. Names and numbers may be given as text.

    `generator`, `thresholds` and `codewords` may be paths. Each of them sets `n`, which is the
    length of the stored word, except that a flipping-aux flag comes on top of a generator's.
    A generator without a family is a uniform code.
    """

    family: str = None  # type: ignore[assignment]
    n: int = None  # type: ignore[assignment]
    base: str = "bch"
    t: int | None = None
    decoder: str = "bounded"
    primitive_poly: Any = None
    field: int | None = None
    generator: Any = None
    thresholds: Any = None
    codewords: Any = None

    def __post_init__(self) -> None:
        self._settle_names()
        for name, check in ("n", values.length), ("t", _strength), ("field", _field):
            self._convert(name, check)
        self._refuse_clashes()
        self._read_files()
        self._settle_length()

    def _convert(self, name: str, convert: Callable[[Any], Any]) -> None:
        if getattr(self, name) is not None:
            object.__setattr__(self, name, convert(getattr(self, name)))

    def _settle_names(self) -> None:
        if self.family is None and self.codewords is None and self.generator is None:
            raise NusimError(f"no code is named; choose one of {', '.join(FAMILIES)}")
        families = FAMILIES if self.codewords is None else (LISTED, *FAMILIES)
        if isinstance(self.family, str) and (base := self.family.strip().lower()) in BASES:
            raise NusimError(
                f"{base} is a base, not a family; for the plain code give code=uniform and "
                f"base={base}"
            )
        for name, label, options in (
            ("family", "code", families),
            ("base", "base", BASES),
            ("decoder", "decoder", DECODERS),
        ):
            # Empty text is refused, not defaulted: it is what an unset shell variable gives.
            given = getattr(self, name)
            chosen = options[0] if given is None else values.choice(label, given, options)
            object.__setattr__(self, name, chosen)

    def _refuse_clashes(self) -> None:
        def chosen(choice: str) -> bool:
            name, _, value = choice.partition("=")
            return getattr(self, name) == value if value else getattr(self, name) is not None

        for first, second, reason in _CLASHES:
            if chosen(first) and chosen(second):
                pair = f"{first} does not go with {second}".replace("family=", "code=")
                raise NusimError(f"{pair}: {reason}; leave one of them out")
        if self.field is not None and self.base != "varshamov":
            raise NusimError("field belongs to a Varshamov code; add base=varshamov, or drop it")

    def _read_files(self) -> None:
        for name, read in (
            ("generator", readers.read_generator),
            ("thresholds", partial(readers.read_thresholds, n=self.n)),
            ("codewords", readers.read_codewords),
        ):
            if isinstance(getattr(self, name), str | os.PathLike):
                self._convert(name, read)
        self._convert("thresholds", as_thresholds)

    def _settle_length(self) -> None:
        lengths = {} if self.n is None else {"n": self.n}
        if self.thresholds is not None:
            lengths["thresholds"] = self.thresholds.n
        for name in "generator", "codewords":
            if getattr(self, name) is not None:
                lengths[name] = _columns(name, getattr(self, name))
        if not lengths:
            raise NusimError("n is missing; give the length of a codeword in bits, such as 255")
        if len(set(lengths.values())) > 1:
            told = " but ".join(f"{length} by {name}" for name, length in lengths.items())
            raise NusimError(f"the word length is given as {told}; make them agree, or drop n")
        object.__setattr__(self, "n", lengths.popitem()[1])


def _strength(value: object) -> int:
    return values.whole("t", value, high=values.MAX_LENGTH)


def _field(value: object) -> int:
    return values.whole("field", value, low=2)


def _columns(name: str, matrix: Any) -> int:
    try:
        shape = np.shape(matrix)
    except ValueError:
        shape = ()
    if len(shape) != 2:
        raise NusimError(f"{name} is not a matrix; give rows of bits, all of one length")
    return values.length(shape[1])
