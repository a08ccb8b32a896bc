"""`read_ratings`, and the fuller answer that the command line asks for."""

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, cast

import pandas as pd
import pyarrow as pa

from dpmf._messages import Message
from dpmf._reading.columns import in_words, load_columns
from dpmf._reading.event_store import is_event_store, with_stored_events
from dpmf._reading.files import Bytes, File, Files
from dpmf._reading.folders import stored_members
from dpmf._reading.formats import one_rating_a_row, read_format
from dpmf._reading.members import Member, is_one_file
from dpmf._reading.meter import Meter
from dpmf._reading.parts import Outline, read_parts
from dpmf._reading.rows import pairs_frame, ratings_frame
from dpmf._reading.source import LayoutName, Options, Repeats, Source
from dpmf._reading.stream import Stream
from dpmf._reading.table import Table
from dpmf._reading.unpacking import Unpacked, unpack
from dpmf._settings.warning import warn


class Reading(NamedTuple):
    frame: pd.DataFrame
    name: str
    layout: str
    """The format and the columns that were used, in words."""
    notes: list[Message]


def read_ratings(
    file: Files,
    *,
    user_column: str | int | None = None,
    item_column: str | int | None = None,
    rating_column: str | int | Literal[False] | None = None,
    weight_column: str | int | Literal[False] | None = None,
    time_column: str | int | bool | None = None,
    header: bool | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    member: str | None = None,
    repeats: Repeats = "keep",
    max_bytes: int | None = None,
    layout: LayoutName | None = None,
    unrated: float | Sequence[float] | Literal[False] | None = None,
    verbose: bool | None = None,
    table: str | None = None,
    kind_column: str | int | Literal[False] | None = None,
    kind_weights: Mapping[Any, float] | None = None,
) -> pd.DataFrame:
    """Read ratings or events from a file, or from many, into a pandas frame.

    It reads delimited text such as CSV, and JSON, Excel, Parquet and SQLite, also compressed or archived. The
    format, layout, encoding, separator, header and columns are found from the content, so most files need no
    options. A row without a user, an item or a rating is left out. Whatever is left out, merged or guessed is
    reported by a `UserWarning`. docs/data.md has the rules.

    Args:
        file: The path of a file or a folder, a pattern such as `part-*.csv`, a list of paths, or a file
            opened in binary mode. If a list has the file of events of `dpmf serve`, its events follow the
            others' rows, and the ids that were deleted there are left out.
        user_column: The users' column, by name or by number counted from 1. None (default) finds it.
        item_column: The items' column, by name or number. None (default) finds it.
        rating_column: The ratings' column, by name or number, or False to read the rows as events (pairs with
            no rating). None (default) finds it, if there is one.
        weight_column: The column of amounts, by name or number, or False to leave them out. In a file with no
            ratings, None (default) finds a name such as plays, quantity or watch_time.
        time_column: The column of Unix times or dates, by name or number, or True to find it. None (default)
            reads no times.
        header: Whether the table starts with a row of names. None (default) detects it.
        separator: What stands between values. " " is any run of spaces and tabs. None (default) detects it.
        decimal: The decimal mark, "." or ",", which settles a rating such as 1,234. None (default) detects
            it.
        encoding: The text's encoding, such as "cp1250". None (default) detects it.
        sheet: The sheet to read from a workbook, or the key of the records in a JSON object. None (default)
            finds it.
        member: The file, subfolder or pattern to read from a folder or an archive. None (default) finds it.
        repeats: For a user and item that come more than once: "keep" (default) every row, keep the "last", or
            keep one row with their "mean".
        max_bytes: The most that the file may hold when unpacked. None (default) reads whatever fits in
            memory, unless it unpacks to over 1 GiB and 100 times its size.
        layout: "rows" with one rating each, a "matrix" of users by items, "lists" of each user's items, or
            "baskets" of items with no user, which are numbered from 1. None (default) detects all but those.
        unrated: The rating, or ratings, that mean "not rated", such as 99. Those rows are left out. False
            says that there is no such marker. With None (default), a likely marker gets a warning.
        verbose: Whether to show a progress bar. None (default) shows it on a terminal, if the reading takes a
            while.
        table: The table or view to read from an SQLite database. None (default) finds it.
        kind_column: The column that says what kind of event a row is, by name or number, or False to ignore
            it. None (default) finds it.
        kind_weights: A weight for each kind, such as {"view": 1, "purchase": 5, "refund": -5}. It becomes
            the row's "weight", times its amount if you name a `weight_column`. With None (default), all
            kinds count the same, with a warning.

    Returns:
        A frame in the file's order, with the columns "user" and "item", as strings (docs/data.md#ids), and
        "rating", as floats. A file of events gives no "rating". Amounts come as "weight", and times, if asked
        for, as "time", in UTC. Its `attrs` has the counts "rows_read", "missing_ids", "missing_ratings" and
        "repeated_pairs".

    Raises:
        ValueError: The file is broken or ambiguous. The message names it, the line and the cause.
        OSError: The file cannot be opened.
    """
    options = Options(
        user_column=user_column,
        item_column=item_column,
        rating_column=rating_column,
        weight_column=weight_column,
        time_column=time_column,
        header=header,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        member=member,
        repeats=repeats,
        max_bytes=max_bytes,
        layout=layout,
        unrated=unrated,
        table=table,
        kind_column=kind_column,
        kind_weights=kind_weights,
    )
    reading = read(file, options, verbose=verbose)
    for note in reading.notes:
        warn(note)
    return reading.frame


