"""From a user's choices, a channel and qe to a code with its decoder."""

from __future__ import annotations

from typing import Any

from nusim import options, values
from nusim.catalog.brief import Brief
from nusim.catalog.registry import BASES, DECODERS, FAMILIES
from nusim.catalog.spec import CodeSpec
from nusim.channels.choice import make_channel
from nusim.channels.protocol import ChannelModel
from nusim.codes.bases.base import Base
from nusim.codes.decoders.bounded import Bounded
from nusim.codes.families.uniform import Uniform
from nusim.codes.own.custom import CustomCode
from nusim.codes.protocol import Code


def make_code(*, family: str, qe: float, **given: Any) -> Code:
    """The code of this family in which every codeword fails with probability at most `qe`.

    The other keywords are the options of `nusim run` that name a code and a channel, such as `n`
    and `p`. `t`, `thresholds` and `generator` each fix the strength themselves, and the code may
    then miss `qe`.

    >>> make_code(family="flipping", n=255, p=0.01, qe=1e-4).k
    198
    """
    options.check_names(given, set(options.names(options.CODE, options.CHANNEL)) - {"code"})
    spec = CodeSpec(family=family, **options.among(given, options.CODE))
    return build_code(spec, make_channel(**options.among(given, options.CHANNEL)), qe)


def build_code(spec: CodeSpec, channel: ChannelModel, qe: float) -> Code:
    """The code that `spec` names. Raises `NoSuchCodeError` if there is none for these values."""
    family, decoder = FAMILIES[spec["family"]], DECODERS[spec["decoder"]]
    qe = values.probability("qe", qe, open_ends=True)
    brief = Brief(options=spec, kind=BASES[spec.base_name], channel=channel, qe=qe)
    if decoder.cls is Bounded:  # Every code comes with this one.
        return family.build(brief)
    decoder.cls.check_channel(channel)
    decoder.cls.check_family(family.cls)
    code = decoder.design(family.build, brief) if decoder.design else family.build(brief)
    return decoder.cls(code=code, channel=channel, **{x: spec[x] for x in decoder.options})


def as_code(given: object) -> Code:
    """A code that can be simulated: `given` itself, a base used whole, or a user's own object."""
    if isinstance(given, Code):
        return given
    return Uniform(base=given) if isinstance(given, Base) else CustomCode(given)
