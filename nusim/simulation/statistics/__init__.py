"""From counts to intervals, verdicts and the decision to stop."""
