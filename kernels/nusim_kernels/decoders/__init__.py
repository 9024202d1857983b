"""Decoders of the other bases, and of listed codes."""
