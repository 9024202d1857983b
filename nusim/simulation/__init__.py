"""Tasks, trials, estimators and the rules that stop a run."""
