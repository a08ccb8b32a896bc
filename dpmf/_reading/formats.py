"""Hands a file to the reader for its format."""

from typing import cast

from dpmf._reading.files import Bytes, File, Files
from dpmf._reading.json.shapes import read_json
from dpmf._reading.layouts.reader import read_any_text, with_one_rating_a_row
from dpmf._reading.members import Member, is_one_file
from dpmf._reading.parquet.reader import read_parquet
from dpmf._reading.parts.folders import stored_members
from dpmf._reading.parts.joining import read_parts
from dpmf._reading.parts.reader import PartReader
from dpmf._reading.source import Source
from dpmf._reading.table import Table, Wanted
from dpmf._reading.unpacking import Unpacked, unpack_any
from dpmf._reading.workbooks.reader import read_workbook


def read_table(file: Files, source: Source, wanted: Wanted) -> Table:
    found = _find(file, source)
    if isinstance(found, list):
        table = read_parts(PartReader(found, source, read_unpacked), wanted)
    else:
        table = read_unpacked(found, wanted)
    return with_one_rating_a_row(table, source, wanted)


def _find(file: Files, source: Source) -> Unpacked | list[Member]:
    members = stored_members(file, source)
    if members is None:
        return unpack_any(Bytes.of(cast(File, file), source), source.options.member)
    source.require_size(sum(member.size for member in members))
    if not is_one_file(members):
        return members
    source.name = members[0].label
    return unpack_any(members[0].content(source), members[0].wanted)


def read_unpacked(unpacked: Unpacked, wanted: Wanted) -> Table:
    form, content = unpacked
    if form == "text":
        return read_any_text(content, wanted)
    if form == "json":
        return read_json(content, wanted)
    return read_workbook(content) if form == "workbook" else read_parquet(content)
