"""Proof by exhaustion for short codes: disjoint balls, and exact failure probabilities."""
