"""Encoders and decoders, and the constructions built on them."""
