"""The nearest word of a list, among those within limits that depend on their weight.

Words are rows of uint64 limbs, position 0 in the top bit of the first limb. The sorted list is
held as a crit-bit tree: node i tests position `splits[i]`, the first at which words i and i + 1
differ, and a child below 0 is the word ~child. The errors met on the way down are a lower bound
for every word beneath, so the search drops a branch that is past the limits or past the best
word so far. It is exhaustive all the same. It costs at most one visit a word, and far less when
the list is dense or a word is near.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nusim_kernels.compiling import inner, kernel
from nusim_kernels.vectors.circuits import ones_in

Limbs = NDArray[np.uint64]
Ints = NDArray[np.int32]

NONE = -1


@kernel
def build_tree(splits: Ints) -> tuple[int, Ints]:
    """(root, children): the Cartesian tree of `splits`, with the earliest position on top."""
    children = np.empty((len(splits), 2), np.int32)
    spine = np.empty(len(splits) + 1, np.int32)
    spine[0], height = ~0, 0
    for node in range(len(splits)):
        left = ~node
        while height and splits[spine[height - 1]] > splits[node]:
            height -= 1
            left = spine[height]
        children[node, 0], children[node, 1] = left, ~(node + 1)
        if height:
            children[spine[height - 1], 1] = node
        spine[height] = node
        height += 1
    return spine[0], children


@kernel
def nearest(
    queries: Limbs, tree: tuple[int, Ints, Ints, Limbs], limits: Ints, rivals: bool
) -> tuple[Ints, NDArray[np.bool_]]:
    """For each query, the nearest word whose ball holds it (or NONE), and whether it has a tie.

    limits[w] = (down, up, total) is the ball of a word of weight w. With `rivals` the queries
    are words of the list, and the result is the nearest other word whose ball meets theirs.
    """
    root, children, splits, words = tree
    found = np.full(len(queries), NONE, np.int32)
    tied = np.zeros(len(queries), np.bool_)
    most_down, most_up, most_total = limits[:, 0].max(), limits[:, 1].max(), limits[:, 2].max()
    stack = np.empty((len(limits) + 1, 3), np.int64)
    for i in range(len(queries)):
        query = queries[i]
        weight = 0
        for limb in query:
            weight += _count_ones(limb)
        # Seen from the other word, the query's own errors run the opposite way.
        more_down = limits[weight, 1] if rivals else 0
        more_up = limits[weight, 0] if rivals else 0
        more_total = limits[weight, 2] if rivals else 0
        best = most_total + more_total
        stack[0, 0], stack[0, 1], stack[0, 2], height = root, 0, 0, 1
        while height:
            height -= 1
            node, downs, ups = stack[height, 0], stack[height, 1], stack[height, 2]
            if downs + ups > best:
                continue
            while node >= 0:
                position = splits[node]
                bit = int(query[position >> 6] >> np.uint64(63 - (position & 63)) & np.uint64(1))
                if ups < most_up + more_up if bit else downs < most_down + more_down:
                    stack[height, 0] = children[node, 1 - bit]
                    stack[height, 1], stack[height, 2] = downs + 1 - bit, ups + bit
                    height += 1
                node = children[node, bit]
            downs = ups = 0
            for j in range(len(query)):
                downs += _count_ones(words[~node, j] & ~query[j])
                ups += _count_ones(query[j] & ~words[~node, j])
                if downs + ups > best:
                    break
            if downs + ups > best or (rivals and downs + ups == 0):
                continue
            own = weight + downs - ups
            if (
                downs <= limits[own, 0] + more_down
                and ups <= limits[own, 1] + more_up
                and downs + ups <= limits[own, 2] + more_total
            ):
                tied[i] = found[i] != NONE and downs + ups == best
                found[i], best = ~node, downs + ups
    return found, tied


@inner
def _count_ones(limb: np.uint64) -> Any:
    """Signed, since Numba makes a float of a variable that is given both kinds."""
    return np.int64(ones_in(limb))
