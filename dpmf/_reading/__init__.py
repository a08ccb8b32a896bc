"""Reads ratings from files as people have them. The rules are in docs/files.md.

A file goes through these steps, one module each: unpacking; decoding, separators, quoting and delimited
(or excel, or parquet); header; columns; then ids, numbers, times and rows.
"""

from dpmf._reading.api import read_ratings

__all__ = ["read_ratings"]
