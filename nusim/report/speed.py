"""The table that `nusim bench` prints."""

from typing import Any

from nusim.report.grid import grid, paragraph


def speed_text(document: dict[str, Any]) -> str:
    """The stages, then the peers with how many times faster packed decoding is."""
    code, machine = document["code"], document["machine"]
    sizes = ", ".join(f"{name}={code[name]}" for name in "nkt" if code.get(name) is not None)
    rows = [[*_speeds(stage), ""] for stage in document["stages"]]
    for peer in document["peers"]:
        name, *speeds = _speeds(peer)
        rows.append([f"{name} (n={peer['n']})", *speeds, f"{peer['ratio']:,.1f}x"])
    header = ["", "words/s", "Mbit/s", "ns/word", "nusim is" * bool(document["peers"])]
    method = paragraph(
        f"Medians on one core ({machine['cpu']}); Mbit/s counts codeword bits. Outputs were "
        f"checked. Words with more errors than the decoder corrects: {document['wrong_words']:,}."
    )
    # A reason may end in a command to copy, so it is neither folded nor given a full stop.
    notes = [method, *(f"Left out: {reason}" for reason in document["skipped"].values())]
    title = (
        f"{code['family']} code, {sizes}: {document['words']:,} words, "
        f"{document['mean_errors']:.3g} errors a word"
    )
    return "\n\n".join([title, grid(header, rows, left=[0]), "\n".join(notes)])


def _speeds(entry: dict[str, Any]) -> list[str]:
    rate, mbits = entry["words_per_second"], entry["mbit_per_second"]
    if rate is None:
        return [entry["name"], "too quick to measure", "", ""]
    return [entry["name"], f"{rate:,.0f}", f"{mbits:,.{2 * (mbits < 100)}f}", f"{1e9 / rate:,.1f}"]
