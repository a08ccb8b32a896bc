"""Recognises a file's columns by their names."""

from collections.abc import Sequence

from dpmf._data.cells import is_number
from dpmf._data.column_names import USUAL_NAMES, plain, usual_columns
from dpmf._reading.source import Options


def matching_columns(header: Sequence[str], role: str, options: Options) -> list[int]:
    """The columns with the best claim to a role: by the caller's name for it, or else by the usual ones."""
    chosen = options.chosen_columns.get(role)
    if isinstance(chosen, str):
        exact = [index for index, name in enumerate(header) if name.strip() == chosen.strip()]
        return exact or [index for index, name in enumerate(header) if plain(name) == plain(chosen) != ""]
    return usual_columns(header, role)


def named_roles(cells: Sequence[str], options: Options) -> set[str]:
    distinct = list(set(cells))  # a matrix's row has thousands of cells and few values
    return {role for role in USUAL_NAMES if matching_columns(distinct, role, options)}


def is_named_header(cells: Sequence[str], options: Options) -> bool:
    """Whether a row names the columns beyond doubt. `user,movie,5` is a rating."""
    roles = named_roles(cells, options)
    return len(roles) == 3 or (len(roles) == 2 and not any(map(is_number, cells)))
