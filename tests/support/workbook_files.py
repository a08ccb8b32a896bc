"""Writes small workbooks in each format. A sheet is rows of values, or {(row, column): value}, or its XML."""

import io
import re
import struct
import zipfile
from xml.sax.saxutils import escape

import openpyxl

_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_FREE, _END = 0xFFFFFFFF, 0xFFFFFFFE


def zipped(members, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return packed.getvalue()


def with_method(content, method):
    """A zip that claims another method of compression for all its files."""
    for mark, offset in ((b"PK\3\4", 4), (b"PK\1\2", 6)):
        content = re.sub(rb"(?s)(%b.{%d})\x08" % (mark, offset), lambda it: it[1] + bytes([method]), content)
    return content


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def by_place(sheet):
    if isinstance(sheet, dict):
        return dict(sorted(sheet.items()))
    return {(r, c): value for r, row in enumerate(sheet) for c, value in enumerate(row) if value is not None}


def xlsx(merged=(), **sheets):
    """`merged` has the first row, last row, first column and last column of each range, as in `xls`."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, sheet in sheets.items():
        written = book.create_sheet(name)
        for (row, column), value in by_place(sheet).items():
            written.cell(row + 1, column + 1, value)
        for top, bottom, left, right in merged:
            written.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def xlsx_of_xml(strings="", **sheets):
    entries = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
    root = f'<Relationship Id="book" Type="{_RELATIONS}/officeDocument" Target="xl/workbook.xml"/>'
    return zipped(
        {
            "_rels/.rels": f"<Relationships>{root}</Relationships>",
            "xl/workbook.xml": f'<workbook xmlns:r="{_RELATIONS}"><sheets>{entries}</sheets></workbook>',
            "xl/_rels/workbook.xml.rels": _links(sheets, "xml"),
            "xl/sharedStrings.xml": f"<sst>{strings}</sst>",
            **{f"xl/worksheets/{name}.xml": xml for name, xml in sheets.items()},
        }
    )


def _links(names, ending):
    link = f'<Relationship Id="{{0}}" Type="{_RELATIONS}/worksheet" Target="worksheets/{{0}}.{ending}"/>'
    return f"<Relationships>{''.join(map(link.format, names))}</Relationships>"


def ods(merged=(), **sheets):
    rows = {
        name: sheet if isinstance(sheet, str) else ods_rows(sheet, merged) for name, sheet in sheets.items()
    }
    tables = "".join(f'<table:table table:name="{name}">{xml}</table:table>' for name, xml in rows.items())
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{body}</office:document-content>",
        }
    )


def ods_row(cells, times=1):
    return f'<table:table-row table:number-rows-repeated="{times}">{cells}</table:table-row>' if times else ""


def ods_cell(value=None, times=1):
    """A text is taken as XML."""
    start = f'<table:table-cell table:number-columns-repeated="{times}"'
    if isinstance(value, str):
        return f'{start} office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
    number = "" if value is None else f' office:value-type="float" office:value="{value}"'
    return f"{start}{number}/>" if times else ""


def ods_rows(sheet, merged=()):
    rows, ends = {}, {}
    spans = {
        (
            top,
            left,
        ): f' table:number-rows-spanned="{end - top + 1}" table:number-columns-spanned="{right - left + 1}"'
        for top, end, left, right in merged
    }
    for (row, column), value in by_place(sheet).items():
        cell = ods_cell(escape(value) if isinstance(value, str) else value)
        cell = cell.replace(" ", spans.get((row, column), "") + " ", 1)
        rows[row] = rows.get(row, "") + ods_cell(None, column - ends.get(row, 0)) + cell
        ends[row] = column + 1
    gaps = (row - before - 1 for before, row in zip([-1, *rows], rows, strict=False))
    return "".join(
        ods_row(ods_cell(), gap) + ods_row(it) for gap, it in zip(gaps, rows.values(), strict=True)
    )


def xlsb(declared_rows=1, merged=(), **sheets):
    def record(kind, content=b""):
        return _base_128(kind) + _base_128(len(content)) + content

    def text(value):
        return struct.pack("<I", len(value.encode("utf-16-le")) // 2) + value.encode("utf-16-le")

    strings = _string_numbers(sheets)
    entries = b"".join(record(0x9C, bytes(8) + text(name) + text(name)) for name in sheets)
    members = {
        "xl/workbook.bin": record(0x83) + record(0x8F) + entries + record(0x90) + record(0x84),
        "xl/_rels/workbook.bin.rels": _links(sheets, "bin"),
        "xl/sharedStrings.bin": record(0x9F, struct.pack("<II", len(strings), len(strings)))
        + b"".join(record(0x13, b"\0" + text(value)) for value in strings),
    }
    for name, sheet in sheets.items():
        records = [record(0x81), record(0x94, struct.pack("<4I", 0, declared_rows - 1, 0, 2)), record(0x91)]
        for (row, column), value in by_place(sheet).items():
            records.append(record(0, struct.pack("<I13x", row)))
            if isinstance(value, str):
                records.append(record(7, struct.pack("<III", column, 0, strings[value])))
            else:
                records.append(record(5, struct.pack("<IId", column, 0, value)))
        records.append(record(0x92))
        if merged:
            ranges = (record(0xB0, struct.pack("<4I", *it)) for it in merged)
            records += [record(0xB1, struct.pack("<I", len(merged))), *ranges, record(0xB2)]
        members[f"xl/worksheets/{name}.bin"] = b"".join([*records, record(0x82)])
    return zipped(members)


def xls(declared_rows=1, merged=(), **sheets):
    def record(kind, content=b""):
        return struct.pack("<HH", kind, len(content)) + content

    def text(value, length):
        return struct.pack(length, len(value.encode("utf-16-le")) // 2) + b"\1" + value.encode("utf-16-le")

    def start(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    def opening(places):
        entries = (
            struct.pack("<I2x", at) + text(name, "B") for name, at in zip(sheets, places, strict=False)
        )
        shared = struct.pack("<II", len(strings), len(strings)) + b"".join(text(it, "<H") for it in strings)
        return b"".join([start(5), *(record(0x85, it) for it in entries), record(0xFC, shared), record(0x0A)])

    strings, bodies, places = _string_numbers(sheets), [], []
    for sheet in sheets.values():
        cells = (
            record(0xFD, struct.pack("<HHHI", *place, 0, strings[value]))
            if isinstance(value, str)
            else record(0x203, struct.pack("<HHHd", *place, 0, value))
            for place, value in by_place(sheet).items()
        )
        places.append(len(opening([0] * len(sheets))) + sum(map(len, bodies)))
        ranges = [record(0xE5, struct.pack("<5H", 1, *it)) for it in merged]
        span = record(0x200, struct.pack("<IIHH2x", 0, declared_rows, 0, 3))
        bodies.append(b"".join([start(0x10), span, *cells, *ranges, record(0x0A)]))
    return _compound_file(b"".join([opening(places), *bodies]))


def _string_numbers(sheets):
    values = (value for sheet in sheets.values() for value in by_place(sheet).values())
    return {text: at for at, text in enumerate(dict.fromkeys(it for it in values if isinstance(it, str)))}


def _base_128(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _base_128(number >> 7)


def _compound_file(stream):
    """Sector 0 is the directory, and 1 the table of small sectors. The stream and the main table follow."""

    def entry(name, kind, child, first, size):
        name = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBB3I36xIQ", name, len(name), kind, 1, _FREE, _FREE, child, first, size)

    def table(numbers, size):
        return struct.pack(f"<{len(numbers)}I", *numbers).ljust(size, b"\xff")

    is_small, count = len(stream) < 4096, -(-len(stream) // 512)
    tables = range(2 + count, 3 + count + count // 120)
    root = entry("Root Entry", 5, 1, *((2, 512 * count) if is_small else (_END, 0)))
    counts = struct.pack("<9I", 0, len(tables), 0, 0, 4096, 1, 1, _END, 0)
    return b"".join(
        [
            bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H6x", 0x3E, 3, 0xFFFE, 9, 6) + counts,
            table(tables, 436),
            (root + entry("Workbook", 2, _FREE, 0 if is_small else 2, len(stream))).ljust(512, b"\0"),
            table([*range(1, 8 * count), _END] if is_small else [], 512),
            stream.ljust(512 * count, b"\0"),
            table([_END, _END, *range(3, 2 + count), _END, *[0xFFFFFFFD] * len(tables)], 512 * len(tables)),
        ]
    )
