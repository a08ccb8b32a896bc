"""Tells from its name alone whether a column that not all rows have could be of use."""

from dpmf._data.column_names import is_amount_name, is_time_name, plain
from dpmf._reading.names import named_roles
from dpmf._reading.source import Options


def may_have_role(name: str, options: Options) -> bool:
    chosen = [plain(column) for column in options.chosen_columns.values() if isinstance(column, str)]
    is_time = options.time_column is not False and is_time_name(name)
    return plain(name) in chosen or is_time or is_amount_name(name) or bool(named_roles([name], options))
