"""The areas that a grid's cells share with other cells, with boxes or with polygons."""
