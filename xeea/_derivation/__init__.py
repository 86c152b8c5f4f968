"""The steps that derive a variable from others: formulas, and the indicators of xclim."""
