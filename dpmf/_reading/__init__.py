"""Reads ratings from files as people have them. docs/data.md says what is read.

| Step                                                | Modules                                     |
|-----------------------------------------------------|---------------------------------------------|
| Find the bytes                                      | folders, members, unpacking, files          |
| Parse them with a library into a `Stream` of cells  | formats: delimited, json, parquet, workbook |
| Bring the stream to one rating a row, in one table  | layouts, parts                              |
| Choose the columns, and keep those in a `Table`     | columns, table                              |
| Make values of the cells                            | rows: ids, numbers, times, repeats          |
"""

from dpmf._reading.api import read_ratings

__all__ = ["read_ratings"]
