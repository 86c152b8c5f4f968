"""Grids: where cells lie, their areas, and how they overlap other cells, boxes and polygons."""
