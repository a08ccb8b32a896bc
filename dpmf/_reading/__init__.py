"""Reads ratings from files as people have them. The rules are in docs/files.md.

A file goes through these steps: files and unpacking; the reader of its format, which for text is decoding,
lines, separators, quoting, header and delimited; scanning, which keeps the columns in use as a table;
columns; then ids, numbers, times and rows.
"""

from dpmf._reading.api import read_ratings

__all__ = ["read_ratings"]
