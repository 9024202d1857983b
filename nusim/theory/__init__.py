"""Thresholds, bounds and rates: pure mathematics, with no kernels."""
