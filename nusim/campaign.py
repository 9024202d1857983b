"""Campaign files: sweeps over codes and channels, written in TOML and expanded into tasks.

The keys are the keywords of `make_task`, which alone reads their values. This module knows only
the shape of the file.
"""

import inspect
import itertools
import math
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError, field_validator, model_validator

from nusim import api, values
from nusim.errors import NusimError
from nusim.runner import run
from nusim.simulation.execution.cluster import connect
from nusim.simulation.result import Results
from nusim.simulation.task import Task, as_path
from nusim.text import printable, read_text

MAX_POINTS = 10_000
MAX_FILE_BYTES = 2**20

TASK_KEYS = tuple(inspect.signature(api.make_task).parameters)
# In the order of the loops: the last one changes fastest.
SWEPT = (
    "code", "base", "decoder", "n", "t", "method", "data", "design_p", "design_p_up",
    "p_up", "qe", "p",
)  # fmt: skip
_WHOLE = ("n", "t")
_FILES = ("data", "generator", "thresholds", "codewords")
_OF_THE_MACHINE = ("out", "threads", "cluster", "shard")
_RANGE_DIGITS = 4


class _Range(BaseModel):
    """`{from = 1e-3, to = 1e-1, points = 5}`: both ends, and equal ratios between them."""

    start: float = Field(alias="from")
    stop: float = Field(alias="to")
    points: int
    scale: str = "log"

    @model_validator(mode="before")
    @classmethod
    def _name_keys(cls, table: Mapping[Any, Any]) -> dict[str, Any]:
        return _named(table, ("from", "to", "points", "scale"), "range key")

    @field_validator("start", "stop", mode="before")
    @classmethod
    def _read_end(cls, value: object) -> float:
        return 0.0 if re.fullmatch(r"0+\.?0*", str(value)) else values.positive("range end", value)

    @field_validator("points", mode="before")
    @classmethod
    def _read_points(cls, value: object) -> int:
        return values.whole("points", value, low=2, high=MAX_POINTS)

    @field_validator("scale", mode="before")
    @classmethod
    def _read_scale(cls, value: object) -> str:
        return values.choice("scale", value, ("log", "linear"))

    def expand(self, *, whole: bool) -> list[Any]:
        """The points, rounded to numbers that a person can type again."""
        if self.scale == "log" and 0 in (self.start, self.stop):
            raise NusimError('a logarithmic range cannot reach 0; add scale = "linear"')
        space = np.geomspace if self.scale == "log" else np.linspace
        inner = space(self.start, self.stop, self.points)[1:-1].tolist()
        if whole:
            return list(dict.fromkeys([self.start, *map(round, inner), self.stop]))
        for digits in range(_RANGE_DIGITS, 18):
            points = [self.start, *(float(f"{x:.{digits}g}") for x in inner), self.stop]
            if len(set(points)) == self.points:
                break
        return list(dict.fromkeys(points))


@dataclass(frozen=True, kw_only=True)
class Campaign:
    """The points of a campaign, all checked, and its seed if it has one."""

    tasks: list[Task]
    seed: int | None


def run_campaign(
    campaign: str | os.PathLike[str] | Mapping[str, Any],
    *,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    shard: str | None = None,
    threads: int | None = None,
    cluster: Any = None,
    **overrides: Any,
) -> Results:
    """Run a campaign file, or a mapping of the same shape.

    The keywords are those of `simulate`. One that is also a key of the campaign replaces it in
    every sweep. With `out`, the run is saved as it goes, and the same call resumes it.

    >>> sweep = {"code": ["uniform", "flipping"], "n": 255, "p": 0.01, "qe": 1e-15}
    >>> [(task.code["k"], task.verdict) for task in run_campaign(sweep).tasks]
    [(99, 'holds'), (130, 'holds')]
    """
    plan = read_campaign(campaign, overrides)
    seed = plan.seed if seed is None else seed
    with connect(cluster, threads=threads) as workers:
        return run(plan.tasks, seed=seed, out=out, shard=shard, threads=threads, workers=workers)


