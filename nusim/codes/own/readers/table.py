"""A text file cut into rows of cells, whatever separates them."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from nusim.errors import NusimError
from nusim.text import printable, read_text

_MAX_LINE = 2**21
_DELIMITERS = ";\t,|"
_WRAPPING = str.maketrans(
    dict.fromkeys("[](){}'\"‘’“”\u200b\ufeff") | {"\ufffd": " ", "−": "-"}  # noqa: RUF001
)
_MISSING = re.compile(r"#N/A|#[A-Z/0]+[!?]|#{3,}$|(?i:n/?a|nan|null|none|-?inf(inity)?)$")
_NUMBER = re.compile(r"[-+]?[0-9]{1,30}([.,][0-9]{0,30})?([eE][-+]?[0-9]{1,3})?")


class Row(NamedTuple):
    """The cells of one line, less the empty ones at both ends."""

    line: int
    cells: list[str]
    comment: bool


class Table:
    """The rows of a file, and errors that point into it."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = printable(path)
        # Data is ASCII, so the code page of a title cannot matter.
        self._text = read_text(path, lenient=True)

    def error(self, line: int, problem: str) -> NusimError:
        return NusimError(f"{self.name}, line {line}: {problem}")

    def rows(self) -> Iterator[Row]:
        """Every row with something in it. A line that starts with # is a comment."""
        for line, text in enumerate(io.StringIO(self._text), 1):
            if len(text) > _MAX_LINE:
                raise self.error(line, f"over {_MAX_LINE:,} characters; put one row on each line")
            # Folds no-break spaces, and full-width digits and commas.
            text = unicodedata.normalize("NFKC", text).strip()
            comment = _is_comment(text)
            text = text.lstrip('"#') if comment else re.sub(r"\s#\s.*", "", text)
            if re.fullmatch(r'"?sep=.?"?|```\w*', text, re.IGNORECASE):
                continue
            try:
                cells = _split(text)
            except csv.Error:
                raise self.error(line, "a quoted cell is too long; close its quote") from None
            if any(cell.strip("-=:+") for cell in cells):
                yield Row(line, cells, comment)


def _is_comment(text: str) -> bool:
    """# also names a column of row numbers, and starts a spreadsheet's error values."""
    if re.match("#[,;\t][^ ]|#N/A|#[A-Z/0]+[!?]|#{3,}[,;\t]", text.lstrip('"')):
        return False
    return text.lstrip('"').startswith("#")


def _split(text: str) -> list[str]:
    bare = re.sub('"[^"]*"', '""', text).strip(";")
    delimiter = next((d for d in _DELIMITERS if d in bare), None)
    if delimiter is None:
        cells = [text.strip(";")]
    elif '"' in text:
        cells = next(csv.reader([text.strip(";")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.strip(";").split(delimiter)
    # ="0011" and '0011 are how spreadsheets keep leading zeros.
    cells = [c if c.isalnum() else c.translate(_WRAPPING).strip().lstrip("=") for c in cells]
    filled = [i for i, cell in enumerate(cells) if cell]
    if len(filled) == 1:
        return cells[filled[0]].split()
    return cells[filled[0] : filled[-1] + 1] if filled else []


def integer(cell: str) -> int | None:
    """The whole number that a cell spells, also as 1.0, 1,0 or 1.000e+00."""
    if not _NUMBER.fullmatch(cell):
        return None
    number = Decimal(cell.replace(",", "."))
    return int(number) if abs(number) < 10**18 and number == int(number) else None


def is_missing(cell: str) -> bool:
    """Whether a cell is a program's mark for a missing value, which no title starts with."""
    return bool(_MISSING.match(cell))


def counts_up(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    start = integer(cells[0])
    return start in (0, 1) and all(integer(c) == i for i, c in enumerate(cells, start or 0))


def column_name(cell: str) -> str:
    """A heading without its case, spacing and punctuation."""
    return re.sub("[^a-z0-9]", "", cell.lower().replace("↓", "down").replace("↑", "up"))


def quoted(cell: str) -> str:
    """A cell as a message shows it."""
    return f"'{printable(cell, limit=24)}'" if cell else "an empty cell"
