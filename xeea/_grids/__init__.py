"""Grids: where cells lie, their areas, and how one grid is laid over another."""