def read_campaign(source: Any, overrides: Mapping[str, Any] | None = None) -> Campaign:
    """Check a whole campaign and list its points. Overrides that are None change nothing."""
    given = {key: value for key, value in (overrides or {}).items() if value is not None}
    forced = _axes(_named(given, TASK_KEYS, "option"), Path())
    if isinstance(source, Mapping):
        name, folder, document = "campaign", Path(), source
    else:
        path = as_path("campaign", source)
        name, folder, document = printable(path), path.parent, _read_toml(path)

    with _located(name):
        top = _named(document, (*TASK_KEYS, "seed", "sweep"), "key")
        seed = values.whole("seed", top.pop("seed")) if "seed" in top else None
        tables = top.pop("sweep", None)
        defaults = _axes(top, folder)
    sweeps = {}
    for number, table in enumerate(tables or [{}], 1):
        place = f"{name}, sweep {number}" if tables else name
        with _located(place):
            sweeps[place] = defaults | _axes(_named(table, TASK_KEYS, "key"), folder) | forced

    count = sum(math.prod(map(len, axes.values())) for axes in sweeps.values())
    if count > MAX_POINTS:
        raise NusimError(
            f"{name} has {count:,} points, over the limit of {MAX_POINTS:,}; "
            "shorten its lists, or split it into several campaigns"
        )
    tasks = []
    for place, axes in sweeps.items():
        keys = sorted(axes, key=[*SWEPT, *TASK_KEYS].index)
        with _located(place):
            for point in itertools.product(*(axes[key] for key in keys)):
                tasks.append(api.make_task(**dict(zip(keys, point, strict=True))))
    return Campaign(tasks=tasks, seed=seed)


def _read_toml(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in (".h5", ".hdf5"):
        raise NusimError(
            f"{printable(path)} is a results file, not a campaign; name it after --out, "
            "or read it with `nusim report`"
        )
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    try:
        # Floats stay as typed, like flags: 1e-400 is then refused as too small, not read as 0.
        return tomllib.loads(text, parse_float=str)
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        raise NusimError(
            f"{printable(path)} is not valid TOML: {printable(error, limit=100)}"
            + (f" in `{printable(line, limit=60)}`" if line else "")
            + '; write lines like code = "flipping" and p = [0.001, 0.01]'
        ) from None


@contextmanager
def _located(place: str) -> Iterator[None]:
    """Put the place in the campaign before the message of any mistake."""
    try:
        yield
    except NusimError as error:
        raise NusimError(f"{place}: {error}") from None
    except ValidationError as error:
        first = error.errors()[0]
        missing = f"the range has no {'.'.join(map(str, first['loc']))!r}; give from, to and points"
        raise NusimError(f"{place}: {first.get('ctx', {}).get('error', missing)}") from None


def _named(table: Mapping[Any, Any], known: Iterable[str], what: str) -> dict[str, Any]:
    """The table with each key in its own spelling, and with all its sweeps in one list."""
    named: dict[str, Any] = {}
    for typed, value in table.items():
        folded = str(typed).strip().lower()
        if folded in _OF_THE_MACHINE and folded not in known:
            raise NusimError(f"{typed!r} is not part of a campaign; give it as --{folded}")
        if folded == "seed" and folded not in known:
            raise NusimError("a campaign has one seed; move it above the first [[sweep]]")
        key = values.choice(what, typed, known)
        if key == "sweep":
            tables = value if isinstance(value, list | tuple) else [value]
            if not tables or not all(isinstance(sweep, Mapping) for sweep in tables):
                raise NusimError("sweep is not a table; start each one with a line [[sweep]]")
            value = [*named.get(key, []), *tables]
        elif key in named:
            raise NusimError(f"{key} is set twice, once as {typed!r}; keep one")
        named[key] = value
    return named


def _axes(table: Mapping[str, Any], folder: Path) -> dict[str, list[Any]]:
    """The values that each key takes. Paths are relative to `folder`."""
    axes = {key: _axis(key, value) for key, value in table.items()}
    for key in axes.keys() & _FILES:
        axes[key] = [folder / as_path(key, x) if isinstance(x, str) else x for x in axes[key]]
    return axes


def _axis(key: str, value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        if key not in SWEPT:
            raise NusimError(f"{key} cannot be a range; give one value, or a [[sweep]] for each")
        with _located(key):
            return _Range.model_validate(value).expand(whole=key in _WHOLE)
    if not isinstance(value, list | tuple | range) and not getattr(value, "ndim", 0):
        return [value]
    if key not in SWEPT:
        if key == "weights" or key in _FILES:  # The list is the value.
            return [value]
        raise NusimError(f"{key} cannot be a list; give one value, or a [[sweep]] for each")
    if not 0 < len(value) <= MAX_POINTS:
        raise NusimError(f"{key} has {len(value):,} values; give from 1 to {MAX_POINTS:,}")
    return list(value)