def read(
    file: Files,
    options: Options,
    *,
    every_row: bool = False,
    also: Collection[str] = (),
    compact: bool = False,
    verbose: bool | None = False,
) -> Reading:
    """Read a file. `every_row` gives the user and item of each row, with none left out or merged.

    `also` has the roles to take where a column has them, unasked: "weight" beside ratings, "time", and
    "order" for the "rank" or the "score" of lists.
    `compact` gives the ids as categories and the numbers in single precision, as training needs no more.
    """
    paths = list(file) if isinstance(file, list | tuple) else [file]
    if stores := [path for path in paths if is_event_store(path)]:
        if stores[1:]:
            raise ValueError(f"{stores[1]} is a second file of a server's events, and only one can be read")
        if others := [path for path in paths if path is not stores[0]]:
            rest = cast(Files, others if others[1:] else others[0])
            first = read(rest, options, every_row=every_row, also=also, compact=compact, verbose=verbose)
        else:
            first = None
        roles = [] if every_row else _possible_roles(options, also)
        frame = with_stored_events(first and first.frame, Path(cast(str, stores[0])).expanduser(), roles)
        if first is None:
            return Reading(frame, str(stores[0]), "a server's events", [])
        return first._replace(frame=frame, layout=f"{first.layout}; then the events of {stores[0]}")
    source = Source(_name_of(file), options, meter=Meter(verbose))
    with source.resources:
        source.resources.callback(pa.default_memory_pool().release_unused)
        source.resources.callback(source.meter.close)
        stream = one_rating_a_row(_open(file, source))
        table = Table(stream)
        columns = load_columns(table, stream.source, also=also)
        frame = pairs_frame(table, columns) if every_row else ratings_frame(table, columns, compact=compact)
    return Reading(
        frame, stream.source.name, f"{stream.form}; {in_words(table, columns)}", list(source.notes)
    )


def _possible_roles(options: Options, also: Collection[str]) -> list[str]:
    wanted = {
        "rating": options.wants_ratings,
        "weight": options.weight_column is not False,
        "time": "time" in also if options.time_column is None else options.time_column is not False,
    }
    return [role for role in wanted if wanted[role]]


def _open(file: Files, source: Source) -> Stream:
    found: Unpacked | list[Member] | None = stored_members(file, source)
    if found is None:
        found = unpack(Bytes.of(cast(File, file), source), source.options.member)
    elif isinstance(found, list) and is_one_file(found):
        found = unpack(found[0].content(source), found[0].wanted)
    return (
        read_parts(found, Outline.of(found, source), source)
        if isinstance(found, list)
        else read_format(found)
    )


def _name_of(file: Files) -> str:
    if isinstance(file, list | tuple):
        return f"{file[0]} and others" if file else "the list"
    if isinstance(file, str | os.PathLike):
        return str(Path(file).expanduser())
    return str(getattr(file, "name", "the file"))
