"""Planes as vector values, and what every kernel does with them: transposing and counting."""
