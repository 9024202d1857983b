"""Uniform codes that the families are built on."""
