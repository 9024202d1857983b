"""Threshold tables, matrices and codeword lists, read as people save them."""

from nusim.codes.own.readers.matrix import (
    read_codewords,
    read_generator,
    read_matrix,
    read_parity_check,
)
from nusim.codes.own.readers.thresholds import read_thresholds

__all__ = [
    "read_codewords",
    "read_generator",
    "read_matrix",
    "read_parity_check",
    "read_thresholds",
]
