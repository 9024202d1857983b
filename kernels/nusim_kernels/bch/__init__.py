"""BCH encoding and decoding."""
