"""Varshamov codes."""
