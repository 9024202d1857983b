"""For each family, the code that is just strong enough with the bounded decoder."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from nusim import values
from nusim.catalog.brief import Brief
from nusim.codes.families.capped_encoder import best_shaping
from nusim.codes.families.flipping import Flipping
from nusim.codes.families.flipping_aux import FlippingAux, design_flag
from nusim.codes.families.layered import Layered
from nusim.codes.families.shaped import Shaped, ShapedAsFlipping
from nusim.codes.families.uniform import Uniform
from nusim.codes.own.listed import ListedCode
from nusim.errors import NoSuchCodeError, NusimError
from nusim.theory.thresholds import Thresholds, budget


def uniform(brief: Brief) -> Uniform:
    if not brief.kind.split:
        return Uniform(base=brief.base(brief.strength(brief.n)))
    if brief.thresholds is None:
        down, up = brief.law.split_threshold(brief.n, budget(brief.qe))
    else:
        down, up = int(brief.thresholds.down[-1]), int(brief.thresholds.up[0])
    t = down + up if brief.t is None else brief.t
    return Uniform(base=brief.base(t, t_up=min(up, t)))


def flipping(brief: Brief) -> Flipping:
    # A stronger base has a lighter α, and so heavier words: raise t until it catches up.
    heaviest = brief.n // 2
    while True:
        code = Flipping(base=brief.base(brief.strength(heaviest)))
        heaviest = max(heaviest, code.max_weight)
        if code.t >= brief.strength(heaviest):
            return code


def flipping_aux(brief: Brief) -> FlippingAux:
    given = brief.base(0) if brief.kind.fixed else None

    def body(flag_bits: int) -> tuple[int, int]:
        """The flag is sized for the designed strength, also where the user sets a lower one."""
        length = brief.n if given else brief.n - flag_bits
        t = brief.law.highest_threshold(length, length // 2, budget(brief.qe))
        base = given or brief.base_if_any(t, n=length)
        return length, max(t, base.t if base else 0)

    room = values.MAX_LENGTH - brief.n if given else brief.n - 1
    bits, threshold = design_flag(body, room, brief.law, brief.qe)
    length, t = body(bits)
    base = given or brief.base(t if brief.t is None else brief.t, n=length)
    return FlippingAux(base=base, flag_bits=bits, flag_threshold=threshold)


def shaped(
    brief: Brief,
    stretch: Callable[[int, int, int], int] = lambda k, t, cap: cap,
    rival: Callable[[Brief], Flipping] = flipping,
) -> Shaped | ShapedAsFlipping:
    """The shaped code that carries most, or the flipping code if none carries more.

    The user's t replaces the strength and keeps the designed cap, as it keeps a flipping code's.
    For a better decoder, `stretch` raises the cap of a base, and `rival` designs for flipping.
    """
    needed = np.maximum.accumulate(brief.law.thresholds(brief.n, budget(brief.qe)))

    def cap(k: int, t: int) -> int:
        return stretch(k, t, int(np.searchsorted(needed, t, side="right")) - 1)

    shaping = best_shaping(brief.base(0), cap, range(needed[0], needed[-1] + 1))
    try:
        to_beat = rival(brief.with_strength(None))
    except NoSuchCodeError:
        to_beat = None
    if shaping and (to_beat is None or shaping.k > to_beat.k):
        base = brief.base(shaping.base.t if brief.t is None else brief.t)
        return Shaped(base=base, max_weight=shaping.max_weight)
    if brief.t is not None:
        to_beat = rival(brief)
    if to_beat is None:
        raise NoSuchCodeError(
            f"no BCH code of length {brief.n} has words light enough for the errors that it "
            "corrects; lower p, or raise n or qe"
        )
    return ShapedAsFlipping(base=to_beat.base)


def layered(brief: Brief) -> Layered:
    tables = brief.tables() if brief.t is None else _shifted(brief.tables(), brief.t)
    layers = np.unique(tables.layers()).tolist()
    try:
        return Layered(base=brief.base(layers[-1]), thresholds=tables)
    except NoSuchCodeError:
        # Weights whose layer has no code go unused. The rest serve, if they hold a bit.
        usable = bisect_left(layers, True, key=lambda t: brief.base_if_any(t) is None)
        if brief.t is not None or not usable:
            raise
        code = Layered(base=brief.base(layers[usable - 1]), thresholds=tables)
        if code.size().bits < 1:
            raise
        return code


def listed(brief: Brief) -> ListedCode:
    return ListedCode(codewords=brief.base(0), thresholds=brief.tables())


def _shifted(tables: Thresholds, t: int) -> Thresholds:
    """The tables with every step of t↓ moved alike, as far up as a top layer of t allows."""
    if t > tables.n:
        raise NusimError(f"t={t} is more errors than a word has bits; give at most {tables.n}")

    def moved(shift: int) -> Thresholds:
        return Thresholds(down=np.clip(tables.down + shift, 0, t + 1), up=np.minimum(tables.up, t))

    shifts = range(-int(tables.down[-1]), t + 1)
    too_far = bisect_left(shifts, True, key=lambda shift: moved(shift).envelope()[-1] > t)
    return moved(shifts[too_far - 1])
