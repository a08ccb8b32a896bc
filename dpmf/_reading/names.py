"""Recognises a header, and the keys of records, by the names in them."""

from collections.abc import Sequence

from dpmf._data.cells import is_number
from dpmf._data.column_names import (
    USUAL_NAMES,
    columns_named,
    is_amount_name,
    is_time_name,
    plain,
    usual_columns,
)
from dpmf._reading.source import Options


def matching_columns(header: Sequence[str], role: str, options: Options) -> list[int]:
    """The columns with the best claim to a role: by the caller's name for it, or else by the usual ones."""
    chosen = options.chosen_columns.get(role)
    if isinstance(chosen, str):
        return columns_named(header, chosen)
    return usual_columns(header, role)


def named_roles(cells: Sequence[str], options: Options) -> set[str]:
    distinct = list(set(cells))  # a matrix's row has thousands of cells and few values
    return {role for role in USUAL_NAMES if matching_columns(distinct, role, options)}


def is_named_header(cells: Sequence[str], options: Options) -> bool:
    """Whether a row names the columns beyond doubt. `user,movie,5` is a rating."""
    roles = named_roles(cells, options)
    return len(roles) == 3 or (len(roles) == 2 and not any(map(is_number, cells)))


def may_have_role(name: str, options: Options) -> bool:
    """Whether a column that not all rows have could be of use, by its name alone."""
    chosen = [plain(column) for column in options.chosen_columns.values() if isinstance(column, str)]
    is_time = options.time_column is not False and is_time_name(name)
    return plain(name) in chosen or is_time or is_amount_name(name) or bool(named_roles([name], options))
