"""Run a whole attribution study from one file: read, fit, evaluate and combine its sources."""
