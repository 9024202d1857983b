"""Berlekamp–Massey for binary BCH codes, on a strip of words at once and with no inversion.

Where the textbook algorithm branches, a mask selects. Small per-word numbers are *thermometers*:
plane i marks the words whose number is above i. A step costs three products for each
coefficient, up to the highest degree that a word of the strip has reached; a step with no
discrepancy anywhere costs one.
"""

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.bch.arithmetic import constant, dot, elements, nonzero, spread, square
from nusim_kernels.bch.field import BinaryField
from nusim_kernels.compiling import bare_kernel
from nusim_kernels.layout import Planes
from nusim_kernels.vectors.circuits import (
    any_set,
    circuit,
    planes_of,
    select,
    splat_strip,
    strip,
    strips_of,
)
from nusim_kernels.vectors.cpu import STRIPS
from nusim_kernels.vectors.vector import Bundle, Pointer, Value


@circuit
def _replace(old: Pointer, new: Bundle, fix: Pointer, grows: Value) -> None:
    """Where the length grows, the old coefficient goes into the correction. Plane by plane, so
    that `new` can stay in registers."""
    for bit, plane in enumerate(new):
        fix.of(0)[bit] = select(grows, old.of(0)[bit], fix.of(0)[bit])
        old.of(0)[bit] = plane


def scratch_planes(m: int, t: int) -> int:
    """How much working memory `find_locators` needs."""
    return (8 * t + 7) * m


@bare_kernel
def find_locators(
    field: BinaryField,
    syndromes: Planes,
    strengths: Planes,
    locators: Planes,
    lengths: Planes,
    depths: Planes,
    degrees: NDArray[np.int64],
    scratch: Planes,
) -> tuple[int, int]:
    """Find each word's error locator from its syndromes S_1, S_3, ..., S_(2t-1).

    A word uses as many of them as its strength (t planes) says, or all if no strengths are
    given. Writes its locator (t + 1 elements, lowest first), the length of its recurrence (t + 1
    planes, all set if that is over the strength), and its depth (t planes): how many syndromes
    in a row it predicts. A batch's degree is its greatest length of at most t. Returns the least
    and the greatest degree.
    """
    t = depths.shape[1]
    zero, one, everyone = constant(field, 0), constant(field, 1), splat_strip(-1)
    # The factors of an update, the last discrepancy and this one, and then the syndromes as such.
    factors = elements(field, strips_of(scratch))
    last_discrepancy, spread_syndrome = factors + 4, factors + 5
    syndrome = spread_syndrome + 4 * t
    locator = syndrome + (t + 1)
    least, greatest = t, 0
    for batch in range(len(degrees)):
        degrees[batch] = 0
        for part in range(STRIPS):
            odd = elements(field, strip(planes_of(syndromes), part) + batch * syndromes.shape[1])
            strength = strip(planes_of(strengths), part) + batch * t
            length = strip(planes_of(lengths), part) + batch * (t + 1)
            depth = strip(planes_of(depths), part) + batch * t
            for j in range(1, 2 * t):
                own = odd[j >> 1] if j & 1 else square(field, syndrome[j >> 1])
                spread(field, own, spread_syndrome + 2 * j)
                if j < t:
                    syndrome[j] = own
            for i in range(3 * t + 1):
                locator[i] = zero
            for i in range(t + 1):
                length[i] = ~everyone

            # Each step multiplies the correction by x², which moving its start back does for free.
            correction = 3 * t - 1
            locator[0] = locator[correction + 1] = last_discrepancy[0] = one
            predicted, too_long, degree = everyone, ~everyone, 0
            for step in range(t):
                newest = spread_syndrome + 2 * (2 * step + 1)
                discrepancy = dot(field, min(degree, 2 * step) + 1, locator, 1, newest, -2)
                in_use = strength[step] if len(strengths) else everyone
                missed = nonzero(discrepancy)
                depth[step] = predicted = predicted & (in_use | ~missed)
                missed &= in_use
                if any_set(missed):
                    # The length L becomes 2 step + 1 - L where L was at most `step`.
                    grows = missed & ~length[step]
                    spread(field, last_discrepancy[0], factors)
                    spread(field, discrepancy & missed, factors + 2)
                    last_discrepancy[0] = select(grows, discrepancy, last_discrepancy[0])
                    for i in range(min(2 * step, t), -1, -1):
                        length[i] |= grows & ~length[2 * step - i] if i > step else grows
                    old_degree = degree
                    while degree < t and any_set(length[degree] & ~length[t]):
                        degree += 1
                    for i in range(degree + 1):
                        # Leave out the product of a coefficient that is 0 in every word.
                        # The two are numbered 0, of the old one, and 1, of the correction.
                        first, last = int(i > old_degree), int(i > min(step, 1))
                        old, fix = locator + i, locator + (correction + i)
                        a, factor = old + first * correction, factors + 2 * first
                        new = dot(field, max(last - first, 0) + 1, a, correction, factor, 2)
                        _replace(old, new, fix, grows)
                too_long |= length[step] & ~in_use
                correction -= 2

            too_long |= length[t]
            result = elements(field, strip(planes_of(locators), part) + batch * locators.shape[1])
            for i in range(t + 1):
                length[i] |= too_long
                result[i] = locator[i]
            while degree and not any_set(length[degree - 1] & ~too_long):
                degree -= 1
            degrees[batch] = max(degrees[batch], degree)
        least, greatest = min(least, degrees[batch]), max(greatest, degrees[batch])
    return least, greatest
