"""Adding a heavy codeword α to the words that it makes lighter."""

import numpy as np

from nusim_kernels.compiling import kernel
from nusim_kernels.layout import LIMBS, Bits, Mask, Planes, empty_planes
from nusim_kernels.vectors.circuits import planes_of, splat
from nusim_kernels.vectors.counting import count_ones, exceeds


def heavy_words(planes: Planes, alpha: Bits) -> Mask:
    """The words that have ones on over half of α's ones."""
    heavy = np.empty((len(planes), LIMBS), np.uint64)
    _weigh(_checked(planes, alpha), alpha, heavy, False)
    return heavy


def lighten(planes: Planes, alpha: Bits) -> Mask:
    """Add α to the `heavy_words` of these contiguous planes, in place, and return them."""
    heavy = np.empty((len(planes), LIMBS), np.uint64)
    _checked(planes, alpha)
    _weigh(planes, alpha, heavy, True)
    return heavy


def flip_heavy(planes: Planes, alpha: Bits) -> tuple[Planes, Mask]:
    """A copy with α added to the `heavy_words`, and which those are."""
    heavy = heavy_words(planes, alpha)
    return add_where(planes, alpha, heavy), heavy


def add_where(planes: Planes, alpha: Bits, mask: Mask) -> Planes:
    """Add α to the marked words."""
    flipped = empty_planes(*planes.shape[:2])
    _add_where(_checked(planes, alpha), alpha, np.ascontiguousarray(mask), flipped)
    return flipped


def insert_zero(planes: Planes, position: int) -> Planes:
    """Each word with a 0 put in at this position."""
    longer = empty_planes(len(planes), planes.shape[1] + 1)
    _insert_zero(np.ascontiguousarray(planes), position, longer)
    return longer


def _checked(planes: Planes, alpha: Bits) -> Planes:
    if alpha.shape != planes.shape[1:2]:
        raise ValueError(f"α has shape {alpha.shape}, and the words {planes.shape[1]} bits")
    return np.ascontiguousarray(planes)


@kernel
def _weigh(planes: Planes, alpha: Bits, mask: Mask, flip: bool) -> None:
    support = np.flatnonzero(alpha)
    gathered = np.empty((len(support), LIMBS), np.uint64)
    for batch in range(len(planes)):
        words = on_support = planes_of(planes[batch])
        if len(support) < len(alpha):
            on_support = planes_of(gathered)
            for i, position in enumerate(support):
                on_support[i] = words[position]
        # Numba frees an array after its last mention, so `gathered` must be named here.
        heavy = exceeds(count_ones(on_support, len(gathered)), len(support) // 2)
        planes_of(mask)[batch] = heavy
        if flip:
            for position in support:
                words[position] ^= heavy


@kernel
def _add_where(planes: Planes, alpha: Bits, mask: Mask, flipped: Planes) -> None:
    for batch in range(len(planes)):
        words, target = planes_of(planes[batch]), planes_of(flipped[batch])
        chosen = planes_of(mask)[batch]
        for i in range(len(alpha)):
            target[i] = words[i] ^ (chosen & splat(-np.int64(alpha[i])))


@kernel
def _insert_zero(planes: Planes, position: int, longer: Planes) -> None:
    for batch in range(len(planes)):
        words, target = planes_of(planes[batch]), planes_of(longer[batch])
        for i in range(planes.shape[1]):
            target[i + (i >= position)] = words[i]
        target[position] = splat(0)
