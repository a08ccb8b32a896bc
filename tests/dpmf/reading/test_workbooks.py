"""Workbooks in all four formats: their values, their sheets, and files made to take too much."""

import datetime
import io
import sys
import zipfile
from importlib.metadata import version

import openpyxl
import pytest
import python_calamine
from fuzzing import fuzz, mutated
from packaging.version import Version
from workbook_files import (
    by_place,
    ods,
    ods_cell,
    ods_row,
    ods_rows,
    unzipped,
    xls,
    xlsb,
    xlsx,
    xlsx_of_xml,
    zipped,
)

from dpmf._reading.files import Bytes
from dpmf._reading.header import Layout
from dpmf._reading.source import Options, Source
from dpmf._reading.workbooks.reader import read_workbook
from dpmf._reading.workbooks.worker import cell_text

CELLS = [["user", "item", "rating"], ["007", 12, 4.1], ["b", 1e15, 3]]
ROWS = [("007", "12", 4.1), ("b", "1000000000000000", 3.0)]
CORNERS = {xlsx: (2**20 - 1, 2**14 - 1), ods: (2**20 - 1, 2**14 - 1), xlsb: (2**20 - 1, 2**14 - 1)}
CORNERS[xls] = (2**16 - 1, 255)
every_format = pytest.mark.parametrize("write", CORNERS)
calamine_as_reference = pytest.mark.skipif(
    Version(version("python-calamine")) < Version("0.5.4"),
    reason="an older calamine misreads some cells of these formats, which dpmf reads without it",
)


def grid(content):
    """Every cell of the rows that are not blank, by the row's number."""
    source = Source("book", Options())
    with source.resources:
        file = Bytes.of(io.BytesIO(content), source)
        table = read_workbook(file, lambda head, _: Layout(None, 1, len(head[0].cells)))
        columns = [table.column(index) for index in range(table.width)]
        return {table.line_of(row): [column.text(row) for column in columns] for row in range(table.length)}


def grid_by_calamine(content):
    sheet = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_index(0)
    rows = enumerate(sheet.to_python(), sheet.start[0] + 1)
    return {line: list(map(cell_text, row)) for line, row in rows if any(cell != "" for cell in row)}


def worksheet(rows, before="", after=""):
    return f"<worksheet>{before}<sheetData>{rows}</sheetData>{after}</worksheet>"


def row_xml(*values):
    """Cells that do not say where they are. A value in a list is the number of a shared string."""
    forms = {str: '<c t="inlineStr"><is><t>{}</t></is></c>', list: '<c t="s"><v>{0[0]}</v></c>'}
    return f"<row>{''.join(forms.get(type(it), '<c><v>{}</v></c>').format(it) for it in values)}</row>"


TABLE_XML = "".join(row_xml(*row) for row in CELLS)


@every_format
def test_a_workbook_of_several_sheets(read, refusal, write):
    result = read(write(Empty=[], Notes=[["Read me"]], Data=CELLS))
    assert result.rows == ROWS
    assert "one of 2 sheets" in result.notes
    both = write(May=CELLS, June=CELLS[:2])
    assert "choose one with sheet=" in refusal(both)
    assert read(both, sheet="June").rows == ROWS[:1]
    assert "'July' is not one of the sheets 'May', 'June'" in refusal(both, sheet="July")


def test_a_sheet_with_a_title_margins_and_dates(read, refusal):
    when = datetime.datetime(2024, 5, 1)
    rows = [[], [None, "My ratings"], [], *([None, *row, when] for row in CELLS[1:])]
    assert read(xlsx(Data=rows)).rows == ROWS
    assert "(sheet 'Data'), row 7: the rating 'good'" in refusal(xlsx(Data=[*rows, [], [None, 1, 2, "good"]]))


