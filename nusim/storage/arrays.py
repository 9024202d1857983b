"""The datasets under arrays/, one for each packed array, and the references to them in JSON."""

from __future__ import annotations

from typing import Any

from nusim.simulation.packed import PackedArray, map_entries
from nusim.storage.columns import Table

GROUP = "arrays"
_REFERENCE = {"array", "shape", "encoding"}


def split(definition: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Table]]:
    """A task's definition as JSON values, and the datasets that it refers to."""
    datasets = {}

    def refer(value: Any) -> Any:
        if not isinstance(value, PackedArray):
            return value
        datasets[f"{GROUP}/{value.digest}"] = value.content
        return {"array": value.digest, "shape": value.shape, "encoding": value.encoding}

    return map_entries(refer, definition), datasets


def join(value: Any, datasets: dict[str, Table]) -> Any:
    """The definition that `split` took apart."""
    if not isinstance(value, dict):
        return value
    if value.keys() != _REFERENCE:
        return {name: join(entry, datasets) for name, entry in value.items()}
    return PackedArray(
        digest=value["array"],
        shape=tuple(value["shape"]),
        encoding=value["encoding"],
        content=datasets[f"{GROUP}/{value['array']}"],
    )
