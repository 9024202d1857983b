"""Constructions that protect each weight as it needs, on top of a base."""
