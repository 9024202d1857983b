"""Numbers and names as people type them, checked once for flags, files and arguments."""

import difflib
import re
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from numbers import Integral

from nusim.errors import NusimError

MAX_LENGTH = 65535
_MAX_WHOLE = 2**63 - 1
_MIN_PROBABILITY = Decimal("1e-300")


def _decimal(name: str, value: object, example: str) -> Decimal:
    """The finite decimal that `value` spells."""
    if isinstance(value, Fraction):
        value = float(value)
    text = str(value).strip().replace("−", "-")
    if re.fullmatch(r"[-+]?\d[\d.]*(,\d+)+([eE][-+]?\d+)?", text):
        raise NusimError(
            f"{name}={text} has a comma, which may be a decimal mark or a separator; "
            f"write it like {example}"
        )
    try:
        number = Decimal(text)
    except InvalidOperation:
        number = Decimal("NaN")
    if not number.is_finite():
        shown = " ".join(repr(value).split())[:40]
        raise NusimError(f"{name}={shown} is not a finite number; write it like {example}")
    return number


def probability(name: str, value: object, *, open_ends: bool = False) -> float:
    """A number from 0 to 1, or strictly between them with `open_ends`."""
    number = _decimal(name, value, "0.01 or 1e-4")
    if not 0 <= number <= 1 or (open_ends and float(number) in (0, 1)):
        allowed = "above 0 and below 1" if open_ends else "from 0 to 1"
        raise NusimError(f"{name}={value} is out of range; give a probability {allowed}")
    if 0 < number < _MIN_PROBABILITY:
        raise NusimError(f"{name}={value} is too small; give at least {_MIN_PROBABILITY:g}")
    return abs(float(number))


def exact(value: float) -> Fraction:
    """The decimal that was typed for `value`: 0.01 is 1/100, not the nearest double."""
    return Fraction(repr(float(value)))


def whole(name: str, value: object, *, low: int = 0, high: int = _MAX_WHOLE) -> int:
    """An integer from `low` to `high`; 1e6 and 1_000_000 are integers."""
    is_integer = isinstance(value, Integral) and not isinstance(value, bool)
    number = Decimal(int(value)) if is_integer else _decimal(name, value, "255 or 1e6")  # type: ignore[call-overload]
    if not low <= number <= high:
        allowed = f"at least {low}" if number < low else f"at most {high}"
        raise NusimError(f"{name}={number:.20g} is out of range; give {allowed}")
    if number != number.to_integral_value():
        raise NusimError(f"{name}={value} is not a whole number; round it")
    return int(number)


def positive(name: str, value: object) -> float:
    """A finite number above 0."""
    number = float(_decimal(name, value, "2.5 or 1e3"))
    if not 0 < number < float("inf"):
        raise NusimError(f"{name}={value} is out of range; give a finite number above 0")
    return number


def length(value: object) -> int:
    """A word length within the product's limit."""
    return whole("n", value, low=1, high=MAX_LENGTH)


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """The option that `value` names, whatever its case and whether it uses - or _."""

    def fold(text: object) -> str:
        return str(text).strip().lower().replace("_", "-")

    known = {fold(option): option for option in options}
    if fold(value) in known:
        return known[fold(value)]
    nearest = difflib.get_close_matches(fold(value), known, n=1)
    hint = f"did you mean {known[nearest[0]]!r}? The" if nearest else "the"
    raise NusimError(f"unknown {name} {value!r}; {hint} choices are {', '.join(known.values())}")
