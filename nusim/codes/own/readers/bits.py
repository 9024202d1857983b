"""Files with a row of bits on each line: generator matrices and codeword lists."""

import os
import re
from collections import Counter

import numpy as np

from nusim.codes.bases import linear
from nusim.codes.own import listed
from nusim.codes.own.readers.table import (
    Row,
    Table,
    column_name,
    counts_up,
    integer,
    is_missing,
    quoted,
)
from nusim.codes.own.word_index import WordIndex
from nusim.errors import NusimError
from nusim_kernels.layout import Bits

_INDEX_NAMES = {"", "i", "id", "idx", "index", "no", "nr", "number", "row", "unnamed0"}
_WORD_NAMES = {"bits", "codeword", "codewords", "word", "words"}
_NOTE_NAMES = {"comment", "comments", "description", "note", "notes", "remarks", "weight"}
_SPELLED = {"false": "0", "true": "1"}
_MAX_HEADINGS = 100


def read_generator(path: str | os.PathLike[str]) -> Bits:
    """The k × n generator matrix in a text file."""
    table = Table(path)
    matrix, lines = _read_bits(table, linear.MAX_LENGTH)
    try:
        linear.check_shape(*matrix.shape)
        linear.row_reduce(matrix)
    except linear.DependentRowError as error:
        raise table.error(
            lines[error.row],
            "this row is zero or a sum of rows above it, so two messages would share a "
            "codeword; remove it",
        ) from None
    except NusimError as error:
        raise NusimError(f"{table.name}: {error}") from None
    return matrix


def read_codewords(path: str | os.PathLike[str]) -> Bits:
    """The distinct codewords in a text file, a row each, in the file's order."""
    table = Table(path)
    words, lines = _read_bits(table, listed.MAX_CODEWORDS)
    try:
        listed.check_shape(*words.shape)
    except NusimError as error:
        raise NusimError(f"{table.name}: {error}") from None
    if repeat := WordIndex(words).first_repeat():
        first, again = repeat
        raise table.error(lines[again], f"the same codeword as line {lines[first]}; remove one")
    return words


def _read_bits(table: Table, max_rows: int) -> tuple[Bits, list[int]]:
    """The matrix, and the line of each of its rows."""
    headings, rows = _headings_and_rows(table, max_rows)
    header = headings[-1].cells if headings else None
    columns = _data_columns(table, header, rows)
    words = [_word(table, row.line, row.cells[columns]) for row in rows]
    n = _common_length(table, rows, words)
    for heading in headings:
        _check_heading(table, heading, n)
    bits = np.frombuffer("".join(words).encode(), np.uint8) - np.uint8(ord("0"))
    return bits.reshape(len(words), n), [row.line for row in rows]


def _headings_and_rows(table: Table, max_rows: int) -> tuple[list[Row], list[Row]]:
    headings: list[Row] = []
    rows: list[Row] = []
    notes_from = None
    for row in table.rows():
        if row.comment:
            continue
        row = row._replace(cells=row.cells[:notes_from])
        if not rows and len(headings) < _MAX_HEADINGS and _is_heading(row.cells):
            notes_from = notes_from or _notes_from(row.cells)
            headings.append(row._replace(cells=row.cells[:notes_from]))
        elif len(rows) == max_rows:
            raise table.error(row.line, f"more than {max_rows:,} rows, which is the limit")
        else:
            rows.append(row)
    if not rows and headings:
        raise table.error(
            headings[-1].line, "neither this line nor any above is a row of bits; use only 0 and 1"
        )
    if not rows:
        raise NusimError(f"{table.name} has no rows of bits; put a row of 0s and 1s on each line")
    return headings, rows


def _notes_from(header: list[str]) -> int | None:
    """Where the columns of notes begin, in a header like b0, b1, b2, weight, notes."""
    names = [column_name(cell) for cell in header]
    start = next((i for i, name in enumerate(names) if name in _NOTE_NAMES), 0)
    follows_bits = start > 1 and _are_numbered(header[start - 2 : start])
    return start if follows_bits and _NOTE_NAMES.issuperset(names[start:]) else None


def _are_numbered(names: list[str]) -> bool:
    return len(names) > 1 and all(name[-1:].isdigit() for name in names)


