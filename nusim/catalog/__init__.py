"""From a user's choices to a code: what there is, how each is designed, and which is best."""
