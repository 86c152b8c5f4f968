"""Polygons and the cells they cover. Geometry libraries are imported only on use."""
