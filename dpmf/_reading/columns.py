"""Asks `find_schema` which of a table's columns is what, and places its remarks in the file."""

from collections.abc import Collection
from dataclasses import replace
from typing import Literal

from dpmf._data.columns import Choices, ColumnError, Columns
from dpmf._data.schema import find_schema
from dpmf._messages import Keyword, Message
from dpmf._reading.source import Notes, Options, Source
from dpmf._reading.table import Table
from dpmf._wording import listed


def find_columns(table: Table, source: Source, *, also: Collection[str] = ()) -> dict[str, int]:
    """The index of each role's column. `also` has the roles to take although nobody asked for them."""
    options, header = source.options, table.header
    names, line = (header.cells, header.line or None) if header else ([""] * table.width, None)
    columns = Columns(names, table.content, table.label, "row" if line else "names" if header else None)
    try:
        schema = find_schema(columns, _choices(options, also=also))
    except ColumnError as error:
        raise source.error(Message.of(error), line if header else table.line_of(0)) from None
    for remark in schema.remarks:
        source.note(remark, line)
    for role, doubt in schema.doubts.items():
        if not is_optional(role, schema.roles, options):
            raise source.error(doubt, line)
        source.note(Message(f"left out the {role}s, since ", doubt))
    if options.time_column is True and schema.time is None:
        finding = "found no column of Unix times or dates"
        raise source.error(Message(f"{finding}; if there is one, set ", Keyword("time_column"), " to it"))
    if options.kind_weights and schema.kind is None:
        finding = f"found no column with any of the kinds {listed([*options.weights_by_kind])}"
        raise source.error(Message(f"{finding}; check them, or set ", Keyword("kind_column")))
    return schema.roles


def load_columns(table: Table, source: Source, *, also: Collection[str] = ()) -> dict[str, int]:
    """Find the columns and read them: in one pass, if the first rows foretell which they are."""
    try:
        likely = list(find_columns(table.preview(), replace(source, notes=Notes()), also=also).values())
    except ValueError:  # the rest of the file may yet settle it
        likely = [0]
    table.load(likely)
    if not table.length:
        raise source.no_rows()
    roles = find_columns(table, source, also=also)
    table.load(roles.values())
    return roles


def is_optional(role: str, roles: Collection[str], options: Options) -> bool:
    """Whether nobody asked for the column and the rows do without it, so that a fault in it is no error."""
    if role == "weight":
        return options.weight_column is None and "rating" in roles
    return role == "time" and options.time_column is None


def in_words(table: Table, roles: dict[str, int]) -> str:
    return ", ".join(f"{role}s in {table.label(index)}" for role, index in roles.items())


def _choices(options: Options, *, also: Collection[str]) -> Choices:
    weights: Literal["always", "without ratings"] = "always" if "weight" in also else "without ratings"
    return Choices(
        options.chosen_columns,
        ratings=options.wants_ratings,
        weights="never" if options.weight_column is False else weights,
        times=options.time_column is True or ("time" in also and options.time_column is None),
        insists_on_times=options.time_column is True,
        kinds=None if options.kind_column is False else options.weights_by_kind,
        order="order" in also,
    )
