"""Regions: boxes, polygons, masks and the land. Geometry libraries are imported only on use."""
