"""Compression, telling the formats apart, and the limits."""

import bz2
import gzip
import io
import lzma

import pyarrow as pa
import pyarrow.parquet
import pytest
from workbook_files import ods, xlsb, xlsx, zipped

import dpmf
from dpmf._reading.decoding import MAX_LINE_BYTES

TEXT = b"user,item,rating\n007,12,4.1\nNA,1000000000000000,3\n"
CELLS = [["user", "item", "rating"], ["007", 12, 4.1], ["NA", 1e15, 3]]
ROWS = [("007", "12", 4.1), ("NA", "1000000000000000", 3.0)]


def parquet(**columns):
    saved = io.BytesIO()
    pyarrow.parquet.write_table(pa.table(columns), saved)
    return saved.getvalue()


FORMS = {
    "gzip": gzip.compress(TEXT),
    "gzip in two parts": gzip.compress(TEXT[:20]) + gzip.compress(TEXT[20:]),
    "bzip2": bz2.compress(TEXT),
    "xz": lzma.compress(TEXT),
    "zip": zipped({"d/": "", "d/a.csv": TEXT, "__MACOSX/d/._a.csv": "x", "README.txt": "x"}),
    "gzip in zip": zipped({"a.csv.gz": gzip.compress(TEXT)}),
    "xlsx": xlsx(Data=CELLS),
    "xlsb": xlsb(Data=CELLS),
    "ods": ods(Data=CELLS),
    "workbook in zip": zipped({"a.xlsx": xlsx(Data=CELLS)}),
    "parquet": parquet(
        tags=[[1], []],
        Rating=pa.array([4.1, 3], pa.float32()),
        item=[12.0, 1e15],
        user=pa.array(["007", "NA"]).dictionary_encode(),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_rows_whatever_the_file_is_called(read, form):
    result = read(FORMS[form])
    assert result.rows == ROWS
    (note,) = result.notes.splitlines()
    assert "the user 'NA' may stand for a missing value" in note


@pytest.mark.parametrize("form", FORMS)
def test_a_cut_file_is_refused(refusal, form):
    assert "damaged" in refusal(FORMS[form][:-9])


@pytest.mark.filterwarnings("ignore:.*missing value")
def test_open_files():
    assert len(dpmf.read_ratings(io.BytesIO(FORMS["zip"]))) == 2
    with pytest.raises(TypeError, match="binary mode"):
        dpmf.read_ratings(io.StringIO(TEXT.decode()))


def test_an_archive_of_several_files(read, refusal):
    result = read(zipped({"ml/movies.csv": "1,Heat", "ml/ratings.csv": TEXT}))
    assert result.rows == ROWS
    assert "one of 2 files" in result.notes
    both = zipped({"d/train.csv": TEXT, "d/test.csv": "1,2,x\nc,d,1\ne,f,1\n"})
    assert "'d/train.csv', 'd/test.csv'; choose one with member=" in refusal(both)
    assert read(both, member="train.csv").rows == ROWS
    assert "ratings.csv (d/test.csv), line 1" in refusal(both, member="test.csv")


@pytest.mark.parametrize(
    ("content", "kind"),
    [("<!DOCTYPE html>\n<p>a b 1", "HTML"), ("%PDF-1.7", "PDF")],
)
def test_other_formats_are_named(refusal, content, kind):
    assert kind in refusal(content)


@pytest.mark.parametrize(
    "content",
    [
        TEXT * 5000,
        gzip.compress(TEXT * 5000),
        zipped({"a.csv": TEXT * 5000}),
        xlsx(Data=CELLS * 1000),
        parquet(user=[1] * 50_000, item=[1] * 50_000),
        parquet(user=[f"{number:01000}" for number in range(500)], item=[1] * 500),
    ],
    ids=["plain", "gzip", "zip", "workbook", "parquet rows", "parquet texts"],
)
def test_the_size_limit(refusal, content):
    assert "over the limit of 100,000 bytes; raise max_bytes=" in refusal(content, max_bytes=100_000)


def test_the_line_limit(read, refusal):
    longest = b"a," + b"x" * (MAX_LINE_BYTES - 4) + b",1"
    assert len(read(TEXT + longest).rows) == 3
    assert "line 4: longer than the limit of 131,072 bytes" in refusal(TEXT + longest + b"0")


def test_an_endless_line_is_refused_without_reading_on(refusal):
    damaged_far_on = gzip.compress(TEXT + b"x" * 2**23)[:-20]
    assert "line 4: longer than the limit" in refusal(damaged_far_on)


def test_endless_packing_is_refused(refusal):
    content = TEXT
    for _ in range(5):
        content = gzip.compress(content)
    assert "packed more than" in refusal(content)
