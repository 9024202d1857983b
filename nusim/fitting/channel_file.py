"""The channel file of a fit, whose comments carry what its numbers cannot."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from nusim.errors import NusimError
from nusim.fitting.result import Fit
from nusim.text import printable, replace_file


def check_target(path: Path, inputs: Iterable[Path], flag: str) -> None:
    """Refuse a file that cannot be written, or that is one of the `inputs`."""
    name = printable(path)
    if os.path.exists(path) and any(os.path.exists(x) and path.samefile(x) for x in inputs):
        raise NusimError(f"{flag}={name} would replace an input; choose another name")
    if os.path.isdir(path):
        raise NusimError(f"{flag}={name} is a folder; name a file")
    if not os.path.isdir(path.parent):
        raise NusimError(f"the folder of {flag}={name} does not exist; make it first")


def write_channel(path: Path, fit: Fit) -> None:
    """Write the chosen model whole, or leave what was there."""
    replace_file(path, _text(fit).encode())


def _text(fit: Fit) -> str:
    remarks = [
        f"Fitted by nusim fit to {fit.words:,} words of {fit.cells:,} cells. A probability of "
        f"failure below {fit.floor:.1e} is extrapolation.",
        *(f"Warning: {warning}" for warning in fit.warnings),
    ]
    lines = [f"# {line}" for remark in remarks for line in textwrap.wrap(remark, 98)]
    parameters = fit.parameters(fit.model)
    heading = "[[state]]" if "states" in parameters else f"[{fit.model.name}]"
    for table in parameters.get("states", [parameters]):
        lines += ["", heading, *filter(None, (_line(*item) for item in table.items()))]
    return "\n".join(lines) + "\n"


def _line(key: str, value: Any) -> str:
    if value != "unmeasured":
        return f"{key} = {value!r}"
    # A channel needs a p, whereas p_up may be left out.
    lines = {"p": "p = 0  # unmeasured, not known to be 0", "p_up": "# p_up is unmeasured"}
    return lines.get(key, "")
