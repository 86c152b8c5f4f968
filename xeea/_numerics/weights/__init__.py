"""Optimal weights for a region's cells, which bring out the change between two worlds."""
