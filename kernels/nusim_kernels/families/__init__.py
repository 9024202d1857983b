"""What the families add to their base's encoder and decoder."""
