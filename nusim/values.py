"""Numbers and names as people type them, checked once for flags, files and arguments."""

import difflib
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Context, Decimal, InvalidOperation
from fractions import Fraction
from numbers import Rational
from pathlib import Path
from typing import Any

from nusim.errors import NusimError
from nusim.text import printable

MAX_LENGTH = 65535
_MAX_WHOLE = 2**63 - 1
_MIN_PROBABILITY = Decimal("1e-300")
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_SHOWN = 40


def _text(value: object) -> str:
    """`value` as a person would type it."""
    if isinstance(value, Rational) and not isinstance(value, bool):
        # By way of Decimal, since str() and float() both refuse a number that is large enough.
        top, bottom = Decimal(int(value.numerator)), Decimal(int(value.denominator))
        return str(top if bottom == 1 else Context().divide(top, bottom))
    return str(value).strip()


def _given(name: str, value: object) -> str:
    """The start of a message: the name and the value, cut short."""
    return f"{name}={printable(_text(value), limit=_SHOWN)}"


def _decimal(name: str, value: object, example: str) -> Decimal:
    """The finite decimal that `value` spells."""
    if value is None:
        raise NusimError(f"{name} is missing; give one, such as {example}")
    text = _text(value).replace("−", "-")
    with suppress(InvalidOperation):
        if (number := Decimal(text)).is_finite():
            return number
    given = _given(name, value)
    if not text:
        raise NusimError(f"{name} is empty; give a number like {example}")
    if re.fullmatch(r"[-+]?[\d.]*(,\d+)+([eE][-+]?\d+)?", text):
        raise NusimError(
            f"{given} has a comma, which may be a decimal mark or a separator; "
            f"write it like {example}"
        )
    if percent := re.fullmatch(r"(\d{1,3}(\.\d{1,20})?)\s*%", text):
        raise NusimError(f"{given} is a percentage; write it as {Decimal(percent[1] + 'e-2'):f}")
    if isinstance(value, str):
        given = f"{name}='{printable(text, limit=_SHOWN)}'"
    raise NusimError(f"{given} is not a finite number; write one like {example}")


def probability(name: str, value: object, *, open_ends: bool = False) -> float:
    """A number from 0 to 1, or strictly between them with `open_ends`."""
    number = _decimal(name, value, "0.01 or 1e-4")
    if not 0 <= number <= 1 or (open_ends and float(number) in (0, 1)):
        allowed = "above 0 and below 1" if open_ends else "from 0 to 1"
        raise NusimError(f"{_given(name, value)} is out of range; give a probability {allowed}")
    if 0 < number < _MIN_PROBABILITY:
        raise NusimError(f"{_given(name, value)} is too small; give at least {_MIN_PROBABILITY:g}")
    return abs(float(number))


def exact(value: float) -> Fraction:
    """The decimal that was typed for `value`: 0.01 is 1/100, not the nearest double."""
    return Fraction(repr(float(value)))


def whole(name: str, value: object, *, low: int = 0, high: int = _MAX_WHOLE) -> int:
    """An integer from `low` to `high`; 1e6 and 1_000_000 are integers."""
    number = _decimal(name, value, "255 or 1e6")
    if not low <= number <= high:
        allowed = f"at least {low}" if number < low else f"at most {high}"
        raise NusimError(f"{_given(name, value)} is out of range; give {allowed}")
    if number != number.to_integral_value():
        raise NusimError(f"{_given(name, value)} is not a whole number; round it")
    return int(number)


def positive(name: str, value: object) -> float:
    """A finite number above 0."""
    number = float(_decimal(name, value, "2.5 or 1e3"))
    if not 0 < number < float("inf"):
        raise NusimError(f"{_given(name, value)} is out of range; give a finite number above 0")
    return number


def seconds(name: str, value: object) -> float:
    """A time above 0: a number of seconds, or a number with one of the units s, m, h and d."""
    match = re.fullmatch(r"(.*[\d.])\s*(s|m|min|h|d)", _text(value).lower())
    number, unit = match.groups() if match else (value, "s")
    try:
        return positive(name, positive(name, number) * _SECONDS[unit])
    except NusimError:
        raise NusimError(
            f"{_given(name, value)} is not a time above 0; write it like 90, 1.5m, 2h or 3d"
        ) from None


def length(value: object) -> int:
    """A word length within the product's limit."""
    return whole("n", value, low=1, high=MAX_LENGTH)


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """The option that `value` names, whatever its case and whether it uses - or _."""

    def fold(text: object) -> str:
        return _text(text).lower().replace("_", "-")

    known = {fold(option): option for option in options}
    if fold(value) in known:
        return known[fold(value)]
    nearest = difflib.get_close_matches(fold(value), known, n=1)
    hint = f"did you mean {known[nearest[0]]!r}? The" if nearest else "the"
    shown = printable(_text(value), limit=_SHOWN)
    raise NusimError(f"unknown {name} '{shown}'; {hint} choices are {', '.join(known.values())}")


def named(table: Mapping[Any, Any], known: Iterable[str], what: str) -> dict[str, Any]:
    """The table with each key in its own spelling."""
    spelled: dict[str, Any] = {}
    for typed, value in table.items():
        if (key := choice(what, typed, known)) in spelled:
            raise NusimError(f"{key} is set twice, once as {typed!r}; keep one")
        spelled[key] = value
    return spelled


def path(name: str, given: Any) -> Path:
    """The path that the user means, with ~ expanded."""
    with suppress(TypeError, RuntimeError):
        if "\0" not in str(given) and str(given):
            return Path(given).expanduser()
    raise NusimError(f"{name}={given!r:.60} is not a path; give the name of a file")
