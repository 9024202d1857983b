"""Threshold tables, generator matrices and codeword lists, read as people save them."""

from nusim.codes.own.readers.bits import read_codewords, read_generator
from nusim.codes.own.readers.thresholds import read_thresholds

__all__ = ["read_codewords", "read_generator", "read_thresholds"]
