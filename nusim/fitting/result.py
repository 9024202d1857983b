"""What a fit found."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from nusim.channels.protocol import ChannelModel
from nusim.fitting.choosing import Model
from nusim.fitting.rates import CONFIDENCE, Rate


@dataclass(frozen=True, kw_only=True)
class Interleaving:
    """`tail[t]` of the `words` have more than t errors at this depth. It ends with its first 0."""

    depth: int
    words: int
    tail: tuple[int, ...]


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit:
    """A medium: `slots` words of `cells` cells each, read `reads` times.

    `p` and `p_up` are None if unmeasured. `observed[t]` words had more than t errors, and it ends
    with its first 0. `sharing` reads of a word are worth one independent word. `fits` is None if
    the data is too little to judge. The `warnings` limit what may be concluded from `channel`.
    """

    n: int | None
    cells: int
    slots: int
    reads: int
    sharing: float
    p: Rate | None
    p_up: Rate | None
    observed: tuple[int, ...]
    models: tuple[Model, ...]
    model: Model
    fits: bool | None
    interleaving: tuple[Interleaving, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def channel(self) -> ChannelModel:
        return self.model.channel

    @property
    def words(self) -> int:
        return self.slots * self.reads

    @property
    def most_errors(self) -> int:
        return len(self.observed) - 1

    @property
    def floor(self) -> float:
        """The probability of failure below which a figure is extrapolation."""
        return self.sharing / self.words

    def __repr__(self) -> str:
        return f"<Fit of {self.words:,} words: {self.channel!r}>"

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        rates = {"p": self.p, "p_up": self.p_up}
        return {
            **{name: getattr(self, name) for name in ("n", "cells", "slots", "reads", "words")},
            "confidence": CONFIDENCE,
            **{name: asdict(rate) if rate else "unmeasured" for name, rate in rates.items()},
            "model": self.model.name,
            "channel": self.parameters(self.model),
            "fits": self.fits,
            "observed": list(self.observed),
            "models": [
                {
                    "name": model.name,
                    "channel": self.parameters(model),
                    "fits": None if self.fits is None else model.fits,
                    **{name: getattr(model, name) for name in ("short", "over", "score")},
                    "tail": list(model.tail[: len(self.observed)]),
                }
                for model in self.models
            ],
            "extrapolation": {"from_t": self.most_errors, "below": self.floor},
            "interleaving": [asdict(one) | {"tail": list(one.tail)} for one in self.interleaving],
            "warnings": list(self.warnings),
            "notes": list(self.notes),
        }

    def parameters(self, model: Model) -> dict[str, Any]:
        """Those of the model's channel, with "unmeasured" for a direction that was not tested."""

        def marked(table: dict[str, Any]) -> dict[str, Any]:
            rates = {"p": self.p, "rho": self.p, "p_up": self.p_up, "rho_up": self.p_up}
            return {key: x if rates.get(key, True) else "unmeasured" for key, x in table.items()}

        given = model.channel.parameters()
        return (
            {"states": list(map(marked, given["states"]))} if "states" in given else marked(given)
        )
