"""Clustering cells into regions by tail dependence, and handling cells region by region."""
