"""Holds the package to earlier releases: their names, flags and results, and the files stored with them.

Each folder ``v*`` was filled by one release, with ``record.py``, and is never edited afterwards. Names,
arguments, flags, summary keys and trailing columns may be added. The wording of messages is not held.
"""
