"""Model runs: which model, experiment and member a file holds, and which make one run."""
