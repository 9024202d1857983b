"""The laws of error counts: independent errors, and rates that vary from word to word."""
