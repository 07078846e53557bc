"""From a file or a table, as people save them, to y and X. `reading.py` is the way in."""
