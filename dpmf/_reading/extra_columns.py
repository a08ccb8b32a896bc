"""Finds the columns of amounts and of times, by their names and what they hold."""

from collections.abc import Collection

from dpmf._data.column_names import amount_columns, is_time_name, time_columns
from dpmf._data.content import Content
from dpmf._data.meaning import holds_amounts
from dpmf._reading.source import Options, Source
from dpmf._reading.table import Table
from dpmf._wording import listed


def has_amounts(table: Table, index: int) -> bool:
    return holds_amounts(table.header.cells[index] if table.header else "", lambda: table.content(index))


def find_amounts(table: Table, roles: dict[str, int], source: Source) -> dict[str, int]:
    if source.options.weight_column is False:
        return {}
    names = _free_names(table, roles)
    found = amount_columns([name if has_amounts(table, at) else "" for at, name in enumerate(names)])
    for index in [] if found else amount_columns(names):
        if not table.content(index).is_time:
            source.note(f"left out {table.label(index)}, which is named like amounts but holds no numbers")
    return _only_one("weight", found, table, source, roles)


def find_times(table: Table, roles: dict[str, int], source: Source) -> dict[str, int]:
    """By name, or else by content. It is an error to find none or several only if they were asked for."""
    names = _free_names(table, roles)
    found = time_columns(names)
    if len(found) != 1 or not _may_be_times(table.content(found[0])):
        free = [index for index in range(table.width) if index not in roles.values()]
        # Long ids can look like Unix times, so under another name only dates are taken.
        dated = [
            index
            for index in free
            if (content := table.content(index)).is_time
            if not names or is_time_name(names[index]) or (content.holds_dates and not found)
        ]
        found = [index for index in found if index in dated] or dated or found
    if not found and source.options.time_column is True:
        raise source.error("found no column of Unix times or dates; if there is one, set time_column= to it")
    return _only_one("time", found, table, source, roles)


def is_optional(role: str, roles: Collection[str], options: Options) -> bool:
    """Whether nobody asked for the column and the rows do without it, so that a fault in it is no error."""
    if role == "weight":
        return options.weight_column is None and "rating" in roles
    return role == "time" and options.time_column is None


def _may_be_times(content: Content) -> bool:
    """A `time` of day beside a `date` is not."""
    return content.is_time or content.is_numeric


def _free_names(table: Table, roles: dict[str, int]) -> list[str]:
    names = table.header.cells if table.header else []
    return ["" if index in roles.values() else name for index, name in enumerate(names)]


def _only_one(
    role: str, found: list[int], table: Table, source: Source, roles: dict[str, int]
) -> dict[str, int]:
    if len(found) < 2:
        return {role: found[0]} if found else {}
    rivals = listed([table.header.cells[at] if table.header else str(at + 1) for at in found])
    fix = f"choose one with {role}_column=, or none with {role}_column=False"
    cause = f"each of the columns {rivals} could be the {role}; {fix}"
    if not is_optional(role, roles, source.options):
        raise source.error(cause)
    source.note(f"left out the {role}s, since {cause}")
    return {}
