"""Reads a table a group of its files at a time, so that each group can be read by another process.

A sample of the files settles the columns for all. A group that is laid out otherwise is refused.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from dpmf._data.cells import is_number
from dpmf._messages import Keyword, Message
from dpmf._reading.columns import in_words, load_columns
from dpmf._reading.folders import stored_members
from dpmf._reading.formats import one_rating_a_row
from dpmf._reading.layouts.list_cells import separator_of_cells
from dpmf._reading.members import Member
from dpmf._reading.numbers import DECIMAL, marks_in, number_role
from dpmf._reading.parts import Outline, read_parts
from dpmf._reading.rows import pairs_frame, ratings_frame
from dpmf._reading.source import NoRowsError, Notes, Options, Source
from dpmf._reading.table import Table
from dpmf._wording import counted

_SAMPLED_BYTES = 2**22
_MOST_BYTES_TO_JOIN = 2**25
_FEWEST_GROUPS = 16  # where there are files enough


class Plan(NamedTuple):
    name: str
    options: Options
    outline: Outline
    roles: dict[str, int]
    layout: str | None
    description: str  # the format and the columns, in words
    notes: list[Message]


class Findings(NamedTuple):
    """What one group showed. Some of it is a fault only beside what another group showed."""

    name: str
    rows: int
    left_out: int
    notes: Notes
    spelling: str | None = None  # of the ratings
    has_comma: bool = False
    like_thousands: str | None = None


def list_files(path: str, source: Source) -> list[Member]:
    """By their whole paths, since the other processes have other current folders."""
    whole = Path(path).expanduser().absolute()
    if (members := stored_members(whole, source)) is None:
        whole.stat()
        members = stored_members([whole], source)
    assert members is not None
    return members


def in_groups(members: Sequence[Member]) -> list[Sequence[Member]]:
    """Small files are joined with those after them."""
    enough = min(_MOST_BYTES_TO_JOIN, sum(member.size for member in members) // _FEWEST_GROUPS)
    groups, start, size = [], 0, 0
    for end, member in enumerate(members, 1):
        size += member.size
        if size >= enough or end == len(members):
            groups.append(members[start:end])
            start, size = end, 0
    return groups


def make_plan(members: Sequence[Member], name: str, options: Options) -> Plan:
    with _source(name, options, members) as source:
        outline = Outline.of(members, source)
        # The groups will note what there is to say of the files themselves.
        table = _table(_sample(members), outline, replace(source, notes=Notes()))
        roles = load_columns(table, source)
    # A key that came late in the sample's JSON has to have the same position in every group.
    outline = replace(outline, names=table.stream.names) if table.stream.layout == "rows" else outline
    form = outline.form + (f", in {counted(len(members), 'file')}" if members[1:] else "")
    description = f"{form}; {in_words(table, roles)}"
    return Plan(name, options, outline, roles, _layout(table, roles), description, list(source.notes))


def read_group(
    group: Sequence[Member], plan: Plan, *, every_row: bool
) -> tuple[pd.DataFrame | None, Findings]:
    """Its rows, if it has any, as `read` would give them compactly."""
    label = group[0].label + (" or a file after it" if group[1:] else "")
    with _source(plan.name if group[1:] else label, plan.options, group) as source:
        try:
            table = _table(group, plan.outline, source)
            table.load(plan.roles.values())
            if not table.length:
                return None, Findings(label, 0, 0, Notes())
            if (layout := _layout(table, plan.roles)) != plan.layout:
                cause = f"{label}: is laid out as {layout}, but other parts as {plan.layout}"
                raise ValueError(Message(f"{cause}; if all are alike, set ", Keyword("layout")))
            frame = (
                pairs_frame(table, plan.roles)
                if every_row
                else ratings_frame(table, plan.roles, compact=True)
            )
        except NoRowsError as error:
            if error.left_out:
                source.notes.add("no row left", Message.of(error), label)
            return None, Findings(label, 0, error.left_out, source.notes)
    left_out = frame.attrs.get("rows_read", len(frame)) - len(frame)
    findings = Findings(label, len(frame), left_out, source.notes)
    if role := number_role(frame.columns.intersection([*plan.roles])):
        has_numbers = any(map(is_number, table.content(plan.roles[role]).values))
        findings = findings._replace(spelling="numbers" if has_numbers or layout == "lists" else "yes and no")
        if not plan.options.decimal:
            has_comma, like_thousands = marks_in(table.column(plan.roles[role]).texts)
            findings = findings._replace(has_comma=has_comma, like_thousands=like_thousands)
    return frame, findings


def notes_on_all(findings: Sequence[Findings], name: str) -> list[Message]:
    """Raises for what is wrong only when the groups are taken together."""
    with_comma = next((own for own in findings if own.has_comma), None)
    doubtful = next((own for own in findings if own.like_thousands), None)
    if with_comma and doubtful:
        cause = f"{doubtful.name}: {doubtful.like_thousands!r} may have a decimal mark or a thousands mark"
        raise ValueError(Message(f"{cause}, as {with_comma.name} has numbers with commas; set ", DECIMAL))
    spelled = {own.spelling: own.name for own in reversed(findings) if own.spelling}
    if len(spelled) > 1:
        cause = f"{spelled['yes and no']}: has yes and no for ratings, but {spelled['numbers']} has numbers"
        raise ValueError(f"{cause}; write all in one way")
    notes = Notes()
    for own in findings:
        notes.extend(own.notes)
    lacking = [own for own in findings if own.left_out]
    if lacking[1:] or any(not own.rows for own in lacking):
        total = counted(sum(own.left_out for own in lacking), "row")
        return [*notes, Message(f"{name}: left out {total} in all")]
    return list(notes)


@contextmanager
def _source(name: str, options: Options, members: Sequence[Member]) -> Iterator[Source]:
    source = Source(name, options)
    source.meter.stored = sum(member.size for member in members)
    with source.resources:
        source.resources.callback(pa.default_memory_pool().release_unused)
        yield source


def _sample(members: Sequence[Member]) -> list[Member]:
    """The largest file, and if that is small, others from all through the table."""
    largest = max(range(len(members)), key=lambda number: members[number].size)
    step = max(1, sum(member.size for member in members) // _SAMPLED_BYTES)
    others = range(0, len(members), step) if members[largest].size < _SAMPLED_BYTES else ()
    return [members[number] for number in sorted({largest, *others})]


def _table(members: Sequence[Member], outline: Outline, source: Source) -> Table:
    stream = one_rating_a_row(read_parts(members, outline, source))
    if not stream.has_ids and members[0].label != outline.label:
        raise source.error(
            "its rows have no ids, so a cluster cannot tell their users from those of other files"
        )
    return Table(stream)


def _layout(table: Table, roles: dict[str, int]) -> str | None:
    return "lists" if separator_of_cells(table, roles) else table.stream.layout
