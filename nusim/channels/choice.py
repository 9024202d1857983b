"""From the options that name a channel, or from a channel file, to the channel."""

from __future__ import annotations

import inspect
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nusim import values
from nusim.channels.independent import Channel
from nusim.channels.protocol import ChannelModel
from nusim.channels.registry import CHANNELS
from nusim.errors import NusimError, located
from nusim.text import printable, read_toml


def make_channel(*, channel: Any = None, **rates: Any) -> ChannelModel:
    """The channel of the options `channel`, or else `p` and `p_up`. None is not given."""
    given = {name: value for name, value in rates.items() if value is not None}
    if channel is None:
        if "p" not in given:
            raise NusimError("p is missing; give one, such as 0.01")
        return Channel(**given)
    if given:
        raise NusimError(f"{next(iter(given))} does not go with channel; leave one of them out")
    if isinstance(channel, str | os.PathLike):
        return read_channel(values.path("channel", channel))
    if not isinstance(channel, ChannelModel):
        raise NusimError(f"{channel!r:.40} is not a channel; give a file or a nusim.Channel")
    return channel


def design_channel(tested: ChannelModel, options: Mapping[str, Any]) -> ChannelModel:
    """The channel to design a code for. A rate that `options` leave out follows the one tested.

    In place of a channel without a law it is independent errors at its mean rates, if known.
    """
    given = {name: value for name, value in options.items() if value is not None}
    if "channel" in given:
        return make_channel(**given)
    if not given and (tested.law or tested.p is None):
        return tested
    for name, value in given.items():
        values.probability(f"design_{name}", value)
    return make_channel(**{"p": tested.p, "p_up": tested.p_up} | given)


def read_channel(path: Path) -> ChannelModel:
    """A file with one table: its name is the kind of channel, and its keys the parameters."""
    document = read_toml(path, example="[independent] and p = 0.01")
    with located(printable(path)):
        if len(document) != 1 or not isinstance(table := next(iter(document.values())), dict):
            raise NusimError(f"a channel file has one table; name it one of {', '.join(CHANNELS)}")
        kind = CHANNELS[values.choice("channel", next(iter(document)), CHANNELS)]
        known = inspect.signature(kind).parameters
        parameters = values.named(table, known, "key")
        for name, parameter in known.items():
            if parameter.default is parameter.empty and name not in parameters:
                raise NusimError(f"{name} is missing; add a line {name} = ...")
        return kind(**parameters)
