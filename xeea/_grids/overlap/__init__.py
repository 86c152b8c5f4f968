"""The areas that a grid's cells share with other cells, with boxes or with polygons.

Start at `shared_areas.py`, which has the record and an entry point for each kind of target.
"""
