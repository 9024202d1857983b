"""Bounded-distance decoding of any linear code with few message bits, by trying its codewords.

Words are rows of uint64 limbs. Row i of `basis` is the codeword whose only 1 in an information
set is at `pivots[i]`, given as a limb and a bit. The search starts at the codeword that agrees
with the word there, and then supposes 1, 2, ... t errors in the information set. A word with few
errors is therefore quick, and one that fails costs Σ C(k, i) comparisons.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import inner, kernel
from nusim_kernels.vectors.circuits import ones_in

Limbs = NDArray[np.uint64]


@kernel
def correct(words: Limbs, basis: Limbs, pivots: Limbs, t: int) -> NDArray[np.bool_]:
    """Correct the words in place, and mark those that are farther than t from every codeword."""
    k, limbs = basis.shape
    failed = np.ones(len(words), np.bool_)
    errors = np.empty(limbs, np.uint64)
    for w in range(len(words)):
        for j in range(limbs):
            errors[j] = words[w, j]
        for i in range(k):
            if words[w, pivots[i, 0]] & pivots[i, 1]:
                for j in range(limbs):
                    errors[j] ^= basis[i, j]
        added, chosen, size = 0, 0, 0
        while size <= t and size <= k:
            changed, added = added ^ chosen, chosen
            while changed:
                lowest = changed & -changed
                changed ^= lowest
                i = _count(lowest - 1)
                for j in range(limbs):
                    errors[j] ^= basis[i, j]
            distance = 0
            for j in range(limbs):
                distance += _count(errors[j])
            if distance <= t:
                failed[w] = False
                for j in range(limbs):
                    words[w, j] ^= errors[j]
                break
            if chosen:  # The next larger number with as many ones.
                lowest = chosen & -chosen
                carried = chosen + lowest
                chosen = carried | (chosen ^ carried) >> _count(lowest - 1) + 2
            if chosen == 0 or chosen >> k:
                size += 1
                chosen = (1 << size) - 1
    return failed


@inner
def _count(bits: Any) -> Any:
    """The ones in an integer, signed: Numba makes a float of a sum of both kinds."""
    return np.int64(ones_in(np.uint64(bits)))
