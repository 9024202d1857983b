"""Trials: the words to send and their errors."""
