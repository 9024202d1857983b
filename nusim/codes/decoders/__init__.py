"""Decoders, each bound to a code and to the channel that it assumes."""
