"""Columns of text that read the same on a terminal, in a pipe and in a log."""

import textwrap
from collections.abc import Collection, Iterable, Sequence

WIDTH = 80


def grid(
    header: Sequence[str], rows: Iterable[Sequence[object]], left: Collection[int] = ()
) -> str:
    """A table whose cells are never cut or wrapped. The columns in `left` align to the left.

    >>> print(grid(["code", "bits"], [["flipping", 198], ["uniform", 179]], left=[0]))
    code      bits
    --------  ----
    flipping   198
    uniform    179
    """
    body = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(header, *body, strict=True)]
    # Give up the second space between columns before letting an 80-column terminal fold a row.
    gap = "  " if sum(widths) + 2 * (len(widths) - 1) <= WIDTH else " "
    return "\n".join(
        gap.join(
            cell.ljust(width) if column in left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in [header, ["-" * width for width in widths], *body]
    )


def paragraph(text: str) -> str:
    """Prose folded to the width of the tables, never inside a number or a flag."""
    return textwrap.fill(text, WIDTH, break_long_words=False, break_on_hyphens=False)