def _is_heading(cells: list[str]) -> bool:
    """Words, or column numbers that go past 1."""
    if counts_up(cells):
        return _bits(cells[-1]) is None or len(cells) > 2
    if is_missing(cells[0]):
        return False
    named = [c for c in cells if _bits(c) is None and integer(c) is None]
    is_labelled_word = any(len(c) > 2 and not c.strip("01") for c in cells[:3])
    return not is_labelled_word and any(c.isalpha() for cell in named for c in cell)


def _check_heading(table: Table, heading: Row, n: int) -> None:
    """A row with a typing error must not vanish as a heading."""
    counts = ((len(re.findall("[01]", cell)), len(cell)) for cell in heading.cells)
    bits = sum(count for count, size in counts if 2 * count > size)
    if 2 * bits >= n and not counts_up(heading.cells) and not 1 < len(heading.cells) < n:
        odd = next(cell for cell in heading.cells if _bits(cell) is None)
        raise table.error(
            heading.line,
            f"this could be a header, or a row in which {quoted(odd)} is mistyped; "
            "start a header with #, and use only 0 and 1 in a row",
        )
    if _are_numbered(heading.cells) and len(heading.cells) > n:
        raise table.error(
            heading.line,
            f"{len(heading.cells)} columns are named, but the rows have {n} bits; fill them all",
        )


def _data_columns(table: Table, header: list[str] | None, rows: list[Row]) -> slice:
    """The cells of a row that hold its bits."""
    width = len(rows[0].cells)
    names = [column_name(cell) for cell in header or []]
    if width == 1:
        return slice(None)
    named = [i for i, name in enumerate(names) if name in _WORD_NAMES]
    if len(names) == width and len(named) == 1 and len(rows[0].cells[named[0]]) > 1:
        return slice(named[0], named[0] + 1)
    first = [row.cells[0] for row in rows]
    if counts_up(first) and (len(rows) > 2 or integer(first[-1]) == 2):
        return slice(1, None)
    if len(names) == width and names[0] in _INDEX_NAMES:
        return slice(1, None)
    # pandas and R leave the index without a name; but a title can have that many words too.
    if header and len(header) == width - 1 and counts_up(first):
        if counts_up(header):
            return slice(1, None)
        raise table.error(
            rows[0].line,
            "the first column has no name above it, so it could be row numbers or bits; "
            "name it 'index', or remove it or the header",
        )
    if header is None and rows[0].cells == ["0", "1"]:
        raise table.error(
            rows[0].line, "0 and 1 could be column numbers or a row; write rows like 01"
        )
    return slice(None)


def _bits(cell: str) -> str | None:
    """The bits that a cell spells."""
    if cell and not cell.strip("01"):
        return cell
    number = integer(cell)
    return str(number) if number in (0, 1) else _SPELLED.get(cell.lower())


def _word(table: Table, line: int, cells: list[str]) -> str:
    word = "".join(cells)
    if not word.strip("01") and all(cells) and len(cells) in (1, len(word)):
        return word
    if not cells:
        raise table.error(line, "this row has no bits; complete it or remove it")
    parts = []
    for cell in cells:
        bits = _bits(cell)
        if bits is None and re.fullmatch(r"1([.,][01]+)?[eE]\+?[0-9]+|1[01]+[.,]0+", cell):
            raise table.error(
                line,
                f"{quoted(cell)} is a word that a spreadsheet turned into a number, which loses "
                "bits; format the column as text and enter the words again",
            )
        if bits is None:
            raise table.error(line, f"{quoted(cell)} is not made of bits; use only 0 and 1")
        if len(bits) > 1:
            raise table.error(
                line,
                f"{quoted(cell)} could be a whole word or part of one; put one word on each "
                "line, with a separator between all its bits or between none",
            )
        parts.append(bits)
    return "".join(parts)


def _common_length(table: Table, rows: list[Row], words: list[str]) -> int:
    lengths = Counter(map(len, words))
    n = lengths.most_common(1)[0][0]
    if len(lengths) == 1:
        return n
    as_numbers = all(
        len(row.cells) <= 2 and (word[0] == "1" or word == "0")
        for row, word in zip(rows, words, strict=True)
    )
    if as_numbers:
        n = max(lengths)
    odd = next(i for i, word in enumerate(words) if len(word) != n)
    usual = next(i for i, word in enumerate(words) if len(word) == n)
    fix = (
        "a spreadsheet may have dropped leading zeros, so format the column as text and put "
        "them back (if this line is a header, remove it)"
        if as_numbers
        else "give every row the same length"
    )
    raise table.error(
        rows[odd].line, f"{len(words[odd])} bits, but line {rows[usual].line} has {n}; {fix}"
    )
