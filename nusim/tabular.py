"""Numbers as tables print them, and tables as notebooks show them."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import ROUND_HALF_EVEN, Context
from html import escape

from nusim.text import printable

MAX_HTML_ROWS = 100


def decimal(value: float) -> str:
    """The shortest spelling of a probability that the user typed.

    >>> decimal(0.01), decimal(1e-4), decimal(3.162e-4), decimal(0.0)
    ('0.01', '1e-4', '3.162e-4', '0')
    """
    if not 0 < abs(value) < 1e-3:
        return f"{value:.15g}"
    mantissa, exponent = f"{value:.14e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"


def scientific(value: float | None, rounding: str = ROUND_HALF_EVEN, digits: int = 4) -> str:
    """A probability to a few digits. A bound is rounded outward, so that it stays a bound.

    >>> scientific(4.66701e-5), scientific(4.66701e-5, "ROUND_CEILING"), scientific(0.0)
    ('4.667e-5', '4.668e-5', '0')
    """
    if value is None:
        return "-"
    rounded = Context(prec=digits, rounding=rounding).create_decimal(repr(float(value)))
    if 0.1 <= value < 1:
        return f"{rounded:.{digits}f}"
    return f"{rounded:.{digits - 1}e}" if value % 1 else f"{value:g}"


def phrase(place: Mapping[str, str]) -> str:
    """Named values in a line, without those that are -."""
    return ", ".join(f"{key}={value}" for key, value in place.items() if value != "-")


def html_table(title: str, rows: Sequence[Mapping[str, object]], notes: Iterable[str] = ()) -> str:
    """Rows with the same keys, between a title and notes. A long table loses its middle."""
    lines = [_tag("th", *rows[0]), *(_tag("td", *row.values()) for row in rows)] if rows else []
    if len(rows) > MAX_HTML_ROWS:
        half = MAX_HTML_ROWS // 2
        lines[1 + half : -half] = [_tag("td", *"…" * len(rows[0]))]
        notes = [f"{MAX_HTML_ROWS} of {len(rows):,} rows; to_records() has all.", *notes]
    head, *body = [f"<tr>{line}</tr>" for line in lines] or [""]
    table = f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>" * bool(rows)
    # The classes keep Jupyter from reading a user's $ as mathematics.
    opening = '<div class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<p>{_tag('b', title)}</p>{table}{_tag('p', *notes)}</div>"


def _tag(name: str, *texts: object) -> str:
    return "".join(f"<{name}>{escape(printable(text))}</{name}>" for text in texts)
