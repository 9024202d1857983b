"""How tables and plots name a task, and tell it from the others."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from nusim import values
from nusim.channels.registry import describe
from nusim.errors import NusimError
from nusim.simulation.result import Results, TaskResult
from nusim.text import printable

_USUAL = {"base": "bch", "decoder": "bounded"}


def code_name(task: TaskResult) -> str:
    """A user's name for their code, or else the family, with its base and decoder if unusual."""
    if task.code.get("name"):
        return printable(task.code["name"])
    unusual = [
        task.code[key] for key, usual in _USUAL.items() if task.code.get(key, usual) != usual
    ]
    return printable("/".join(map(str, dict.fromkeys([task.code["family"], *unusual]))))


def decimal(value: float) -> str:
    """The shortest spelling of a probability that the user typed.

    >>> decimal(0.01), decimal(1e-4), decimal(3.162e-4), decimal(0.0)
    ('0.01', '1e-4', '3.162e-4', '0')
    """
    if value == 0 or value >= 1e-3:
        return f"{value:.15g}"
    mantissa, exponent = f"{value:.14e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"


def coordinates(tasks: Collection[TaskResult]) -> list[dict[str, str]]:
    """The parameters of each task as text, with - for those that it lacks."""
    tested = [_channel_terms(task.channel, task.p, task.p_up) for task in tasks]
    designed = [
        _channel_terms(describe(task.design), task.design.p, task.design.p_up)
        if task.design
        else own
        for task, own in zip(tasks, tested, strict=True)
    ]
    names = list(dict.fromkeys(name for terms in tested for name in terms))
    pairs = list(zip(tested, designed, strict=True))
    held = dict.fromkeys(x for own, design in pairs for x in design if design[x] != own.get(x))
    return [
        {
            **{key: "-" if task.code.get(key) is None else str(task.code[key]) for key in "nkt"},
            **{name: own.get(name, "-") for name in names},
            "qe": decimal(task.qe),
            **{f"design_{name}": design.get(name, "-") for name in held},
            "weights": task.selection,
        }
        for task, (own, design) in zip(tasks, pairs, strict=True)
    ]


def _channel_terms(described: Mapping[str, Any], p: Any, p_up: Any) -> dict[str, str]:
    """A channel's kind, if it is not the plain one, its rates and its other numbers."""
    terms = {"channel": printable(described["kind"], limit=40)} if "kind" in described else {}
    numbers = {"p": p, "p_up": p_up} | dict(described)
    return terms | {x: decimal(v) for x, v in numbers.items() if isinstance(v, int | float)}


def heading(task: TaskResult) -> str:
    """The code and the parameters of one task."""
    return f"{code_name(task)} code: {phrase(*coordinates([task]))}"


def split_shared(
    places: Sequence[Mapping[str, str]],
) -> tuple[dict[str, str], list[dict[str, str]]]:
    """The coordinates that all these tasks have in common, and the rest for each."""
    shared = {key: x for key, x in places[0].items() if all(place[key] == x for place in places)}
    return shared, [{key: x for key, x in place.items() if key not in shared} for place in places]


def phrase(place: Mapping[str, str]) -> str:
    """Coordinates in a line."""
    return ", ".join(f"{key}={value}" for key, value in place.items() if value != "-")


def select(results: Results, choice: str | None = None) -> dict[int, TaskResult]:
    """The tasks that a list such as "1,4-6" names, or all, under their numbers from 1."""
    tasks = dict(enumerate(results.tasks, 1))
    if choice is None:
        return tasks
    numbers: set[int] = set()
    for item in re.findall(r"[^\s,;]+", re.sub(r"\s*[-–]\s*", "-", choice)) or [""]:
        if not re.fullmatch(r"[^-]+(-[^-]+)?", item):
            raise NusimError(f"task={choice!r:.60} is not a list of tasks; write it like 1,4-6")
        ends = [values.whole("task", end, low=1, high=len(tasks)) for end in item.split("-", 1)]
        if ends[0] > ends[-1]:
            raise NusimError(f"task={item} runs backwards; write it like {ends[1]}-{ends[0]}")
        numbers.update(range(ends[0], ends[-1] + 1))
    return {number: tasks[number] for number in sorted(numbers)}
