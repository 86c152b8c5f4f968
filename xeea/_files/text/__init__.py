"""Read series from text files, as agencies serve them and spreadsheets save them.

``read_text.py`` leads the way. It decodes a file, and parses it as one of the known downloads in
``formats/`` or else by ``any_table.py``. It then chooses a column, and reads that column's numbers.
"""
