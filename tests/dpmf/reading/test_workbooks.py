"""Workbooks in all four formats: their values, their sheets, and files made to take too much."""

import datetime
import io
import zipfile
from importlib.metadata import version

import openpyxl
import pytest
from fuzzing import fuzz, mutated
from packaging.version import Version
from workbook_files import (
    by_place,
    ods,
    ods_cell,
    ods_row,
    ods_rows,
    unzipped,
    with_method,
    xls,
    xlsb,
    xlsx,
    xlsx_of_xml,
    zipped,
)

CELLS = [["user", "item", "rating"], ["007", 12, 4.1], ["b", 1e15, 3]]
ROWS = [("007", "12", 4.1), ("b", "1000000000000000", 3.0)]
CORNERS = {xlsx: (2**20 - 1, 2**14 - 1), ods: (2**20 - 1, 2**14 - 1), xlsb: (2**20 - 1, 2**14 - 1)}
CORNERS[xls] = (2**16 - 1, 255)
# Older ones, which are all that Python 3.10 can install, take a false size or place at its word.
CALAMINE_CHECKS_BOUNDS = Version(version("python-calamine")) >= Version("0.11")
every_format = pytest.mark.parametrize("write", CORNERS)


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
    for form in (xml, prefixed):
        assert read(xlsx_of_xml(strings, Data=form)).rows == ROWS


def test_an_ods_file_that_ends_in_empty_repeats(capped):
    rest = ods_row(ods_cell(None, 2**14), 2**20 - len(CELLS))
    assert capped(ods(Data=ods_rows(CELLS) + rest)).rows == ROWS


def test_values_of_other_types(read):
    when = datetime.datetime(2024, 2, 29, 18, 30, 5)
    rows = [
        [*CELLS[0], "time"],
        [True, 1, 4, when],
        [" a ", "é\n語", "#N/A", when],
        [-0.125, 1, 2, when.date()],
    ]
    result = read(xlsx(Data=rows), ["time"], time_column=True)
    assert result.rows == [("True", "1", 4.0, when), ("-0.125", "1", 2.0, datetime.datetime(2024, 2, 29))]
    assert result.counts["missing_ratings"] == 1


def test_a_cell_with_an_error_is_empty_unless_an_ods_file_stores_a_number(read):
    result = read(xlsx(Data=[*CELLS, ["#REF!", 1, 2], ["c", 1, "#DIV/0!"], ["d", 1, "=1+1"]]))
    assert (result.rows, result.counts["missing_ids"], result.counts["missing_ratings"]) == (ROWS, 1, 2)
    error = ods_cell(0).replace("/>", "><text:p>#DIV/0!</text:p></table:table-cell>")
    rows = ods_rows(CELLS) + ods_row(ods_cell("c") + ods_cell(1) + error)
    assert read(ods(Data=rows)).rows == [*ROWS, ("c", "1", 0)]


def test_a_date_in_an_east_asian_format(read):
    book = openpyxl.Workbook()
    book.active.append(["user", "item", "time"])
    book.active.append(["a", "b", 45322])
    book.active["C2"].number_format = 'yyyy"年"m"月"d"日"'
    book.save(saved := io.BytesIO())
    assert read(saved.getvalue(), ["time"], time_column=True).rows[0][2] == datetime.datetime(2024, 1, 31)


@pytest.mark.parametrize(
    ("old", "new"), [("workbook.xml", "workbook2.xml"), ("workbook.xml", "main.xml"), ("xl/", "book/")]
)
def test_a_workbook_whose_parts_have_other_names(read, refusal, old, new):
    parts = unzipped(xlsx(Data=CELLS)).items()
    content = zipped({name.replace(old, new): xml.replace(old.encode(), new.encode()) for name, xml in parts})
    if CALAMINE_CHECKS_BOUNDS or old == "xl/":
        assert read(content).rows == ROWS
    else:  # older versions know the main part only by its usual name
        assert "the workbook" in refusal(content)


@pytest.mark.parametrize("write", [xlsx, ods])
def test_a_method_of_compression_that_calamine_lacks(refusal, write):
    assert "Deflate64, which is not supported" in refusal(with_method(write(Data=CELLS), 9))
    assert "bzip2, which is not supported" in refusal(zipped(unzipped(write(Data=CELLS)), zipfile.ZIP_BZIP2))


@pytest.mark.parametrize("write", [xlsx, xls, xlsb])
def test_a_far_cell_in_another_sheet(capped, write):
    content = write(Notes={(0, 0): "x", CORNERS[write]: "x"}, Data=CELLS)
    assert capped(content).rows == capped(content, sheet="Data").rows == ROWS


@pytest.mark.parametrize("write", [xlsx, ods, xlsb])
def test_a_far_cell_in_the_sheet_in_use(capped, write):
    assert "far from the table" in capped(write(Data=by_place(CELLS) | {CORNERS[write]: "x"})).error


def test_max_bytes_gives_a_workbook_more_memory(read, refusal):
    content = xlsx(Data=by_place(CELLS) | {(100_000, 255): "x"})
    assert "raise max_bytes=" in refusal(content, max_bytes=10**5)
    assert read(content, max_bytes=10**9).rows == ROWS


@pytest.mark.parametrize("write", [xls, xlsb])
def test_a_false_count_of_rows(capped, write):
    outcome = capped(write(declared_rows=2**32 - 1, Data=CELLS))
    cause = "over the limit" if write is xls and not CALAMINE_CHECKS_BOUNDS else "damaged"
    assert outcome.rows == ROWS or cause in outcome.error


def test_a_cell_past_the_last_column(read, refusal):
    content = xlsx_of_xml(Data=worksheet(TABLE_XML + '<row><c r="ZZZ9"><v>1</v></c></row>'))
    if CALAMINE_CHECKS_BOUNDS:
        assert "damaged" in refusal(content)
    else:
        assert read(content).rows == read(xlsx_of_xml(Data=worksheet(TABLE_XML))).rows


@pytest.mark.parametrize(
    "content",
    [
        ods(Data=ods_rows(CELLS) + ods_row(ods_cell(1, 64), 2**20)),
        xlsx_of_xml(f"<si><t>{'x' * 10**6}</t></si>", Data=worksheet(TABLE_XML + row_xml([0], 1, 2) * 3000)),
        xlsb(Data=[CELLS[0], *[["x" * 10**6, 1, 2]] * 3000]),
    ],
    ids=["ods area", "xlsx texts", "xlsb texts"],
)
def test_a_bomb_is_refused(capped, content):
    assert "raise max_bytes=" in capped(content, max_bytes=10**5).error


@pytest.mark.parametrize(
    "xml",
    [
        worksheet("<a>" * 100_000),
        worksheet(f'<row a="{"b" * 2**23}"/>'),
        worksheet(TABLE_XML + row_xml([5])),
        worksheet(TABLE_XML + '<row r="99999999999"><c><v>1</v></c></row>'),
        worksheet(TABLE_XML)[:-30],
    ],
    ids=["depth", "long tag", "no such string", "row", "cut"],
)
def test_damaged_xml(refusal, xml):
    assert "damaged" in refusal(xlsx_of_xml(Data=xml))


@every_format
def test_fuzz_a_changed_workbook_gives_rows_or_an_error(capped, write):
    whole = write(merged=[(0, 1, 4, 5), (4, 5, 0, 0)], Notes=[["Read me"]], Data=CELLS * 3)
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
