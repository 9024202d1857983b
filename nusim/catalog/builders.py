"""From a user's choices, a channel and qe to the code that is just strong enough."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nusim import values
from nusim.catalog.spec import BASES, DECODERS, FAMILIES, LISTED, CodeSpec
from nusim.channels.independent import Channel
from nusim.codes.bases.base import Base
from nusim.codes.bases.bch import BCH
from nusim.codes.decoders.asymmetric import NOT_LAYERED, Asymmetric, check_channel
from nusim.codes.decoders.rivals import stretched_cap
from nusim.codes.families.capped_encoder import best_shaping
from nusim.codes.families.flipping import Flipping
from nusim.codes.families.flipping_aux import FlippingAux, design_flag
from nusim.codes.families.layered import Layered
from nusim.codes.families.shaped import Shaped, ShapedAsFlipping
from nusim.codes.families.uniform import Uniform
from nusim.codes.protocol import Code
from nusim.errors import NoSuchCodeError, NusimError
from nusim.theory.thresholds import Thresholds, t_total, total_threshold

__all__ = ["BASES", "DECODERS", "FAMILIES", "CodeSpec", "as_code", "build_code", "make_code"]

Builder = Callable[[CodeSpec, Channel, float], Code]


def make_code(
    *,
    family: str,
    p: float,
    qe: float,
    n: int | None = None,
    p_up: float = 0.0,
    base: str = "bch",
    t: int | None = None,
    decoder: str = "bounded",
    primitive_poly: int | None = None,
    field: int | None = None,
    generator: ArrayLike | None = None,
    thresholds: Thresholds | ArrayLike | None = None,
) -> Code:
    """The code of this family in which every codeword fails with probability at most `qe`.

    The options are those of `nusim run`. `t`, `thresholds` and `generator` each fix the strength
    themselves, and the code may then miss `qe`.

    >>> make_code(family="flipping", n=255, p=0.01, qe=1e-4).k
    198
    """
    spec = CodeSpec(
        family=family,
        n=n,  # type: ignore[arg-type]
        base=base,
        t=t,
        decoder=decoder,
        primitive_poly=primitive_poly,
        field=field,
        generator=generator,
        thresholds=thresholds,
    )
    return build_code(spec, Channel(p=p, p_up=p_up), qe)


def build_code(spec: CodeSpec, channel: Channel, qe: float) -> Code:
    """The code that `spec` names. Raises `NoSuchCodeError` if there is none for these values."""
    return _DECODERS[spec.decoder](spec, channel, values.probability("qe", qe, open_ends=True))


def as_code(given: object) -> Code:
    """A code that can be simulated: `given` itself, a base used whole, or a user's own object."""
    if isinstance(given, Code):
        return given
    if isinstance(given, Base):
        return Uniform(base=given)
    from nusim.codes.own.custom import CustomCode

    return CustomCode(given)


def _bounded(spec: CodeSpec, channel: Channel, qe: float) -> Code:
    return _FAMILIES[spec.family](spec, channel, qe)


def _asymmetric(spec: CodeSpec, channel: Channel, qe: float) -> Code:
    check_channel(channel)
    if spec.family == "layered":
        raise NoSuchCodeError(NOT_LAYERED)
    # A shaped code spends the decoder's gain on a higher cap, and the others on a weaker base.
    return Asymmetric(code=(_shaped if spec.family == "shaped" else _weakest)(spec, channel, qe))


def _weakest(spec: CodeSpec, channel: Channel, qe: float) -> Code:
    """The code for the bounded decoder, or the next weaker if its rivals leave room under qe."""
    code = _bounded(spec, channel, qe)
    if spec.t is not None or spec.thresholds is not None:
        return code
    # Several strengths can name the same code; the first that does not is the next weaker one.
    others = (_bounded(replace(spec, t=t), channel, qe) for t in range(code.t - 1, -1, -1))
    weaker = next((other for other in others if other.t < code.t), None)
    options = [] if weaker is None else [weaker]
    if isinstance(weaker, FlippingAux):
        # Its flag was sized to use up what the stronger base left of qe.
        options += [
            FlippingAux(
                base=_base(spec, weaker.t, n=weaker.base.n - more),
                flag_bits=weaker.flag_bits + more,
            )
            for more in range(1, weaker.k - (code.k or 0))
        ]
    return next((c for c in options if Asymmetric(code=c).worst_failure(channel) <= qe), code)


def _uniform(spec: CodeSpec, channel: Channel, qe: float) -> Code:
    if spec.base == "bch":
        return Uniform(base=_base(spec, _strength(spec, spec.n, channel, qe)))
    # A Varshamov code splits its strength between the two kinds of error beforehand. The word of
    # ones and the word of zeros are the worst, and each meets one kind only: so qe is not halved.
    if spec.thresholds is None:
        down, up = (total_threshold(spec.n, weight, channel, qe) for weight in (spec.n, 0))
    else:
        down, up = int(spec.thresholds.down[-1]), int(spec.thresholds.up[0])
    t = down + up if spec.t is None else spec.t
    return Uniform(base=_base(spec, t, t_up=min(up, t)))


def _flipping(spec: CodeSpec, channel: Channel, qe: float) -> Code:
    # A stronger base has a lighter α, and so heavier words: raise t until it catches up.
    heaviest = spec.n // 2
    while True:
        code = Flipping(base=_base(spec, _strength(spec, heaviest, channel, qe)))
        heaviest = max(heaviest, code.max_weight)
        if spec.generator is not None or code.t >= _strength(spec, heaviest, channel, qe):
            return code


