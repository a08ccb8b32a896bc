"""Shows some cells of a column that may not be in use, in little memory whatever they hold."""

import pyarrow as pa
import pyarrow.compute as pc

from dpmf._reading.table import Column

UNSEEN = "\N{HORIZONTAL ELLIPSIS}"
"""Stands for a cell that is too large to look at. It is neither blank nor a number."""

_MOST_CHARACTERS = 2**24
_SHORTEST_CUT = 256


def glimpse(cells: Column, among: int) -> pa.Array:
    """The cells as strings, each cut to its share of the room for `among` of them."""
    longest = max(_SHORTEST_CUT, _MOST_CHARACTERS // max(1, among))
    return pc.utf8_slice_codeunits(cells.texts, 0, longest).take(cells.codes)
