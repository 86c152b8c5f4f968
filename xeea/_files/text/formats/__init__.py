"""The known download formats, by their owners. ``format_list.py`` lists them all."""