def _flipping_aux(spec: CodeSpec, channel: Channel, qe: float) -> Code:
    given = None if spec.generator is None else _base(spec, 0)

    def body(flag_bits: int) -> tuple[int, int]:
        """The flag is sized for the designed strength, also where the user sets a lower one."""
        length = spec.n if given else spec.n - flag_bits
        t = _needed(length, length // 2, channel, qe)
        base = given or _base_if_any(spec, t, n=length)
        return length, max(t, base.t if base else 0)

    room = values.MAX_LENGTH - spec.n if given else spec.n - 1
    bits, threshold = design_flag(body, room, channel, qe)
    length, t = body(bits)
    base = given or _base(spec, t if spec.t is None else spec.t, n=length)
    return FlippingAux(base=base, flag_bits=bits, flag_threshold=threshold)


def _shaped(spec: CodeSpec, channel: Channel, qe: float) -> Code:
    """The shaped code that carries most, or the flipping code if none carries more.

    `spec.t` replaces the strength and keeps the designed cap, as it keeps a flipping code's.
    """
    asymmetric = spec.decoder == "asymmetric"
    needed = np.maximum.accumulate(t_total(n=spec.n, p=channel.p, p_up=channel.p_up, qe=qe))

    def cap(k: int, t: int) -> int:
        proved = int(np.searchsorted(needed, t, side="right")) - 1
        return stretched_cap(spec.n, k, t, proved, channel.p, qe) if asymmetric else proved

    def flipping(t: int | None) -> Any:
        build = _weakest if asymmetric else _flipping
        return build(replace(spec, family="flipping", t=t), channel, qe)

    shaping = best_shaping(spec.n, spec.primitive_poly, cap, range(needed[0], needed[-1] + 1))
    try:
        to_beat = flipping(None)
    except NoSuchCodeError:
        to_beat = None
    if shaping and (to_beat is None or shaping.k > to_beat.k):
        base = _base(spec, shaping.base.t if spec.t is None else spec.t)
        return Shaped(base=base, max_weight=shaping.max_weight)
    if spec.t is not None:
        to_beat = flipping(spec.t)
    if to_beat is None:
        raise NoSuchCodeError(
            f"no BCH code of length {spec.n} has words light enough for the errors that it "
            "corrects; lower p, or raise n or qe"
        )
    return ShapedAsFlipping(base=to_beat.base)


def _layered(spec: CodeSpec, channel: Channel, qe: float) -> Code:
    tables = _tables(spec, channel, qe)
    if spec.t is not None:
        tables = _shifted(tables, spec.t)
    layers = np.unique(tables.layers()).tolist()
    try:
        return Layered(base=_base(spec, layers[-1]), thresholds=tables)
    except NoSuchCodeError:
        # Weights whose layer has no code go unused. The rest serve, if they hold a bit.
        usable = bisect_left(layers, True, key=lambda t: _base_if_any(spec, t) is None)
        if spec.t is not None or not usable:
            raise
        code = Layered(base=_base(spec, layers[usable - 1]), thresholds=tables)
        if code.size().bits < 1:
            raise
        return code


def _listed(spec: CodeSpec, channel: Channel, qe: float) -> Code:
    from nusim.codes.own.listed import ListedCode

    return ListedCode(codewords=spec.codewords, thresholds=_tables(spec, channel, qe))


def _base(spec: CodeSpec, t: int, *, n: int | None = None, t_up: int = 0) -> Any:
    """The base that `spec` names. A generator matrix ignores `t`: it has its own strength."""
    if spec.generator is not None:
        from nusim.codes.bases.linear import LinearCode

        return LinearCode(generator=spec.generator, t=spec.t)
    if spec.base == "varshamov":
        from nusim.codes.bases.varshamov import Varshamov

        return Varshamov(n=spec.n, t=t, t_up=t_up, field=spec.field)
    return BCH(n=n or spec.n, t=t, primitive_poly=spec.primitive_poly)


def _base_if_any(spec: CodeSpec, t: int, *, n: int | None = None) -> Any:
    try:
        return _base(spec, t, n=n)
    except NusimError:
        return None


def _strength(spec: CodeSpec, heaviest: int, channel: Channel, qe: float) -> int:
    """How many errors of any kind a base must correct in words up to this weight."""
    if spec.t is not None:
        return spec.t
    if spec.thresholds is not None:
        return int((spec.thresholds.down + spec.thresholds.up)[: heaviest + 1].max())
    return _needed(spec.n, heaviest, channel, qe)


def _needed(n: int, heaviest: int, channel: Channel, qe: float) -> int:
    """t_f at the worse end: the heaviest word, or the word of zeros if p_up is above p."""
    return total_threshold(n, 0 if channel.p_up > channel.p else heaviest, channel, qe)


def _tables(spec: CodeSpec, channel: Channel, qe: float) -> Thresholds:
    return spec.thresholds or Thresholds.for_channel(spec.n, channel, qe)


def _shifted(tables: Thresholds, t: int) -> Thresholds:
    """The tables with every step of t↓ moved alike, as far up as a top layer of t allows."""
    if t > tables.n:
        raise NusimError(f"t={t} is more errors than a word has bits; give at most {tables.n}")

    def moved(shift: int) -> Thresholds:
        return Thresholds(down=np.clip(tables.down + shift, 0, t + 1), up=np.minimum(tables.up, t))

    shifts = range(-int(tables.down[-1]), t + 1)
    too_far = bisect_left(shifts, True, key=lambda shift: moved(shift).envelope()[-1] > t)
    return moved(shifts[too_far - 1])


_FAMILIES: dict[str, Builder] = {
    "uniform": _uniform,
    "layered": _layered,
    "flipping": _flipping,
    "flipping-aux": _flipping_aux,
    "shaped": _shaped,
    LISTED: _listed,
}
_DECODERS: dict[str, Builder] = {"bounded": _bounded, "asymmetric": _asymmetric}
