"""The result of `nusim verify` as text."""

from typing import Any

from nusim.report.grid import grid, paragraph

_COLUMNS = {
    "codeword": "codeword",
    "weight": "weight",
    "codewords": "codewords",
    "failure": "failure",
    "least_failure": "least failure",
    "worst_failure": "worst failure",
    "worst_miscorrection": "worst miscorr.",
    "exceeding": "above qe",
}


def proof_text(proof: dict[str, Any]) -> str:
    """The tables and conclusions of a `Verification.to_dict()`."""
    tables = [_table(proof[rows]) for rows in ("each", "weights") if rows in proof]
    return "\n\n".join([_heading(proof), *tables, _balls(proof), paragraph(_closing(proof))])


def _heading(proof: dict[str, Any]) -> str:
    code = proof["code"]
    name = " ".join(code[part] for part in ("family", "base") if code.get(part))
    channel = proof["channel"] or {}
    rates = {x: proof[x] for x in ("p", "p_up")} | {
        x: channel.get(x) or None for x in ("rho", "rho_up")
    }
    states = {"states": len(channel["states"])} if "states" in channel else {}
    sizes = {**{size: code[size] for size in "nkt"}, **rates, **states, "qe": proof["qe"]}
    settings = ", ".join(f"{key}={value:.15g}" for key, value in sizes.items() if value is not None)
    return f"{name} code of {proof['codewords']:,} words: {settings}"


def _table(rows: list[dict[str, Any]]) -> str:
    keys = [key for key in _COLUMNS if rows[0].get(key) is not None]
    cells = ([f"{r[k]:.4e}" if isinstance(r[k], float) else r[k] for k in keys] for r in rows)
    return grid([_COLUMNS[key] for key in keys], cells)


def _balls(proof: dict[str, Any]) -> str:
    clash = proof["clash"]
    if clash is None:
        return f"The balls of {proof['balls']} are disjoint."
    return (
        f"The balls of {proof['balls']} overlap:\n"
        f"  codeword         {clash['first']}\n"
        f"  and codeword     {clash['second']}\n"
        f"  can both become  {clash['shared']}"
    )


def _closing(proof: dict[str, Any]) -> str:
    if proof["qe"] is None:
        can = "some decoder corrects" if proof["disjoint"] else "no decoder can correct"
        return f"{proof['verdict']}: {can} every error within the thresholds."
    worst = f"The worst, {proof['worst_codeword']}, fails with {proof['worst_failure']:.4e}."
    if proof["verdict"] == "holds":
        return f"holds: every codeword fails with probability at most {proof['qe']:.15g}. {worst}"
    return (
        f"violated: the failure probability is above {proof['qe']:.15g} for {proof['exceeding']:,} "
        f"of {proof['codewords']:,} codewords. {worst}"
    )
