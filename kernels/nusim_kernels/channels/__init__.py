"""Random streams, and the errors that are drawn from them."""
