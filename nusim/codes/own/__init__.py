"""Users' own codes: Python objects, lists of words, and the files that they come in."""
