"""Adding a heavy codeword α to the words that it makes lighter."""

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.circuits import planes_of, splat
from nusim_kernels.compiling import kernel
from nusim_kernels.counting import count_ones, exceeds
from nusim_kernels.layout import LIMBS, Bits, Mask, Planes, empty_planes


def flip_heavy(planes: Planes, alpha: Bits) -> tuple[Planes, Mask]:
    """Add α to each word that has ones on over half of α's ones; also return which those are."""
    planes = np.ascontiguousarray(planes)
    flipped = empty_planes(*planes.shape[:2])
    heavy = np.empty((len(planes), LIMBS), np.uint64)
    _flip_heavy(planes, _as_limbs(alpha, planes), int(alpha.sum()) // 2, flipped, heavy)
    return flipped, heavy


def add_where(planes: Planes, alpha: Bits, mask: Mask) -> Planes:
    """Add α to the marked words."""
    planes = np.ascontiguousarray(planes)
    flipped = empty_planes(*planes.shape[:2])
    _add_where(planes, _as_limbs(alpha, planes), np.ascontiguousarray(mask), flipped)
    return flipped


def _as_limbs(alpha: Bits, planes: Planes) -> NDArray[np.int64]:
    if alpha.shape != planes.shape[1:2]:
        raise ValueError(f"α has shape {alpha.shape}, and the words {planes.shape[1]} bits")
    return -alpha.astype(np.int64)


@kernel
def _flip_heavy(
    planes: Planes, alpha: NDArray[np.int64], half: int, flipped: Planes, mask: Mask
) -> None:
    for batch in range(len(planes)):
        words, target = planes_of(planes[batch]), planes_of(flipped[batch])
        for i in range(len(alpha)):
            target[i] = words[i] & splat(alpha[i])
        heavy = exceeds(count_ones(target, len(alpha)), half)
        for i in range(len(alpha)):
            target[i] = words[i] ^ (heavy & splat(alpha[i]))
        planes_of(mask)[batch] = heavy


@kernel
def _add_where(planes: Planes, alpha: NDArray[np.int64], mask: Mask, flipped: Planes) -> None:
    for batch in range(len(planes)):
        words, target = planes_of(planes[batch]), planes_of(flipped[batch])
        chosen = planes_of(mask)[batch]
        for i in range(len(alpha)):
            target[i] = words[i] ^ (chosen & splat(alpha[i]))
