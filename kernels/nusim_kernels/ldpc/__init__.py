"""Codes with a sparse parity-check matrix: encoding, and min-sum decoding."""
