"""The datasets of an older format version, made into those of the present one."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from nusim.simulation.packed import map_entries, pack
from nusim.storage import arrays
from nusim.storage.columns import Table, with_column

Datasets = dict[str, Table]

ADDED_IN_2: dict[tuple[str, str], Callable[[Datasets], Any]] = {}
"""The (table, column)s that version 1 lacks, in their order. Each function takes the datasets,
and gives a value for each row or one for all. Text is given as bytes."""


def upgrade(datasets: Datasets, version: int) -> Datasets:
    """What this release would have written for the same tasks."""
    for step in _STEPS[version - 1 :]:
        datasets = step(datasets)
    return datasets


def _from_1(datasets: Datasets) -> Datasets:
    """Version 1 spells out every array in /details."""
    datasets, details = dict(datasets), json.loads(datasets["details"].item())
    for task in details:
        spec = map_entries(lambda value: pack(value) or value, task["definition"]["spec"])
        task["definition"], found = arrays.split(task["definition"] | {"spec": spec})
        datasets |= found
    datasets["details"] = np.array(json.dumps(details).encode())
    for (table, column), fill in ADDED_IN_2.items():
        datasets[table] = with_column(datasets[table], column, fill(datasets))
    return datasets


_STEPS = (_from_1,)