def test_only_the_binary_formats_need_the_extra(read, refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    assert "excel extra" in refusal(xls(Data=CELLS))
    assert read(xlsx(Data=CELLS)).rows == read(ods(Data=CELLS)).rows == ROWS


@calamine_as_reference
@pytest.mark.parametrize("is_from_1904", [False, True])
@pytest.mark.parametrize("has_iso_dates", [False, True])
def test_xlsx_values_are_those_that_calamine_gives(is_from_1904, has_iso_dates):
    book = openpyxl.Workbook(iso_dates=has_iso_dates)
    if is_from_1904:
        book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    moment = datetime.datetime(2024, 2, 29, 18, 30, 5, 250_000)
    for value in (moment, moment.date(), moment.time(), True, False, "#N/A", " a ", "a\nb", "é_x000D_", "=1"):
        book.active.append([1, value])
    formats = ["0.00", "0%", "d/m/yy", "mm:ss", "[h]:mm:ss", "h:mm AM/PM", '0 "days"', r"0\d", "[Red]0", "@"]
    for code in [*formats, "[$-409]mmm yyyy", "0.0E+00", "General", "#,##0_);(d)", "[$€-2] 0"]:
        for number in (0, 0.25, 1, 59, 61.5, 45_000, 45_000.123456, -3):
            book.active.append([1, number])
            book.active.cell(book.active.max_row, 2).number_format = code
    book.save(saved := io.BytesIO())
    assert grid(saved.getvalue()) == grid_by_calamine(saved.getvalue())


@calamine_as_reference
def test_ods_values_are_those_that_calamine_gives():
    values = [
        ("percentage", "value", "0.5"),
        ("boolean", "boolean-value", "true"),
        ("date", "date-value", "2024-02-29"),
        ("date", "date-value", "2024-02-29T18:30:05.25"),
        ("time", "time-value", "PT18H30M05S"),
        ("time", "time-value", "PT255H10M10S"),
        ("string", "string-value", "a"),
    ]
    form = '<table:table-cell office:value-type="{}" office:{}="{}"><text:p>shown</text:p></table:table-cell>'
    comment = "<office:annotation><text:p>a comment</text:p></office:annotation><text:p>"
    cells = [
        *(form.format(*value) for value in values),
        ods_cell('a<text:s text:c="2"/><text:span>b</text:span> &amp;</text:p><text:p>c'),
        ods_cell("a").replace("<text:p>", comment),
        "<table:covered-table-cell/>",
        ods_cell(7, times=3),
    ]
    content = ods(Data=ods_row(ods_cell(), 2) + ods_row("".join(cells), 2))
    assert grid(content) == grid_by_calamine(content)


def test_xlsx_as_other_programs_write_it(read):
    strings = "<si><r><t>\n_x0030_\n</t></r>\n<r><t>07</t></r><rPh><t>zero</t></rPh></si>"
    rows = (
        row_xml(*CELLS[0])
        + "<row r='5'><c t='s' r='A5'>\n<v>0</v>\n</c><c><f>6*2</f><v>12</v></c><c><v>4.1</v></c></row>"
        + '<row><c t="str"><v>b</v></c><c r = "C6"><v>3</v></c><c r="b6"><v>1E15</v></c><c r="Z6"/></row>'
    )
    merged = '<mergeCells count="4000000000"><mergeCell ref="D1:XFD1048576"/></mergeCells>'
    xml = worksheet(rows, '<dimension ref="A1:XFD1048576"/>', merged)
    prefixed = xml.replace("<", "<x:").replace("<x:/", "</x:")
    for form in (xml, prefixed, xml.encode("utf-16")):
        assert read(xlsx_of_xml(strings, Data=form)).rows == ROWS


def test_an_ods_file_that_ends_in_empty_repeats(capped):
    rest = ods_row(ods_cell(None, 2**14), 2**20) + ods_row(ods_cell("", 2**40), 2**40)
    assert capped(ods(Data=ods_rows(CELLS) + rest)).rows == ROWS


@every_format
def test_a_far_cell_in_another_sheet(capped, write):
    content = write(Notes={(0, 0): "x", CORNERS[write]: "x"}, Data=CELLS)
    assert capped(content).rows == capped(content, sheet="Data").rows == ROWS


@every_format
def test_a_far_cell_in_the_sheet_in_use(capped, write):
    row, column = CORNERS[write]
    outcome = capped(write(Data=by_place(CELLS) | {(row, min(column, 2000)): "x"}))
    if write in (xlsx, ods):
        assert outcome.rows == ROWS
    else:
        assert "delete cells far from the table, save it as .xlsx, or raise max_bytes=" in outcome.error


def test_max_bytes_gives_a_binary_workbook_more_memory(read, refusal, monkeypatch):
    monkeypatch.setattr("dpmf._reading.workbooks.binary._LEAST_MEMORY", 2**26)
    content = xls(Data=by_place(CELLS) | {(10_000, 255): "x"})
    assert "raise max_bytes=" in refusal(content, max_bytes=10**5)
    assert read(content, max_bytes=10**9).rows == ROWS


@pytest.mark.parametrize("write", [xls, xlsb])
def test_a_false_count_of_rows(capped, write):
    outcome = capped(write(declared_rows=2**32 - 1, Data=CELLS))
    assert outcome.rows == ROWS or "damaged" in outcome.error


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (ods_row(ods_cell(1, 2**14), 2**20), "raise max_bytes="),
        (ods_row(ods_cell(1, 3), 10**8), "raise max_bytes="),
        (ods_row(ods_cell(1, 2**40), 2**40), "outside the sheet"),
        (ods_row(ods_cell('a<text:s text:c="4000000000"/>') + ods_cell(1, 2)), "raise max_bytes="),
    ],
    ids=["area", "rows", "outside", "spaces"],
)
def test_ods_repeats_count_only_in_the_sheet_in_use(capped, rows, cause):
    assert cause in capped(ods(Data=ods_rows(CELLS) + rows)).error
    assert capped(ods(Other=rows, Data=CELLS)).rows == ROWS


