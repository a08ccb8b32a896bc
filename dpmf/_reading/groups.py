"""Reads a table a group of its files at a time, so that each group can be read by another process.

A sample of the files settles the columns for all. A group that is laid out otherwise is refused.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from dpmf._data.cells import is_number, verdict
from dpmf._reading.columns import find_columns, in_words, likely_columns
from dpmf._reading.formats import read_unpacked
from dpmf._reading.json.records import FORM as JSON
from dpmf._reading.layouts.list_cells import with_one_item_a_row
from dpmf._reading.layouts.reader import with_one_rating_a_row
from dpmf._reading.members import Member
from dpmf._reading.names import named_roles
from dpmf._reading.numbers import marks_in, number_role
from dpmf._reading.parts.folders import stored_members
from dpmf._reading.parts.joining import Key, column_keys, described, read_parts, require_ids
from dpmf._reading.parts.notes import AlikeNotes
from dpmf._reading.parts.reader import PartReader
from dpmf._reading.parts.texts import TextParts
from dpmf._reading.rows import pairs_frame, ratings_frame
from dpmf._reading.source import AllLeftOutError, NoRowsError, Options, Source
from dpmf._reading.table import HEAD_ROWS, Table, Wanted
from dpmf._wording import counted

_SAMPLED_BYTES = 2**22
_MOST_BYTES_TO_JOIN = 2**25
_FEWEST_GROUPS = 16  # where there are files enough


class Outline(NamedTuple):
    """What all groups of a table have in common."""

    label: str
    description: str
    keys: frozenset[Key]
    is_json: bool
    layout: str
    spelling: str | None  # of the ratings, if there are any


@dataclass(frozen=True)
class Plan:
    name: str
    options: Options
    text_parts: TextParts | None
    roles: dict[str, Key]
    outline: Outline
    layout: str
    """The format and the columns, in words."""
    notes: list[str]


class Group(NamedTuple):
    members: Sequence[Member]
    is_first: bool


class Findings(NamedTuple):
    """Of one group. They make sense only beside those of the others."""

    name: str
    rows: int
    left_out: int
    notes: list[str]
    has_comma: bool = False
    like_thousands: str | None = None


def list_files(path: str, source: Source) -> list[Member]:
    """By their whole paths, since the other processes have other current folders."""
    whole = Path(path).expanduser().absolute()
    members = stored_members(whole, source)
    if members is None:
        whole.stat()
        members = stored_members([whole], source)
    assert members is not None
    source.require_size(sum(member.size for member in members))
    return members


def in_groups(members: Sequence[Member]) -> list[Group]:
    """Small files are joined with those after them."""
    enough = min(_MOST_BYTES_TO_JOIN, sum(member.size for member in members) // _FEWEST_GROUPS)
    groups, start, size = [], 0, 0
    for end, member in enumerate(members, 1):
        size += member.size
        if size >= enough or end == len(members):
            groups.append(Group(members[start:end], start == 0))
            start, size = end, 0
    return groups


def make_plan(members: Sequence[Member], name: str, options: Options) -> Plan:
    with _source(name, options, members) as source:
        text_parts = PartReader(members, source, read_unpacked).text_parts if members[1:] else None
        sample = _sample(members)
        unheard = replace(source, notes=[])  # the groups will note the same
        table = _table(sample, text_parts, unheard, likely_columns(source))
        roles = find_columns(table, source)
        outline = _outline(table, with_one_item_a_row(table, roles, unheard), roles, sample)
    keys = {role: column_keys(table)[at] for role, at in roles.items()}
    layout = f"{table.form.rpartition(', in ')[0] or table.form}; {in_words(table, roles)}"
    return Plan(name, options, text_parts, keys, outline, layout, source.notes)


def read_group(group: Group, plan: Plan, *, every_row: bool) -> tuple[pd.DataFrame | None, Findings]:
    """Its rows, if it has any, as `read` would give them compactly."""

    def wanted(head: Table) -> list[int]:
        return [at for at, key in enumerate(column_keys(head)) if key in plan.roles.values()]

    label = _label(group.members)
    with _source(plan.name if group.members[1:] else label, plan.options, group.members) as source:
        try:
            table = _table(group.members, plan.text_parts, source, wanted)
            if not group.is_first:
                require_ids(source)
            keys = column_keys(table)
            roles = {role: keys.index(key) for role, key in plan.roles.items() if key in keys}
            rows = with_one_item_a_row(table, roles, source) if len(roles) == len(plan.roles) else table
            _require_agreement(_outline(table, rows, roles, group.members), plan)
            if every_row:
                pairs = pairs_frame(rows, roles, source)
                return pairs, Findings(label, len(pairs), 0, source.notes)
            frame = ratings_frame(rows, roles, source, compact=True)
        except AllLeftOutError as error:
            return None, Findings(label, 0, error.rows, [str(error)])
        except NoRowsError:
            return None, Findings(label, 0, 0, [])
        findings = Findings(label, len(frame), frame.attrs["rows_read"] - len(frame), source.notes)
        if (role := number_role(frame.columns)) and not plan.options.decimal:
            has_comma, like_thousands = marks_in(rows.column(roles[role]).texts)
            findings = findings._replace(has_comma=has_comma, like_thousands=like_thousands)
    return frame, findings


def notes_on_all(findings: Sequence[Findings], name: str) -> list[str]:
    """Raises for what is wrong only when the groups are taken together."""
    with_comma = next((own for own in findings if own.has_comma), None)
    doubtful = next((own for own in findings if own.like_thousands), None)
    if with_comma and doubtful:
        raise ValueError(
            f"{doubtful.name}: {doubtful.like_thousands!r} may have a decimal mark or a thousands mark, "
            f"as {with_comma.name} has numbers with commas; set decimal="
        )
    alike = AlikeNotes("file group")
    for number, own in enumerate(findings):
        alike.add(number, own.notes)
    notes = alike.firsts()
    lacking = [own for own in findings if own.left_out]
    if lacking[1:] or any(not own.rows for own in lacking):
        notes.append(f"{name}: left out {counted(sum(own.left_out for own in lacking), 'row')} in all")
    return notes


def _label(members: Sequence[Member]) -> str:
    return members[0].label + (" or a file after it" if members[1:] else "")


@contextmanager
def _source(name: str, options: Options, members: Sequence[Member]) -> Iterator[Source]:
    source = Source(name, options)
    source.limits.packed = sum(member.size for member in members)
    with source.resources:
        source.resources.callback(pa.default_memory_pool().release_unused)
        yield source


def _sample(members: Sequence[Member]) -> list[Member]:
    """The largest file, and if that is small, others from all through the table."""
    largest = max(range(len(members)), key=lambda number: members[number].size)
    step = max(1, sum(member.size for member in members) // _SAMPLED_BYTES)
    others = range(0, len(members), step) if members[largest].size < _SAMPLED_BYTES else ()
    return [members[number] for number in sorted({largest, *others})]


def _table(members: Sequence[Member], text_parts: TextParts | None, source: Source, wanted: Wanted) -> Table:
    reader = PartReader(members, source, read_unpacked)
    reader.text_parts = text_parts  # the whole table's, of which only the first file may have the header
    return with_one_rating_a_row(read_parts(reader, wanted), source, wanted)


def _outline(table: Table, rows: Table, roles: dict[str, int], members: Sequence[Member]) -> Outline:
    ratings = rows.column(roles["rating"]).texts[:HEAD_ROWS].to_pylist() if "rating" in roles else []
    return Outline(
        _label(members),
        described(table),
        frozenset(column_keys(table)),
        table.form.startswith(JSON),
        (table.layout or "rows") if rows is table else "lists",
        next(filter(None, map(_spelling, ratings)), None),
    )


def _spelling(rating: str) -> str | None:
    return "numbers" if is_number(rating) else None if verdict(rating) is None else "yes and no"


def _require_agreement(own: Outline, plan: Plan) -> None:
    usual = plan.outline
    if own.is_json and usual.is_json:  # where a key is left out if its value is null
        own_roles, usual_roles = (
            named_roles([name for name, _ in it.keys], plan.options) for it in (own, usual)
        )
        agrees = own_roles == usual_roles and own.keys >= set(plan.roles.values())
    else:
        agrees = own.keys == usual.keys
    if own.layout != usual.layout:
        cause = (
            f"is laid out as {own.layout}, but {usual.label} as {usual.layout}; if all are alike, set layout="
        )
    elif not agrees:
        fix = "make them agree, or choose the files of one table with member="
        cause = f"has {own.description}, but {usual.label} has {usual.description}; {fix}"
    elif len({own.spelling, usual.spelling} - {None}) > 1:
        cause = (
            f"has {own.spelling} for ratings, but {usual.label} has {usual.spelling}; write all in one way"
        )
    else:
        return
    raise ValueError(f"{own.label}: {cause}")
