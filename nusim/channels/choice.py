"""From the options that name a channel, or from a channel file, to the channel."""

from __future__ import annotations

import inspect
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nusim import values
from nusim.channels.own import OwnChannel
from nusim.channels.protocol import ChannelModel
from nusim.channels.registry import CHANNELS
from nusim.channels.varying import BetaChannel, StateChannel
from nusim.errors import NusimError, located
from nusim.text import printable, read_toml
from nusim.theory.laws.urns import correlation


def make_channel(*, channel: Any = None, **rates: Any) -> ChannelModel:
    """The channel of the options `channel`, or else `p` and its like. None is not given."""
    given = {name: value for name, value in rates.items() if value is not None}
    if channel is None:
        if "p" not in given:
            raise NusimError("p is missing; give one, such as 0.01")
        return BetaChannel(**given).simplest()
    if given:
        raise NusimError(f"{next(iter(given))} does not go with channel; leave one of them out")
    if isinstance(channel, str | os.PathLike):
        return read_channel(values.path("channel", channel))
    return as_channel(channel)


def as_channel(given: Any) -> ChannelModel:
    """A channel of ours, or a user's object. That may be a subclass with their kind of method."""
    if isinstance(given, ChannelModel) and len(inspect.signature(given.transmit).parameters) > 2:
        return given.simplest()
    return OwnChannel(given)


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
        (correlation if name.startswith("rho") else values.probability)(f"design_{name}", value)
    if isinstance(tested, BetaChannel):
        return make_channel(**tested.parameters() | given)
    if isinstance(tested, StateChannel) and "rho" not in given:
        raise NusimError(
            f"design_{next(iter(given))} alone does not say what becomes of the table of states; "
            "add design_rho=0 to design for independent errors, or give design_channel"
        )
    return make_channel(**{"p": tested.p, "p_up": tested.p_up} | given)


def read_channel(path: Path) -> ChannelModel:
    """A file with one table, or one array of tables, named after the kind of channel."""
    document = read_toml(path, example="[beta], or [[state]] for each state, and p = 0.01")
    with located(printable(path)):
        table = next(iter(document.values()), None)
        if len(document) != 1 or not isinstance(table, dict | list):
            raise NusimError(
                f"a channel file has one table, for one kind of channel; "
                f"name it one of {', '.join(CHANNELS)}"
            )
        kind = CHANNELS[values.choice("channel", next(iter(document)), CHANNELS)]
        return kind.from_table(table, path.parent).simplest()