def test_long_texts_count_only_in_the_columns_in_use(capped):
    def sheet(*cells):
        return worksheet(row_xml(*CELLS[0], "review") + row_xml(*cells) * 3000)

    strings = f"<si><t>{'x' * 10**6}</t></si>"
    assert capped(xlsx_of_xml(strings, Data=sheet("007", 12, 4.1, [0]))).rows[0] == ROWS[0]
    assert "raise max_bytes=" in capped(xlsx_of_xml(strings, Data=sheet([0], 12, 4.1, "a"))).error
    spaces = ods_cell('a<text:s text:c="4000000000"/>')
    rows = ods_rows([[*CELLS[0], "review"]]) + ods_row("".join(map(ods_cell, CELLS[1])) + spaces)
    assert capped(ods(Data=rows)).rows == ROWS[:1]


def test_a_long_text_in_many_cells_of_a_binary_workbook(capped):
    content = xlsb(Data=[CELLS[0], *[["x" * 10**6, 1, 2]] * 3000])
    assert "over the limit" in capped(content, max_bytes=10**5).error


def test_a_bomb_counts_only_in_a_part_in_use(read, refusal, monkeypatch):
    monkeypatch.setattr("dpmf._reading.workbooks.cells._LEAST_ROOM", 2**16)
    bomb = worksheet("<row/>" * 200_000 + TABLE_XML)
    assert "raise max_bytes=" in refusal(xlsx_of_xml(Data=bomb))
    result = read(xlsx_of_xml("<si/>" * 200_000, Other=bomb, Data=worksheet(TABLE_XML)))
    assert result.rows == ROWS
    assert "'Other' could not be looked into" in result.notes
    assert read(xlsx_of_xml(Data=bomb), max_bytes=10**7).rows == ROWS


def test_a_bomb_is_refused_before_most_of_it_is_parsed(refusal, monkeypatch):
    monkeypatch.setattr("dpmf._reading.workbooks.parts._UNSUSPECTED_BYTES", 1000)
    assert "raise max_bytes=" in refusal(xlsx_of_xml(Data="<broken<" + " " * 10**6), max_bytes=10**5)


def test_the_looks_at_many_sheets_share_one_limit(refusal, monkeypatch):
    monkeypatch.setattr("dpmf._reading.workbooks.cells._LEAST_ROOM", 0)
    empty = {f"Empty{number}": worksheet("<row/>" * 10_000) for number in range(12)}
    assert "choose one with sheet=" in refusal(xlsx_of_xml(**empty, Data=worksheet(TABLE_XML)))


@pytest.mark.parametrize(
    "xml",
    [
        '<!DOCTYPE a [<!ENTITY b "c">]>' + worksheet(TABLE_XML),
        '<?xml version="1.0" encoding="none"?>' + worksheet(TABLE_XML),
        worksheet("<a>" * 100_000),
        worksheet(f'<row a="{"b" * 2**23}"/>'),
        worksheet(TABLE_XML + row_xml([5])),
        worksheet(TABLE_XML + '<row><c r="ZZZ9"><v>1</v></c></row>'),
        worksheet(TABLE_XML + '<row r="99999999999"><c><v>1</v></c></row>'),
        worksheet(TABLE_XML)[:-30],
    ],
    ids=["entities", "encoding", "depth", "long tag", "no such string", "column", "row", "cut"],
)
def test_damaged_xml(refusal, xml):
    assert "damaged" in refusal(xlsx_of_xml(Data=xml))


@every_format
def test_fuzz_what_is_written_comes_back(write):
    def attempt(chance):
        values = {"007": "007", "é <&> 語": "é <&> 語", 12: "12", -0.125: "-0.125", 1e15: "1000000000000000"}
        places = [(chance.randrange(400), chance.randrange(2, 9)) for _ in range(chance.choice([1, 9, 500]))]
        cells = {place: chance.choice(list(values)) for place in places}
        span = range(min(column for _, column in cells), max(column for _, column in cells) + 1)
        expected = {row + 1: [values.get(cells.get((row, at)), "") for at in span] for row, _ in cells}
        assert grid(write(Empty=[], Data=cells)) == expected

    fuzz(attempt, rounds=3)


@every_format
def test_fuzz_a_changed_workbook_gives_rows_or_an_error(capped, write):
    whole = write(Notes=[["Read me"]], Data=CELLS * 3)
    words = [b"4294967295", b"-1", b"XFD", b"<c>", b"</row>", b' t="s"', b"1e999", b"\xff\xff\xff\x7f"]

    def attempt(chance):
        if write is xls or chance.random() < 0.3:
            content = mutated(whole, chance)
        else:
            members = unzipped(whole)
            name = chance.choice([name for name in members if name.startswith(("xl/", "content"))])
            content = zipped(members | {name: mutated(members[name], chance, words)}, zipfile.ZIP_STORED)
        outcome = capped(content)
        assert outcome.rows or outcome.error

    fuzz(attempt, rounds=30 if write in (xlsx, ods) else 6)
