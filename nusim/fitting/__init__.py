"""From measurements of a medium to a channel."""
