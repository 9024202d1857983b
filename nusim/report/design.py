"""A design as text for an 80-column terminal."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from nusim.catalog.designer import Candidate, Construction, Design
from nusim.catalog.registry import BASES, choices
from nusim.report.grid import WIDTH, grid, paragraph
from nusim.theory.thresholds import Table, steps

_STEP_LINES = 3


def design_text(design: Design, given: str) -> str:
    """The whole report. `given` holds the flags that the design was asked with."""
    channel, tables = design.channel, design.thresholds
    kind = "binary asymmetric channel" if channel.p_up else "Z-channel"
    up = f", p_up={channel.p_up!r}" if channel.p_up else ""
    parts = [
        paragraph(f"n={tables.n} on a {kind}: p={channel.p!r}{up}, q_e={design.qe!r}"),
        _steps("t_down", "errors 1→0 that a codeword must survive", tables.down),
    ]
    if tables.up.any() or channel.p_up:
        parts.append(_steps("t_up", "errors 0→1 that it must survive with them", tables.up))
        parts.append(
            _steps("t_f", "errors in all, for a decoder that ignores kinds", design.t_total)
        )
    if design.codes:
        parts += [_table(design), "\n".join(map(paragraph, _legend(design)))]
    parts.append(paragraph(_bounds(design)))
    if design.missing or design.skipped:
        parts.append("\n".join(map(paragraph, _absent(design))))
    parts.append("\n".join(_advice(design, given)))
    return "\n\n".join(parts)


def group_name(construction: Construction) -> str:
    """The base and the decoder, in words."""
    base = BASES[construction.base].title
    plain = construction.decoder == choices("decoder")[0]
    return base if plain else f"{base}, {construction.decoder} decoder"


def _steps(symbol: str, meaning: str, table: Table) -> str:
    label = "  up to weight"
    ends = [*steps(table), len(table) - 1]
    width = len(str(max(ends[-1], table.max()))) + 1
    across = (WIDTH - len(label)) // width
    columns = [(str(end), str(table[end])) for end in ends]
    if len(columns) > across * _STEP_LINES:
        meaning += f" ({len(ends)} steps; --json has all)"
        columns = [*columns[: across // 2], ("…", "…"), *columns[across // 2 + 1 - across :]]
    lines = [paragraph(f"{symbol}: {meaning}")]
    for first in range(0, len(columns), across):
        for row, name in enumerate([label, f"  {symbol}"]):
            cells = (column[row].rjust(width) for column in columns[first : first + across])
            lines.append(name.ljust(len(label)) + "".join(cells))
    return "\n".join(lines)


def _table(design: Design) -> str:
    header = ["code", "t", "size", "message", "rate", "worst", "gap U", "gap N", "guarantee"]
    rows = [_row(design, code) for code in design.codes]
    title, rule, *body = grid(header, rows, left=[0, 8]).splitlines()
    lines = [title, rule]
    for name, group in groupby(zip(design.codes, body, strict=True), lambda x: group_name(x[0])):
        lines += [name, *(line for _, line in group)]
    return "\n".join(lines)


def _row(design: Design, code: Candidate) -> list[object]:
    whole = code.exact and code.bits == code.k
    comparable = code.guarantee != "missed" and code.n == design.thresholds.n
    return [
        ("* " if code is design.recommended else "  ") + code.family,
        code.t,
        code.k if whole else f"{'' if code.exact else '~'}{code.bits:.1f}",
        "none" if code.k is None else code.k,
        f"{code.rate:.3f}",
        "-"
        if code.worst_failure is None
        else f"{'~' if code.guarantee == 'simulation' else ''}{code.worst_failure:.2e}",
        *(
            f"{bound.bits - code.bits:z.1f}" if comparable else "-"
            for bound in (design.uniform_bound, design.nonuniform_bound)
        ),
        code.guarantee,
    ]


def _legend(design: Design) -> Iterator[str]:
    yield (
        "size: log2 of the number of codewords. message: the bits that the encoder takes. "
        "worst: the failure probability of the worst codeword. "
        "gap: an upper bound less the size. ~: an estimate."
    )
    guarantees = {code.guarantee for code in design.codes}
    if "simulation" in guarantees:
        yield "simulation: not proved; check it with `nusim run`."
    if any(not code.by_radius and code.guarantee != "missed" for code in design.codes):
        yield "The bounds do not bind a decoder that corrects beyond its radius."
    if "missed" in guarantees:
        yield "missed: the figure for the worst codeword exceeds q_e."
    for code in design.codes:
        if code.n != design.thresholds.n:
            yield f"{code.family} stores {code.n} bits a word, its flag included."


def _bounds(design: Design) -> str:
    text = (
        f"Upper bounds: {design.uniform_bound.bits:.1f} bits for uniform codes (U), "
        f"{design.nonuniform_bound.bits:.1f} for nonuniform codes (N)."
    )
    if design.nonuniform_bound.method == "packing":
        text += (
            " The exact bounds are slow at this size and were skipped; these are the slightly"
            " weaker packing bounds."
        )
    return text


def _absent(design: Design) -> Iterator[str]:
    for reason in dict.fromkeys(each.reason for each in design.missing):
        yield f"No {_listed(each for each in design.missing if each.reason == reason)}: {reason}."
    if design.skipped:
        yield f"Skipped as slow at this size: {_listed(design.skipped)}. --full includes them."


def _listed(constructions: Iterable[Construction]) -> str:
    groups = groupby(constructions, group_name)
    return "; ".join(f"{', '.join(x.family for x in group)} ({name})" for name, group in groups)


def _advice(design: Design, given: str) -> Iterator[str]:
    best, proved = design.recommended, design.best_proved
    if best is None:
        yield "No code with an encoder meets q_e here; lower p, or raise n or q_e."
        return
    picks = [("* Recommended", best)]
    if proved is not None and best.guarantee != "proved":
        picks.append(("  Best with a proof", proved))
    for label, code in picks:
        flags = f"--code {code.family}"
        for option in "base", "decoder":
            if getattr(code, option) in choices(option)[1:]:
                flags += f" --{option} {getattr(code, option)}"
        bits = "1 message bit" if code.k == 1 else f"{code.k} message bits"
        yield paragraph(f"{label}: {code.family} ({group_name(code)}), {bits}.")
        yield f"    nusim run {flags} {given}"
