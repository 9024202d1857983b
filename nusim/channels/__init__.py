"""What damages the words."""
